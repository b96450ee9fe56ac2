"""Follow the advice: a method that a note or a refusal recommends must take that model and those data."""

import re

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.methods import METHODS

_NAME = rf"(?:{'|'.join(sorted(METHODS, key=len, reverse=True))})\b"
LIVES = np.random.default_rng(1).weibull(1.5, 12) * 10
LOTS = lb.Lifetimes(LIVES, columns={"lot": list("AB" * 6)})
RARE = lb.Lifetimes([4, 9, 15, 22, 30, 33, 36, 41, 120], [1] * 8 + [0], [2] * 8 + [1_600_000])
CASES = {
    "four parameters": (lb.Model("weibull", by="lot"), LOTS),
    "bounded priors": (lb.Model("weibull", priors={"shape": "uniform(1,2)"}, by="lot"), LOTS),
    "no failures": (lb.Model("exponential"), lb.Lifetimes([5, 9], [0, 0])),
    "inspections": (lb.Model("exponential"), lb.Lifetimes(lower=[0, 2], upper=[2, 5], count=[3, 4])),
    "batches": (lb.Model("exponential", formulas="rate ~ (1|lot)"), LOTS),
    "two modes": (lb.Model("weibull+never", priors="weak(2)"), RARE),
}
QUICK = "four parameters"


def recommended(text):
    phrases = re.findall(rf"\b(?:use|by) ((?:(?:the draws of )?{_NAME}(?:, | or )?)+)", text, re.I)
    return set(re.findall(_NAME, " ".join(phrases))) | ({"quadrature"} if "reaches it" in text else set())


def all_that_is_said(model, data, method):
    """The notes and refusals of a fit, and of each thing that can be asked of it. NUTS is cut short."""
    options = {"bootstrap": 40} if method == "mle" else {}
    try:
        posterior = lb.fit(model, data, method, seed=1, draws=40, **options)
    except lb.NotApplicableError as refusal:
        return [str(refusal)]
    said, first = list(posterior.notes), next(iter(posterior.provenance()["priors"]))
    for ask in (
        lambda: posterior.estimates("SELF", first)["note"],
        lambda: posterior.estimates("ABS", first)["note"],
        lambda: posterior.intervals(first)["note"],
        lambda: map(str, posterior.density(first, [1.0])),
        lambda: lb.predict(posterior)["note"],
    ):
        try:
            said += list(ask())
        except lb.NotApplicableError as refusal:
            said.append(str(refusal))
    return said


def test_the_advice_is_read_from_a_message():
    assert recommended("Use exact, quadrature or firmer priors.") == {"exact", "quadrature"}
    assert recommended("exact has no closed form here. Take more draws, or use nuts.") == {"nuts"}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case == QUICK else pytest.mark.slow) for case in CASES]
)
def test_every_recommended_method_takes_the_problem(case):
    model, data = CASES[case]
    methods = [method for method in METHODS if method != "pymc"]
    advice = {method: " ".join(all_that_is_said(model, data, method)) for method in methods}
    advised = {other: method for method, text in advice.items() for other in recommended(text)}
    assert advised
    for other, method in advised.items():
        try:
            lb.fit(model, data, other, seed=1, draws=40).estimates()
        except lb.NotApplicableError as refusal:
            pytest.fail(f"{method} said: {advice[method]}\nBut: {refusal}")
