"""Lifetimes, censoring schemes, file readers and bundled data sets."""
