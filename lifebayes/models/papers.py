"""The models of the four papers that lifebayes reproduces, each with the paper's fixed values and priors.

Each `prior` is the name of one of that paper's choices, or anything that `Model` takes as `priors`. Fit the
result like any other model, or read it written out in PyMC in `zoo`.
"""

from __future__ import annotations

from collections.abc import Mapping

from lifebayes.models.model import Model
from lifebayes.models.specification import PriorsLike

__all__ = ["eiwd_mixture", "emed", "weibull", "weibull_lomax"]


def emed(beta: float = 3, prior: PriorsLike = "jeffreys") -> Model:
    """Fatima and Ahmad: the shape alpha of the exponentiated moment exponential, with beta known.

    With G(t) = 1 - (1 + t/beta) exp(-t/beta), the CDF is G^alpha, and a complete sample of n has

        L(alpha) ∝ alpha^n exp(-alpha T),  where T = -Σ ln G(t_i).

    The paper takes beta = 3, 3.5, 4 and 4.5, and the priors `uniform`, `jeffreys`, `gamma` and `chi-square`.
    """
    choices = {"gamma": "gamma(1.4,0.4)", "chi-square": "chi-square(0.3)"}
    return Model("emed", {"beta": beta}, _chosen(prior, choices))


def weibull(prior: PriorsLike = "jeffreys") -> Model:
    """Aniyan and George: the Weibull, whose α is `scale` and δ is `shape`. A complete sample of n has

        L(shape, scale) = (shape/scale)^n Π (t_i/scale)^(shape - 1) exp(-Σ (t_i/scale)^shape).

    The paper's priors are `jeffreys`, `gamma` and `gumbel2`.
    """
    choices = {
        "gamma": {"shape": "gamma(1.68,3.01)", "scale": "gamma(3.38,0.53)"},
        "gumbel2": {"shape": "gumbel2(4.51)", "scale": "gumbel2(2.17)"},
    }
    return Model("weibull", priors=_chosen(prior, choices))


def eiwd_mixture(beta: float = 1, prior: PriorsLike = "jeffreys") -> Model:
    """Aslam, Nawaz, Ali and De Silva (2018): two exponentiated inverted Weibulls, with beta known.

    Component k has F_k(t) = exp(-theta_k t^-beta). A test ends at t₀ with labelled failures and m survivors:

        L(theta1, theta2, w) = Π w f₁(t_i) × Π (1 - w) f₂(t_j) × [w S₁(t₀) + (1 - w) S₂(t₀)]^m.

    The weight is uniform, and the thetas `uniform` or `jeffreys`. The paper does not print the numbers of its
    gamma and inverse Lévy priors, so give your own, as in "gamma(2,1)".
    """
    return Model("eiwd-mixture", {"beta": beta}, prior)


def weibull_lomax(prior: PriorsLike = "informative") -> Model:
    """Aefa, Nassar and Mahmoud (2021): a Weibull and a Lomax, with theta1 = 0.5 and theta2 = 1.5.

    S₁(t) = exp(-alpha1 t^theta1) and S₂(t) = (1 + theta2 t)^-alpha2. Under progressive type-II censoring,
    failure j is labelled with its component, and R_j units are then withdrawn:

        L(alpha1, alpha2, p) = Π p f₁(t_i) × Π (1 - p) f₂(t_j) × Π [p S₁(t_j) + (1 - p) S₂(t_j)]^R_j.

    The paper's priors are `informative`, and `jeffreys` with a uniform p.
    """
    choices = {
        "informative": {"alpha1": "gamma(0.2,0.35)", "alpha2": "gamma(0.12,0.15)", "p": "beta(1.5,3.5)"}
    }
    return Model("weibull-lomax", {"theta1": 0.5, "theta2": 1.5}, _chosen(prior, choices))


def _chosen(prior: PriorsLike, choices: Mapping[str, PriorsLike]) -> PriorsLike:
    return choices.get(prior, prior) if isinstance(prior, str) else prior
