"""A study of the two-parameter Weibull with Bayes intervals, beside the Metropolis loop that papers write."""

import math

import numpy as np

import lifebayes as lb
from benchmarks.cases import say, timed

SHAPE, SCALE, AGE = 1.5, 2.0, 1.0
COMPLETE, PROGRESSIVE = "complete(30)", "progressive(1*20)"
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


def study(method: str, family: str | lb.Family, scheme: str, replications: int, seed: int) -> lb.Study:
    return lb.Study(
        family,
        truth={"shape": SHAPE, "scale": SCALE},
        schemes=scheme,
        priors="gamma(2,1)",
        methods=method,
        losses=LOSSES,
        of=QUANTITIES,
        replications=replications,
        seed=seed,
    )


def metropolis_within_gibbs(times: np.ndarray, leaving: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of shape and scale under gamma(2,1) priors, by a random walk on the logarithm of each in turn.

    So many units are `leaving` at each failure, the failed one included.
    The random numbers are drawn beforehand, and the sum over the data is redone only when the shape moves.
    """
    n, sum_log = len(times), np.log(times).sum()

    def log_density(log_shape: float, log_scale: float, power_sum: float) -> float:
        shape = math.exp(log_shape)
        likelihood = (
            n * log_shape
            + shape * (sum_log - n * log_scale)
            - leaving * power_sum * math.exp(-shape * log_scale)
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


def _failures(scheme: str, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """The times of failure, from the spacings of their cumulative hazards; and the units leaving at each."""
    count, leaving = {COMPLETE: (30, 1), PROGRESSIVE: (20, 2)}[scheme]
    hazards = np.cumsum(rng.exponential(size=count) / (leaving * np.arange(count, 0, -1)))
    return SCALE * hazards ** (1 / SHAPE), leaving


def replication(scheme: str, seed: int) -> np.ndarray:
    """For each quantity: three estimates, and the ends of both 95% intervals."""
    rng = np.random.default_rng(seed)
    shape, scale = metropolis_within_gibbs(*_failures(scheme, rng), rng)
    cumulative, found = (AGE / scale) ** shape, []
    for x in map(np.sort, (shape, scale, np.exp(-cumulative), shape * cumulative / AGE)):
        inside = int(0.95 * len(x))
        first = np.argmin(x[inside:] - x[:-inside])
        estimates = x.mean(), -2 * np.log(np.exp(-0.5 * x).mean()), np.mean(x**-0.5) ** -2
        found.append([*estimates, *np.quantile(x, [0.025, 0.975]), x[first], x[first + inside]])
    return np.array(found)


def run() -> None:
    def loop(scheme: str) -> float:
        return timed(lambda: [replication(scheme, seed) for seed in range(LOOPED)])[0] / LOOPED

    for *case, target in (
        ("quadrature", "weibull", COMPLETE, 10),
        ("quadrature", "weibull", PROGRESSIVE, 10),
        ("quadrature", OWN, COMPLETE, 10),
        ("nuts", "weibull", COMPLETE, 2),
    ):
        method, family, scheme = case
        lb.simulate(study(*case, 2, 1), workers=1, progress=False)  # imports and compiling are not timed
        count, rounds = REPLICATIONS[method], []
        for seed in range(ROUNDS):  # the two sides alternate, so that a slow spell falls on both
            before = loop(scheme)
            ours = timed(lb.simulate, study(*case, count, seed), workers=1, progress=False)[0] / count
            rounds.append([ours, (before + loop(scheme)) / 2])
        ratios = [theirs / ours for ours, theirs in rounds]
        remark = f"rounds {min(ratios):.3g} to {max(ratios):.3g}"
        work = f"a replication with both intervals, `{scheme}`, `{method}`{', own family' * (family is OWN)}"
        say(work, *np.mean(rounds, axis=0), target, remark)
