"""Predictions for new units, and for those still running."""
