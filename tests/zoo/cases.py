"""The four papers' models from the zoo and from `lb.papers`, and a way to evaluate a `pm.Model`."""

import numpy as np
import pytensor

import lifebayes as lb
from lifebayes.inference.compatibility import import_arviz

import_arviz()
from pymc.model.transform.conditioning import remove_value_transforms  # noqa: E402


def evaluator(model):
    """A function from the parameters' values to the log prior, the log-likelihood and each deterministic."""
    plain = remove_value_transforms(model)
    in_prior = [*plain.free_RVs, *(term for term in plain.potentials if term.name == "prior")]
    in_likelihood = [*plain.observed_RVs, *(term for term in plain.potentials if term.name != "prior")]
    outputs = {"log_prior": plain.logp(in_prior), "log_likelihood": plain.logp(in_likelihood)}
    if plain.deterministics:
        graphs = plain.replace_rvs_by_values(plain.deterministics)
        outputs |= {named.name: graph for named, graph in zip(plain.deterministics, graphs, strict=True)}
    function = pytensor.function(plain.value_vars, list(outputs.values()), mode="FAST_COMPILE")
    return lambda **values: dict(zip(outputs, function(**values), strict=True))


def emed(prior):
    data = lb.read("carbon-fibre")
    return lb.zoo.emed(np.repeat(data.lower, data.count), 3.5, prior), lb.papers.emed(3.5, prior), data


def weibull(prior):
    times = 0.4 * np.random.default_rng(1).weibull(1.5, 50)
    return lb.zoo.weibull(times, prior), lb.papers.weibull(prior), lb.Lifetimes(times)


def eiwd_mixture(prior):
    data = lb.read("windshield-labelled")
    numbers, priors = {
        "gamma": ({"a": (2, 3), "b": (1, 0.5)}, {"theta1": "gamma(2,1)", "theta2": "gamma(3,0.5)"}),
        "inverse-levy": ({"b": (1, 3)}, {"theta1": "inverse-levy(1)", "theta2": "inverse-levy(3)"}),
    }.get(prior, ({}, prior))
    failures = (
        np.repeat(column[data.failed], data.count[data.failed]) for column in (data.lower, data.component)
    )
    (survivors,), (end,) = data.count[~data.failed], data.lower[~data.failed]
    plain = lb.zoo.eiwd_mixture(*failures, survivors, end, 1.2, prior, **numbers)
    return plain, lb.papers.eiwd_mixture(1.2, priors), data


def weibull_lomax(prior):
    data = lb.read("weibull-lomax-simulated")
    times = data.lower[data.failed]
    removed = [data.count[~data.failed & (data.lower == time)].sum() for time in times]
    plain = lb.zoo.weibull_lomax(times, data.component[data.failed], removed, prior=prior)
    return plain, lb.papers.weibull_lomax(prior), data


PRIORS = {
    emed: ["uniform", "jeffreys", "gamma", "chi-square"],
    weibull: ["jeffreys", "gamma", "gumbel2"],
    eiwd_mixture: ["uniform", "jeffreys", "gamma", "inverse-levy"],
    weibull_lomax: ["informative", "jeffreys"],
}
PAPERS = [(paper, prior) for paper, priors in PRIORS.items() for prior in priors]
