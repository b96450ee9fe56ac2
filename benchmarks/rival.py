"""The eight-loss table against a careful user, who compiles once and gives each data set to `with_data`."""

import logging
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

import lifebayes as lb
from benchmarks import stan
from benchmarks.cases import say, timed
from benchmarks.regressions import LOSSES, Sample, regression
from lifebayes.inference.entry import as_problem

CASES = [  # the work, its rows and covariates, our method, the number of data sets timed, and the target
    ("30 rows", 30, 0, "nuts", 15, 2),
    ("30 rows", 30, 0, "quadrature", 15, 4),
    ("100 rows and 2 covariates", 100, 2, "nuts", 15, 1.5),
    ("10⁴ rows and 10 covariates", 10**4, 10, "nuts", 3, 2),
]


def simulated(rows: int, covariates: int, seed: int) -> tuple[lb.Model, lb.Lifetimes, Sample]:
    if covariates:
        return regression(rows, covariates, seed)
    rng = np.random.default_rng(seed)
    lives, ends = rng.weibull(1.7, rows), rng.uniform(0.5, 3, rows)
    sample = Sample(np.minimum(lives, ends), 1 * (lives < ends), np.zeros((rows, 0)))
    model = lb.Model("weibull", priors={"shape": "gamma(2,1)", "scale": "lognormal(0,5)"})
    return model, lb.Lifetimes(sample.time, sample.cause > 0), sample


def _arrays(sample: Sample) -> dict[str, np.ndarray]:
    arrays = {"log_time": np.log(sample.time), "failed": sample.cause * 1.0}
    return arrays | ({"columns": sample.columns} if sample.columns.size else {})


def compile_rival(sample: Sample) -> stan.Sampler:
    """A vectorised Weibull model with our priors, which takes any data set with these covariates."""
    import nutpie
    import pymc as pm

    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in _arrays(sample).items()}
        shape, log_scale = pm.Gamma("shape", 2, 1), pm.Normal("intercept", 0, 5)
        if "columns" in data:
            log_scale += data["columns"] @ pm.Normal("slopes", 0, 5, shape=sample.columns.shape[1])
        z, failed = shape * (data["log_time"] - log_scale), data["failed"]
        pm.Potential("likelihood", failed.sum() * pm.math.log(shape) + (failed * z - pm.math.exp(z)).sum())
    compiled = nutpie.compile_pymc_model(model)

    def sampler(sample: Sample, seed: int) -> dict[str, np.ndarray]:
        given = compiled.with_data(**_arrays(sample))
        trace = nutpie.sample(given, draws=1000, chains=4, seed=seed, progress_bar=False).posterior
        return {name: draws.values for name, draws in trace.data_vars.items()}

    return sampler


def their_table(sampler: stan.Sampler, sample: Sample, seed: int) -> list[np.ndarray]:
    """Make the table, and return each parameter's draws, shaped (chain, draw)."""
    from benchmarks.by_hand import eight_losses
    from benchmarks.regressions_by_hand import three_losses

    trace = sampler(sample, seed)
    positive, signed = [trace["shape"]], [trace["intercept"]]
    if sample.columns.size:
        signed += list(np.moveaxis(trace["slopes"], 2, 0))
    else:
        positive.append(np.exp(signed.pop()))
    for draws in positive:
        eight_losses(draws)
    for draws in signed:
        three_losses(draws)
    return positive + signed


def our_table(model: lb.Model, data: lb.Lifetimes, method: str, seed: int) -> tuple[lb.Posterior, list[str]]:
    """The posterior, and the parameters in its table."""
    posterior = lb.fit(model, data, method, seed=seed, progress=False)
    return posterior, _tabulate(posterior, data)


def _tabulate(posterior: lb.Posterior, data: lb.Lifetimes) -> list[str]:
    tables = [posterior.estimates("all", of=["shape"] if data.columns else None)]
    if data.columns:
        coefficients = [f"scale:{name}" for name in ("intercept", *data.columns)]
        tables.append(posterior.estimates(LOSSES, of=coefficients))
    return list(dict.fromkeys(name for table in tables for name in table["quantity"]))


def _our_parts(model: lb.Model, data: lb.Lifetimes, method: str, seed: int) -> list[float]:
    """The times to find the modes and tails, to sample, and to make the table."""
    exploring = timed(lambda: as_problem(model, data).require_proper())[0]
    fitting, posterior = timed(lb.fit, model, data, method, seed=seed, progress=False)
    return [exploring, fitting - exploring if method == "nuts" else 0.0, timed(_tabulate, posterior, data)[0]]


def _race(name: str, sampler: stan.Sampler, case: tuple, target: float) -> None:
    import arviz

    work, rows, covariates, method, repeats, _ = case
    rounds = []
    for seed in range(repeats + 1):  # the first is the warm-up, for both sides
        model, data, sample = simulated(rows if seed else min(rows, 100), covariates, seed)
        ours, (posterior, names) = timed(our_table, model, data, method, seed)
        theirs, their_draws = timed(their_table, sampler, sample, seed)
        our_draws = [posterior._solution.run.x[name] for name in names] if method == "nuts" else []
        least = [min(map(arviz.ess, draws), default=np.nan) for draws in (our_draws, their_draws)]
        rounds.append(
            [ours, theirs, least[0] / ours, least[1] / theirs, *_our_parts(model, data, method, seed)]
        )
    ours, theirs, our_rate, their_rate, *parts = np.median(rounds[1:], axis=0)
    remark = f"least ESS a second {our_rate:,.0f} against {their_rate:,.0f}, {our_rate / their_rate:.3g}×"
    if method != "nuts":
        remark = f"no draws, against a least ESS a second of {their_rate:,.0f}"
    shares = "modes and tails {:.0%}, sampling {:.0%}, table {:.0%}".format(*np.divide(parts, sum(parts)))
    say(f"against {name}, {work}, `{method}`", ours, theirs, target, f"{remark}; of ours, {shares}")


def run() -> None:
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")
    rivals = {count: compile_rival(simulated(100, count, 0)[2]) for count in {case[2] for case in CASES}}
    for case in CASES:
        _race("compiling once", rivals[case[2]], case, case[-1])
    if os.environ.get(stan.FOLDER):
        with tempfile.TemporaryDirectory() as scratch:
            sampler = stan.compile_stan(Path(scratch))
            for case in CASES:
                if case[3] == "nuts":
                    _race("CmdStan", sampler, case, 1)
