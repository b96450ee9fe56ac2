"""The priors. One whose range is wider than its parameter's is truncated to that parameter's."""

from lifebayes.models.priors.formula import Density
from lifebayes.models.priors.ranges import Between
from lifebayes.models.priors.standard import (
    Beta,
    ChiSquare,
    Dirichlet,
    Gamma,
    Gumbel2,
    InverseGamma,
    InverseLevy,
    Jeffreys,
    LogNormal,
    Normal,
    Prior,
    Uniform,
    Weak,
)

__all__ = [
    "Beta",
    "Between",
    "ChiSquare",
    "Density",
    "Dirichlet",
    "Gamma",
    "Gumbel2",
    "InverseGamma",
    "InverseLevy",
    "Jeffreys",
    "LogNormal",
    "Normal",
    "Prior",
    "Uniform",
    "Weak",
]
