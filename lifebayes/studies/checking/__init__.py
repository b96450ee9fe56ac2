"""Comparing models, and testing whether one fits."""
