"""Plots. Each draws on `ax`, or on a new figure, and returns the axes; none changes matplotlib's settings."""

from lifebayes.report.plots._chains import rank, trace
from lifebayes.report.plots._curves import density, hazard, probability, reliability
from lifebayes.report.plots._quantity import expected_loss, posterior
from lifebayes.report.plots._tables import crosscheck, sensitivity, simulation

__all__ = [
    "crosscheck",
    "density",
    "expected_loss",
    "hazard",
    "posterior",
    "probability",
    "rank",
    "reliability",
    "sensitivity",
    "simulation",
    "trace",
]
