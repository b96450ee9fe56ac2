"""Families, priors, mixtures, the likelihood and the PyMC model."""
