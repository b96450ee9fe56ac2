"""Checking a paper's printed numbers."""
