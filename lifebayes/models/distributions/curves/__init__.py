"""A distribution's curves, summaries and draws, as NumPy functions."""
