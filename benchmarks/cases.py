"""The four papers' models, each with a way to simulate new data, and the timer."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import lifebayes as lb


class Case(NamedTuple):
    fixed: dict[str, float]
    priors: dict[str, str]
    truth: dict[str, float]
    scheme: lb.schemes.Scheme


CASES = {
    "emed": Case({"beta": 3}, {"alpha": "gamma(1.4,0.4)"}, {"alpha": 0.6}, lb.schemes.Complete(100)),
    "weibull": Case(
        {},
        {"shape": "gamma(1.68,3.01)", "scale": "gamma(3.38,0.53)"},
        {"shape": 0.5, "scale": 0.4},
        lb.schemes.Complete(50),
    ),
    "eiwd-mixture": Case(
        {"beta": 1},
        {"theta1": "gamma(2,1)", "theta2": "inverse-levy(1)"},
        {"theta1": 0.7, "theta2": 1.4, "w": 0.5},
        lb.schemes.TypeI(88, 3.6),
    ),
    "weibull-lomax": Case(
        {"theta1": 0.5, "theta2": 1.5},
        {"alpha1": "gamma(0.2,0.35)", "alpha2": "gamma(0.12,0.15)", "p": "beta(1.5,3.5)"},
        {"alpha1": 2, "alpha2": 3, "p": 0.45},
        lb.schemes.Progressive([1] * 15),
    ),
}


def model_of(name: str) -> lb.Model:
    return lb.Model(name, CASES[name].fixed, CASES[name].priors)


def data_of(name: str, seed: int) -> lb.Lifetimes:
    return CASES[name].scheme.simulate(model_of(name).at(**CASES[name].truth), seed)


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments, **keywords)
    return time.perf_counter() - start, result


def say(work: str, ours: float, theirs: float, target: float, remark: str = "") -> None:
    """One row of a Markdown table. `target` is the least acceptable ratio of their time to ours."""
    ratio = theirs / ours
    verdict = "met" if ratio >= target else "**missed**"
    print(
        f"| {work} | {ours:.3g} s | {theirs:.3g} s | {ratio:.3g}× | {target:g}× {verdict} | {remark} |",
        flush=True,
    )
