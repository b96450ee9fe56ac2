"""Bayesian estimation from lifetime data."""
