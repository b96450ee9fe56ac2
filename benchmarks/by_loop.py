"""The baseline for the Weibull-Lomax study: a loop over replications with `scipy.optimize`.

It is written as a competent user would: a vectorised likelihood, optimisation on log and logit scales from
warm starts, and derivatives by differences.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import lifebayes as lb

Function = Callable[[np.ndarray], float]
PRIORS = {"informative": ((0.2, 0.35), (0.12, 0.15), (1.5, 3.5)), "jeffreys": ((0, 0), (0, 0), (1, 1))}
AXES = np.eye(3)
# ln u for each expectation that the five losses need, and its first two derivatives.
TILTS = {
    **{("M", s): lambda x, s=s: (s * np.log(x), s / x, -s / x**2) for s in (1, 2, 0.5, -0.5, 0.01, -0.01)},
    **{("K", s): lambda x, s=s: (s * x, s, 0.0) for s in (0.5, -0.5)},
}


def hessian(f: Function, x: np.ndarray, size: float = 1e-4) -> np.ndarray:
    h, centre, found = size * x, f(x), np.empty((3, 3))
    sides = [f(x + h * AXES[i]) + f(x - h * AXES[i]) - 2 * centre for i in range(3)]
    for i in range(3):
        found[i, i] = sides[i] / h[i] ** 2
        for j in range(i):
            step = h * (AXES[i] + AXES[j])
            found[i, j] = found[j, i] = (f(x + step) + f(x - step) - 2 * centre - sides[i] - sides[j]) / (
                2 * h[i] * h[j]
            )
    return found


def peak(f: Function, start: np.ndarray) -> np.ndarray:
    def values(u: np.ndarray) -> np.ndarray:
        return np.array([np.exp(u[0]), np.exp(u[1]), expit(u[2])])

    return values(minimize(lambda u: -f(values(u)), np.log(start / [1, 1, 1 - start[2]]), method="BFGS").x)


def five_losses(e: dict[tuple[str, float], float]) -> list[tuple[float, float]]:
    log = (np.log(e["M", 0.01]) - np.log(e["M", -0.01])) / 0.02
    found = [(e["M", 1], e["M", 2] - e["M", 1] ** 2)]
    found += [(-np.log(e["K", -c]) / c, np.log(e["K", -c]) + c * e["M", 1]) for c in (0.5, -0.5)]
    return found + [(e["M", -c] ** (-1 / c), c * log + np.log(e["M", -c])) for c in (0.5, -0.5)]


@np.errstate(all="ignore")
def replication(data: lb.Lifetimes) -> dict[tuple[str, str], np.ndarray]:
    """(estimate, risk) by parameter and loss, for each prior and method."""
    first, second, ends = (
        data.lower[data.component == 1],
        data.lower[data.component == 2],
        data.lower[~data.failed],
    )
    n1, n2, t1, t2 = len(first), len(second), np.sqrt(first).sum(), np.log1p(1.5 * second).sum()
    h1, h2, count = np.sqrt(ends), np.log1p(1.5 * ends), data.count[~data.failed]

    def likelihood(x: np.ndarray) -> float:
        a, b, p = x
        alive = count @ np.log(p * np.exp(-a * h1) + (1 - p) * np.exp(-b * h2))
        return n1 * np.log(p * a) - a * t1 + n2 * np.log((1 - p) * b) - b * t2 + alive

    mle = peak(likelihood, np.array([2, 3, 0.5]))
    sigma = np.linalg.inv(-hessian(likelihood, mle))
    moved = [[hessian(likelihood, mle * (1 + d * AXES[k]), 1e-3) for d in (1e-3, -1e-3)] for k in range(3)]
    skew = np.array([np.sum((up - down) * sigma) for up, down in moved]) / (2e-3 * mle)
    found = {("", "mle"): mle}
    for label, hyperparameters in PRIORS.items():
        found |= _bayes(label, likelihood, hyperparameters, mle, sigma, skew)
    return found


def _bayes(
    label: str,
    likelihood: Function,
    hyperparameters: tuple,
    mle: np.ndarray,
    sigma: np.ndarray,
    skew: np.ndarray,
) -> dict[tuple[str, str], np.ndarray]:
    (a1, b1), (a2, b2), (c, d) = hyperparameters

    def posterior(x: np.ndarray) -> float:
        rates = (a1 - 1) * np.log(x[0]) - b1 * x[0] + (a2 - 1) * np.log(x[1]) - b2 * x[1]
        return likelihood(x) + rates + (c - 1) * np.log(x[2]) + (d - 1) * np.log1p(-x[2])

    def laplace(f: Function, start: np.ndarray) -> tuple[float, np.ndarray]:
        at = peak(f, start)
        return f(at) - np.log(np.linalg.det(-hessian(f, at))) / 2, at

    slope = np.array(
        [(a1 - 1) / mle[0] - b1, (a2 - 1) / mle[1] - b2, (c - 1) / mle[2] - (d - 1) / (1 - mle[2])]
    )
    shift, (base, mode), lindley, kadane = sigma @ (slope + skew / 2), laplace(posterior, mle), [], []
    for j in range(3):
        at_mle = {key: tilt(mle[j]) for key, tilt in TILTS.items()}
        lindley.append(
            {
                k: np.exp(v) * (1 + g * shift[j] + (h + g * g) * sigma[j, j] / 2)
                for k, (v, g, h) in at_mle.items()
            }
        )
        tilted = {key: lambda x, tilt=tilt, j=j: posterior(x) + tilt(x[j])[0] for key, tilt in TILTS.items()}
        kadane.append({key: np.exp(laplace(f, mode)[0] - base) for key, f in tilted.items()})
    return {
        (label, name): np.array(list(map(five_losses, e)))
        for name, e in (("lindley", lindley), ("tierney-kadane", kadane))
    }
