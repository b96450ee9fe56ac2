"""Simulation, sensitivity, elicitation, prediction, comparison and published tables."""
