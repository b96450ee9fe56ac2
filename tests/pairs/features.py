"""The features that the test of pairs crosses. A new feature joins it by being listed here, once.

Each case has one feature of each kind, and the cases between them hold every pair that can meet. The data
are simulated. Times are given for a `unit` of 1, and are multiplied by any other.
"""

import dataclasses
import itertools
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

import lifebayes as lb

UNITS_ON_TEST, CHANGE, END = 160, 6.0, 16.0  # the stress of a stepped test changes at CHANGE

BY_DENSITY = lb.Family(
    "by-density",
    {"shape": "positive", "rate": "positive"},
    log_density=lambda t, shape, rate: shape * pt.log(rate * t) - rate * t - pt.log(t) - pt.gammaln(shape),
)
BY_HAZARD = lb.Family(
    "by-hazard",
    {"shape": "positive", "scale": "positive"},
    log_hazard=lambda t, shape, scale: pt.log(shape / scale * (t / scale) ** (shape - 1)),
)
OWN = {family.name: family for family in (BY_DENSITY, BY_HAZARD)}


class Distribution(NamedTuple):
    truth: dict
    common: tuple = ()  # the parameters that groups or steps may have in common
    rates: tuple = ()  # those that have a closed form under a gamma prior
    labelled: bool = False  # whether rows name their component


DISTRIBUTIONS = {
    "exponential": Distribution({"rate": 0.1}, rates=("rate",)),
    "weibull": Distribution({"shape": 1.6, "scale": 10}, ("shape",)),
    "lognormal": Distribution({"mu": 2.1, "sigma": 0.7}, ("sigma",)),
    "by-density": Distribution({"shape": 2.5, "rate": 0.25}, ("shape",)),
    "by-hazard": Distribution({"shape": 1.6, "scale": 10}, ("shape",)),
    "normal": Distribution({"mu": 10, "sigma": 2.2}, ("sigma",)),
    "inverse(weibull)": Distribution({"shape": 2, "scale": 0.15}, ("shape",)),
    "shifted(exponential)": Distribution({"rate": 0.14, "threshold": 2.5}, ("threshold",)),
    "exponential+never": Distribution({"rate1": 0.25, "w": 0.7}, ("w",), ("rate1",), True),
    "exponential+exponential": Distribution(
        {"rate1": 0.3, "rate2": 0.08, "w": 0.4}, ("w",), ("rate1", "rate2"), True
    ),
    "min(exponential,weibull)": Distribution(
        {"rate1": 0.05, "shape2": 3, "scale2": 12}, ("shape2",), labelled=True
    ),
    "min(exponential+never,weibull)": Distribution(
        {"rate1": 0.4, "shape2": 3, "scale2": 12, "w": 0.4}, ("shape2", "w"), labelled=True
    ),
}


class Design(NamedTuple):
    keywords: Callable  # of the distribution and the unit, for lb.Model
    conditions: tuple = ()  # two sets, as they stand in brackets
    column: str = ""  # of the data, if it uses one
    added: Callable = lambda size, common: 0  # parameters, beyond those of the plain model


LOTS = ("lot=A", "lot=B")
DESIGNS = {
    "plain": Design(lambda _, unit: {}),
    "groups": Design(lambda _, unit: {"by": "lot"}, LOTS, "lot", lambda size, common: size),
    "shared": Design(
        lambda kind, unit: {"by": "lot", "shared": kind.common},
        LOTS,
        "lot",
        lambda size, common: size - common,
    ),
    "formula": Design(
        lambda _, unit: {"formulas": "life ~ log(load)"},
        ("load=2", "load=3"),
        "load",
        lambda size, common: size - common,
    ),
    "batches": Design(
        lambda _, unit: {"formulas": "life ~ (1|batch)"}, ("batch=b0", "batch=b1"), "batch", lambda *_: 10
    ),
    "steps": Design(
        lambda kind, unit: {"by": "step", "shared": kind.common, "steps": CHANGE * unit},
        ("step=1", "step=2"),
        added=lambda size, common: size - common,
    ),
}


def _inspected(lives, rng):
    start = np.floor(np.minimum(lives, END) / 2) * 2
    return {"lower": start, "upper": np.where(lives < END, start + 2, np.inf)}, True


def _censored(lives, rng):
    return {"lower": np.minimum(lives, END), "upper": np.where(lives < END, lives, np.inf)}, True


def _left_censored(lives, rng):
    rows, early = _censored(lives, rng)[0], lives < 4
    return {"lower": np.where(early, 0, rows["lower"]), "upper": np.where(early, 4, rows["upper"])}, True


def _late_entry(lives, rng):
    entry = rng.uniform(0, 4, len(lives))
    return _censored(lives, rng)[0] | {"entry": entry}, lives > entry


def _right_truncated(lives, rng):
    cutoff = np.where(rng.random(len(lives)) < 0.5, END, np.inf)
    return _censored(lives, rng)[0] | {"cutoff": cutoff}, lives < cutoff


def _counted(lives, rng):
    return _censored(lives, rng)[0] | {"count": rng.integers(0, 3, len(lives))}, True


# From the units' lives, the keywords of lb.Lifetimes and which units are seen at all.
ROWS = {
    "censored": _censored,
    "left-censored": _left_censored,
    "inspected": _inspected,
    "late-entry": _late_entry,
    "right-truncated": _right_truncated,
    "counted": _counted,
    "survivors-labelled": _censored,
}
TIMES = ("lower", "upper", "entry", "cutoff")


class Quantity(NamedTuple):
    text: str  # with {t} for an age, {at} and {other} for conditions, and {part} for `at` in component 1
    power: int  # of time in its unit
    shift: int = 0  # times the logarithm of the unit, that a change of unit adds


QUANTITIES = {
    "B-life": Quantity("B20{at}", 1),
    "reliability": Quantity("reliability({t}){at}", 0),
    "hazard": Quantity("hazard({t}){at}", -1),
    "mttf": Quantity("mttf{part}", 1),
    "mrl": Quantity("mrl({t}){part}", 1),
    "rmst": Quantity("rmst({t}){at}", 1),
    "statement": Quantity("B40{at} > {t}", 0),
    "entropy": Quantity("entropy{finite}", 0, 1),
    "incidence": Quantity("incidence({t}){part}", 0),
    "outlasts": Quantity("outlasts({at},{other})", 0),
    "ratio": Quantity("hazard({t}){at}/hazard({t}){other}", 0),
}

# How far each may lie from the posterior mean with so much data, in posterior standard deviations.
METHODS = {
    "exact": 0.0,
    "quadrature": 0.0,
    "nuts": 0.0,
    "lindley": 0.25,
    "tierney-kadane": 0.25,
    "mle": 1.0,
    "mps": 1.5,
}


class Case(NamedTuple):
    distribution: str
    design: str
    rows: str
    quantity: str
    method: str

    def __str__(self):
        return "/".join(self)

    @property
    def can_meet(self):
        kind, design = DISTRIBUTIONS[self.distribution], DESIGNS[self.design]
        is_mixture = kind.labelled and not self.distribution.startswith("min")
        return not (
            (self.quantity in ("outlasts", "ratio") and not design.conditions)
            or (self.quantity == "incidence" and not kind.labelled)
            or (self.rows == "survivors-labelled" and not is_mixture)
            or (self.design == "steps" and self.distribution == "normal")  # it is declined
            or (self.design == "shared" and not kind.common)
            # These do meet, but an average over roots of integrals takes minutes.
            or (self.distribution in OWN and self.quantity in ("entropy", "outlasts", "rmst"))
        )

    @property
    def suits_method(self):
        """A guess, which serves only to choose cases that the method does not decline."""
        kind = DISTRIBUTIONS[self.distribution]
        size = len(kind.truth) + DESIGNS[self.design].added(len(kind.truth), len(kind.common))
        if self.quantity == "statement" and self.method not in ("exact", "quadrature", "nuts"):
            return False
        is_small = self[1:3] == ("plain", "censored") and self.quantity in ("reliability", "hazard")
        if self.distribution in OWN and self.method != "mle" and not is_small:  # each value is an integral
            return False
        if self.method == "exact":
            plain_rows = self.rows in ("censored", "counted", "survivors-labelled", "late-entry")
            return (
                bool(kind.rates) and plain_rows and (self.design == "plain" or not kind.labelled) and size < 3
            )
        if self.method == "quadrature":
            return size <= 3
        if self.method == "mps":
            return self.design == "plain" and not kind.labelled and self.rows in ("censored", "counted")
        return self.method == "nuts" or self.design != "batches"

    def model(self, unit=1.0, design=None):
        kind, design = DISTRIBUTIONS[self.distribution], DESIGNS[design or self.design]
        keywords = design.keywords(kind, unit)
        is_conjugate = self.method == "exact" and "formulas" not in keywords
        priors = dict.fromkeys(kind.rates if is_conjugate else (), f"gamma(2,{10 * unit})")
        if self.distribution in OWN and "formulas" not in keywords:  # the default needs a root of an integral
            priors = {list(kind.truth)[-1]: "jeffreys"}
        return lb.Model(OWN.get(self.distribution, self.distribution), priors=priors, **keywords)

    def data(self, unit=1.0):
        kind, rng = DISTRIBUTIONS[self.distribution], np.random.default_rng(zlib.crc32(str(self).encode()))
        lives, labels = (
            lb.Model(OWN.get(self.distribution, self.distribution)).at(**kind.truth).draw(UNITS_ON_TEST, rng)
        )
        place = np.arange(UNITS_ON_TEST)
        columns = {"lot": np.array(["A", "B"])[place % 2], "load": 1.0 + place % 3}
        columns["batch"] = np.array([f"b{n}" for n in place % 5])
        column = DESIGNS[self.design].column
        slower = {
            "lot": 1.3 ** (place % 2),
            "load": (2 / columns["load"]) ** 0.5,
            "batch": 1.2 ** (place % 5 - 2),
        }
        start = kind.truth.get("threshold", 0)
        lives = start + (lives - start) * slower.get(column, 1)
        if self.design == "steps":
            lives = np.minimum(lives, CHANGE + (lives - CHANGE) / 1.5)
        rows, seen = ROWS[self.rows](lives, rng)
        if kind.labelled:
            known = np.isfinite(rows["upper"]) | ((self.rows == "survivors-labelled") & (place % 4 < 2))
            rows["component"] = labels * known
        seen = np.broadcast_to(seen, place.shape)
        rows = {name: cells[seen] * (unit if name in TIMES else 1) for name, cells in rows.items()}
        return lb.Lifetimes(**rows, columns={column: columns[column][seen]} if column else None)

    def asked(self, unit=1.0, conditions=None, quantity=None):
        at, other = conditions or DESIGNS[self.design].conditions or ("", "")
        part = ",".join(filter(None, [at, "component=1" * DISTRIBUTIONS[self.distribution].labelled]))
        parts = {
            "at": at,
            "other": other,
            "part": part,
            "finite": part if self.distribution.endswith("+never") else at,
        }
        text = QUANTITIES[quantity or self.quantity].text
        return text.format(t=5 * unit, **{name: words and f"[{words}]" for name, words in parts.items()})


def covering_cases():
    """Few cases that hold every pair, chosen greedily: first among those that suit their method."""
    kinds = [list(kind) for kind in (DISTRIBUTIONS, DESIGNS, ROWS, QUANTITIES, METHODS)]
    cases = [case for case in itertools.starmap(Case, itertools.product(*kinds)) if case.can_meet]
    cases.sort(key=lambda case: zlib.crc32(str(case).encode()))
    numbers = {}
    pairs = np.array(
        [
            [numbers.setdefault(pair, len(numbers)) for pair in itertools.combinations(case, 2)]
            for case in cases
        ]
    )
    missing, chosen = np.ones(len(numbers), dtype=bool), []
    for allowed in (np.array([case.suits_method for case in cases]), True):
        while (gain := missing[pairs].sum(1) * allowed).any():
            chosen.append(cases[best := gain.argmax()])
            missing[pairs[best]] = False
    return chosen


# The priors that a user may state. Each has a key and a text, for a unit of time, for the first component.
PRIORS = {
    "range": lambda unit: ("B10", f"between({0.2 * unit},{20 * unit})"),
    "reliability": lambda unit: (f"reliability({5 * unit})", "beta(3,2)"),
    "formula": lambda unit: ("B50", f"density(exp(-B50/{30 * unit})/sqrt(B50))"),
}


@dataclasses.dataclass(frozen=True)
class WithPrior:
    """A case under one of the PRIORS, which is given at the design's first conditions."""

    case: Case
    prior: str

    def __getattr__(self, name):
        return getattr(self.case, name)

    def __str__(self):
        return f"{self.case}/{self.prior}"

    def model(self, unit=1.0):
        head, text = PRIORS[self.prior](unit)
        at = [] if self.design == "batches" else list(DESIGNS[self.design].conditions[:1])
        at += ["component=1"] * DISTRIBUTIONS[self.distribution].labelled
        return self.case.model(unit).with_priors({head + (f"[{','.join(at)}]" if at else ""): text})


def cases_with_priors(cases):
    """Few of the cases: each prior meets every design and method, and each distribution some prior.

    A quantity of a family with a threshold takes no prior. NUTS is slow to compile, so it meets just one.
    Families given by a density or a hazard alone are left out: their roots of integrals take too long.
    """
    left = [
        WithPrior(case, prior)
        for case in cases
        for prior in PRIORS
        if case.suits_method and not case.distribution.startswith(("shifted", "by-"))
        if case.method not in ("mle", "mps") and (case.method != "nuts" or prior == "range")
    ]

    def pairs(each):
        return {(each.prior, each.design), (each.prior, each.method), each.distribution}

    missing, chosen = set().union(*map(pairs, left)), []
    while missing:
        chosen.append(max(left, key=lambda each: (len(pairs(each) & missing), each.method != "nuts")))
        missing -= pairs(chosen[-1])
    return chosen
