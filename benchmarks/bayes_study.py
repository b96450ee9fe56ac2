"""A study of the two-parameter Weibull with Bayes intervals, beside the Metropolis loop that papers write."""

import math

import numpy as np

import lifebayes as lb
from benchmarks.cases import say, timed

UNITS, SHAPE, SCALE, AGE = 30, 1.5, 2.0, 1.0
SWEEPS, BURN_IN = 12_000, 2000
QUANTITIES = ["shape", "scale", "reliability(1)", "hazard(1)"]
LOSSES = ["SELF", "LINEX(0.5)", "GE(0.5)"]
REPLICATIONS = {"quadrature": 300, "nuts": 160}  # enough to be taken in blocks, as those of a real study are
LOOPED, ROUNDS = 10, 5
OWN = lb.Family(
    "own",
    {"shape": "positive", "scale": "positive"},
    log_survival=lambda t, shape, scale: -((t / scale) ** shape),
)


def study(method: str, replications: int, seed: int = 1, family: str | lb.Family = "weibull") -> lb.Study:
    return lb.Study(
        family,
        truth={"shape": SHAPE, "scale": SCALE},
        schemes=f"complete({UNITS})",
        priors="gamma(2,1)",
        methods=method,
        losses=LOSSES,
        of=QUANTITIES,
        replications=replications,
        seed=seed,
    )


def metropolis_within_gibbs(times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws of shape and scale under gamma(2,1) priors, by a random walk on the logarithm of each in turn.

    The random numbers are drawn beforehand, and the sum over the data is redone only when the shape moves.
    """
    n, sum_log = len(times), np.log(times).sum()

    def log_density(log_shape: float, log_scale: float, power_sum: float) -> float:
        shape = math.exp(log_shape)
        likelihood = (
            n * log_shape + shape * (sum_log - n * log_scale) - power_sum * math.exp(-shape * log_scale)
        )
        return likelihood + 2 * (log_shape + log_scale) - shape - math.exp(log_scale)

    a, b, power_sum, draws = 0.0, math.log(times.mean()), float(times.sum()), []
    now = log_density(a, b, power_sum)
    steps, thresholds = rng.normal(0, 0.3, (SWEEPS, 2)), np.log(rng.random((SWEEPS, 2)))
    for (step_a, step_b), (least_a, least_b) in zip(steps.tolist(), thresholds.tolist(), strict=True):
        new_sum = float(np.sum(times ** math.exp(a + step_a)))
        if (new := log_density(a + step_a, b, new_sum)) - now > least_a:
            a, power_sum, now = a + step_a, new_sum, new
        if (new := log_density(a, b + step_b, power_sum)) - now > least_b:
            b, now = b + step_b, new
        draws.append((a, b))
    return np.exp(draws[BURN_IN:]).T


def replication(seed: int) -> np.ndarray:
    """For each quantity: three estimates, and the ends of both 95% intervals."""
    rng = np.random.default_rng(seed)
    shape, scale = metropolis_within_gibbs(SCALE * rng.weibull(SHAPE, UNITS), rng)
    cumulative, found = (AGE / scale) ** shape, []
    for x in map(np.sort, (shape, scale, np.exp(-cumulative), shape * cumulative / AGE)):
        inside = int(0.95 * len(x))
        first = np.argmin(x[inside:] - x[:-inside])
        estimates = x.mean(), -2 * np.log(np.exp(-0.5 * x).mean()), np.mean(x**-0.5) ** -2
        found.append([*estimates, *np.quantile(x, [0.025, 0.975]), x[first], x[first + inside]])
    return np.array(found)


def run() -> None:
    def loop() -> float:
        return timed(list, map(replication, range(LOOPED)))[0] / LOOPED

    for method, family, target in (
        ("quadrature", "weibull", 10),
        ("quadrature", OWN, 10),
        ("nuts", "weibull", 2),
    ):
        lb.simulate(
            study(method, 2, 1, family), workers=1, progress=False
        )  # imports and compiling are not timed
        count, rounds = REPLICATIONS[method], []
        for seed in range(ROUNDS):  # the two sides alternate, so that a slow spell falls on both
            before = loop()
            ours = (
                timed(lb.simulate, study(method, count, seed, family), workers=1, progress=False)[0] / count
            )
            rounds.append([ours, (before + loop()) / 2])
        ratios = [theirs / ours for ours, theirs in rounds]
        remark = f"rounds {min(ratios):.3g} to {max(ratios):.3g}"
        work = f"a replication with both intervals, `{method}`{', own family' if family is OWN else ''}"
        say(work, *np.mean(rounds, axis=0), target, remark)
