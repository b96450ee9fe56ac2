"""Closed forms, for any model in which each component's one free parameter acts as a rate."""
