"""`Solution`: what a method makes of a problem. `Posterior` is its public face."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from typing import Any, ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._machine.waiting import doing
from lifebayes._spelling import parse_number
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.problem import Problem
from lifebayes.inference.status import advice
from lifebayes.inference.status.estimand import Estimand, report
from lifebayes.inference.status.influence import Influence, importance_sample, wider_weights
from lifebayes.inference.status.plan import Request, plan, with_sign
from lifebayes.inference.status.statements import Probability, has_no, statement_rows
from lifebayes.inference.tails.messages import MOST_INTEGRATED, other_methods
from lifebayes.losses.formulas import LossLike, as_losses
from lifebayes.losses.outcome import USABLE, Outcome, Row
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates

LossesLike = LossLike | Iterable[LossLike] | None


class Interval(NamedTuple):
    kind: str
    lower: float
    upper: float
    median: float
    trouble: str = ""
    remark: str = ""


class Solution:
    """A method implements `outcomes`, and whichever of `intervals` and `weighted_points` it can."""

    method: ClassVar[str]
    chains = 0  # of a sampler, whose `weighted_points` are then its draws, chain after chain
    trouble = ""  # why the method doubts the whole fit

    def __init__(self, problem: Problem) -> None:
        self.problem, self.target = problem, problem.target
        self.model, self.data = self.target.model, self.target.data
        self._known_intervals: WeakKeyDictionary[Quantity, dict[float, list[Interval]]] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the inputs, and the rest is worked out again."""
        return type(self), (self.problem,)

    def density(self, of: Any, at: ArrayLike) -> np.ndarray:
        """The marginal posterior density of one quantity at the values `at`."""
        few = len(self.target.free) <= MOST_INTEGRATED
        raise self._declines(
            "marginal densities", "quadrature" if few else "the draws of nuts, from to_arviz"
        )

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """The draws as ArviZ holds them: a DataTree, or an InferenceData before ArviZ 1."""
        raise self._declines("draws", "nuts")

    @property
    def notes(self) -> list[str]:
        """Warnings that concern the whole fit."""
        ordered = [
            f"No labels tell the components apart, so they are identified by {earlier} < {later}."
            for later, earlier in self.ordering.items()
        ]
        return [*ordered, *self._posterior_notes(), *self.target.model_notes, *self.target.data_notes]

    def provenance(self) -> dict[str, Any]:
        """All that is needed, beside the data, to get these numbers again."""
        return {
            **self.target.describe_model(),
            "method": self.method,
            "seed": None,
            **self.target.describe_data(),
            "notes": self.notes,
            "versions": versions(),
        }

    # What the layers above may ask of any posterior.

    @property
    def improper(self) -> Sequence[str]:
        """The parameters whose priors may have infinite mass."""
        return self.target.improper

    @property
    def by_default(self) -> Sequence[str]:
        """The parameters whose prior the user did not choose."""
        return self.target.by_default

    @property
    def ordering(self) -> Mapping[str, str]:
        """For each parameter that is held above another, to tell components apart, that other."""
        return self.target.ordering

    @property
    def has_moving_ends(self) -> bool:
        """Whether the range of the data hangs on a parameter, such as a threshold."""
        return self.target.has_moving_ends

    @property
    def data_notes(self) -> Sequence[str]:
        """Those of the `notes` that concern the data, and so are the same under any prior."""
        return self.target.data_notes

    @property
    def default_prior_notes(self) -> list[str]:
        """A warning for each default prior that has a real hand in the posterior."""
        return self.target.default_prior_notes(self.problem.mode)

    @property
    def free(self) -> Sequence[str]:
        """The parameters that are fitted."""
        return self.target.free

    def prior_options(self, quantity: Quantity | None) -> Sequence[str]:
        """The keys of the priors that would replace the defaults on which a quantity, or the fit, hangs."""
        return self.target.prior_options(quantity)

    def named(self, free: Sequence[Any]) -> Coordinates:
        """The coordinates by name, with the fixed parameters', given the free ones' in order."""
        return self.target.named(free)

    def reported(self, x: Coordinates) -> dict[str, np.ndarray]:
        """The values of the parameters, and of any weights and coefficients that they make."""
        return self.target.reported(x)

    def peak_coordinates(self) -> Coordinates:
        """The coordinates at the posterior's mode, or at the maximum that a classical method found."""
        return self.target.coordinates(list(self.problem.mode.point))

    def log_likelihood_at(self, x: Coordinates) -> np.ndarray:
        return self.target.log_likelihood_at(x)

    def log_prior_at(self, x: Coordinates) -> np.ndarray:
        """The log prior density of the coordinates themselves. Random effects are left out."""
        return self.target.log_prior_at(x) + self.target.log_jacobian(x)

    def wider_weights(self, x: Coordinates, weight: np.ndarray) -> np.ndarray:
        """The weights of the posterior's points x, if every default prior were wider."""
        return wider_weights(self.target, x, weight)

    def with_sign(self, quantity: Quantity) -> Quantity:
        """The quantity, marked as positive if it proves so over this posterior."""
        return with_sign(self.problem, quantity)

    def plan(self, request: Request) -> list[Estimand]:
        """What each requested row is to estimate, with the verdicts on whether it exists."""
        return plan(self.problem, request)

    def supported_end(self, quantity: Quantity) -> str:
        """The end of a quantity that one-sided data support, "lower" or "upper"; otherwise empty."""
        return "" if quantity.margin else advice.supported_end(self.problem, quantity)

    # What a method implements.

    def outcomes(self, estimands: Sequence[Estimand]) -> list[Outcome]:
        raise NotImplementedError

    def intervals(self, quantity: Quantity, level: float) -> list[Interval]:
        raise self._declines("intervals", other_methods(self.target))

    def probability(self, statement: Quantity) -> Probability:
        """The posterior probability that a statement's margin is positive."""
        raise self._declines("probability of a statement", other_methods(self.target))

    def log_mass(self) -> tuple[float, float]:
        """ln of the integral of exp(`Target.log_density`) over all the points, and a bound on its error."""
        raise self._declines("marginal likelihood", "quadrature")

    def weighted_points(self) -> tuple[Coordinates, np.ndarray]:
        """Points and weights over which smooth functions of all the parameters can be averaged."""
        raise self._declines("joint posterior", other_methods(self.target))

    def draw(self, size: int, rng: np.random.Generator) -> Coordinates:
        """Points of equal weight from the posterior."""
        x, weight = self.weighted_points()
        chosen = rng.choice(len(weight), size, p=weight)
        return self.target.named([x[name][chosen] for name in self.target.free])

    def rough_points(self) -> tuple[Coordinates, np.ndarray]:
        """As `weighted_points`, from any method, but good only for telling large changes from small."""
        return importance_sample(self.problem)

    # What they share.

    @functools.cached_property
    def _influence(self) -> Influence | None:
        return Influence(self.problem, *self.rough_points()) if self.target.by_default else None

    @functools.cached_property
    def _doubt(self) -> str:
        """Why no number can be trusted, whatever the method."""
        target = self.target
        return target.likelihood_doubt(self.problem.mode, flat=False) if target.has_inexact_likelihood else ""

    def doubt_about(self, quantity: Quantity) -> str:
        """Why no number about this quantity can be trusted, whatever the method."""
        is_inexact = self.target.has_inexact_likelihood
        return self._doubt or (quantity.doubt(self.peak_coordinates()) if is_inexact else "")

    def _posterior_notes(self) -> list[str]:
        return self.problem.notes

    def estimate_rows(self, losses: LossesLike, of: Any, advise: bool = False) -> list[Row]:
        return self.answer(Request(tuple(self.target.quantities(of)), tuple(as_losses(losses))), advise)

    def answer(self, request: Request, advise: bool = False) -> list[Row]:
        """A row for each quantity and loss.

        With `advise`, the notes also say what the default prior decides, and what to use in place of a
        flagged estimate. That takes more work, which a study or a cross-check would waste.
        """
        numbers = tuple(quantity for quantity in request.quantities if not quantity.margin)
        if len(numbers) == len(request.quantities):
            return self._estimates(request, advise)
        others = iter(self._estimates(request._replace(quantities=numbers), advise) if numbers else ())
        rows: list[Row] = []
        for quantity in request.quantities:
            if quantity.margin:
                rows += statement_rows(quantity, self._chance(quantity, advise), request.losses, self.method)
            else:
                rows += itertools.islice(others, len(request.losses))
        return rows

    def _chance(self, statement: Quantity, advise: bool) -> Probability:
        with np.errstate(all="ignore"), doing(f"finding the probability of {statement.name}"):
            chance = self.probability(statement)
        shaped = self._on_prior(statement, self.shaped_by_prior(statement, 0.95)) if advise else ""
        return chance._replace(
            trouble=self.doubt_about(statement) or chance.trouble, remark=f"{chance.remark} {shaped}".strip()
        )

    def _estimates(self, request: Request, advise: bool) -> list[Row]:
        """As `answer`, for quantities that are not statements."""
        names = ", ".join(quantity.name for quantity in request.quantities)
        with doing(f"checking that the estimates exist, for {names}"):
            estimands = plan(self.problem, request)
        with np.errstate(all="ignore"), doing(f"estimating {names}"):
            outcomes = iter(self.defined_outcomes(request))
        if self.target.has_inexact_likelihood:
            doubt = functools.cache(self.doubt_about)
            asked = (estimand.quantity for estimand in estimands if estimand.defined)
            outcomes = (
                replace(outcome, trouble=doubt(quantity) or outcome.trouble)
                for quantity, outcome in zip(asked, outcomes, strict=True)
            )
        rows = [
            report(estimand, next(outcomes) if estimand.defined else None, self.method)
            for estimand in estimands
        ]
        for quantity, group in itertools.groupby(
            zip(estimands, rows, strict=True), lambda pair: pair[0].quantity
        ):
            pairs = list(group)
            notes = (
                self._advice(quantity, pairs)
                if advise
                else ["" if estimand.defined else advice.USE_MEDIAN for estimand, _ in pairs]
            )
            for (_, row), note in zip(pairs, notes, strict=True):
                row["note"] = " ".join(filter(None, [row["note"], note, quantity.note]))
        return rows

    @doing("checking what the prior and the tails decide")
    def _advice(self, quantity: Quantity, rows: list[tuple[Estimand, Row]]) -> list[str]:
        usable = {estimand: row for estimand, row in rows if row["status"] in USABLE}
        notes = dict.fromkeys(usable, "")
        if usable and self._influence:
            for estimand, field in zip(usable, self._influence.on_estimates(list(usable)), strict=True):
                if field and not np.isnan(usable[estimand][field]):
                    notes[estimand] = self._on_prior(quantity, [field])
        instead = self._instead(quantity) if len(usable) < len(rows) else ""
        return [notes.get(estimand, instead) for estimand, _ in rows]

    def _on_prior(self, quantity: Quantity, numbers: Sequence[str]) -> str:
        return advice.on_prior(numbers, self.target.prior_options(quantity)) if numbers else ""

    def _instead(self, quantity: Quantity) -> str:
        """What to use in place of a flagged estimate."""
        try:
            interval = self.interval_rows([quantity], 0.95)[0]
        except NotApplicableError:
            return advice.MEDIAN_ELSEWHERE
        bound = self._bound(quantity, 0.95)
        return bound or advice.on_median(interval, "median" in self.shaped_by_prior(quantity, 0.95))

    def _bound(self, quantity: Quantity, level: float) -> str:
        """For one-sided data, a sentence on the quantity's bound: the classical one under a default prior."""
        data, end = self.target.one_sided_data, self.supported_end(quantity)
        if not (data and end):
            return ""
        if self.by_default:
            return data.on_classical_bound(quantity, end, level)
        return data.on_credible_bound(self.interval_rows([quantity], level)[0], end)

    def shaped_by_prior(self, quantity: Quantity, level: float) -> list[str]:
        """Which of the median and the ends of a quantity's interval the default prior shapes."""
        if quantity.margin:
            shaped = self._influence and (
                self.target.one_sided_data or self._influence.on_statement(quantity)
            )
            return ["probability"] if shaped else []
        return self._influence.on_interval(quantity, level) if self._influence else []

    def bounds(self, of: Any, level: float) -> list[str]:
        """For one-sided data, as from a test with no failures, a sentence on each quantity they bound."""
        data, quantities = self.target.one_sided_data, self.target.quantities(of)
        sentences = [sentence for quantity in quantities if (sentence := self._bound(quantity, level))]
        if data and not sentences and len(self.target.free) > 1 and self.by_default:
            return [data.on_no_classical_bound(" or ".join(quantity.name for quantity in quantities))]
        return sentences

    def credible_bound(self, name: str, interval: Row, end: str) -> str:
        """For one-sided data, a sentence that gives one `end` of an equal-tailed interval as a bound."""
        data = self.target.one_sided_data
        return data.on_credible_bound(interval | {"quantity": name}, end) if data else ""

    def classical_bound(self, quantity: Quantity, level: float) -> float | None:
        """For one-sided data under a default prior, the bound to lead with, or NaN if there is none."""
        data, end = self.target.one_sided_data, self.supported_end(quantity)
        if not (data and end and self.by_default):
            return None
        bound = data.classical_bound(quantity, end, level)
        return np.nan if bound is None else bound

    def defined_outcomes(self, request: Request) -> list[Outcome]:
        defined = [estimand for estimand in plan(self.problem, request) if estimand.defined]
        return self.outcomes(defined) if defined else []

    def _intervals_once(self, quantity: Quantity, level: float) -> list[Interval]:
        """The `intervals`, which are kept: the advice on an estimate asks for them before the user does."""
        known = self._known_intervals.setdefault(quantity, {})
        if level not in known:
            with np.errstate(all="ignore"), doing(f"finding the intervals of {quantity.name}"):
                known[level] = self.intervals(quantity, level)
        return known[level]

    def interval_rows(self, of: Any, level: float, advise: bool = False) -> list[Row]:
        check_level(level)
        rows, quantities = [], self.target.quantities(of)
        if quantities and all(quantity.margin for quantity in quantities):
            raise has_no("interval", quantities[0])
        for quantity in (quantity for quantity in quantities if not quantity.margin):
            intervals = self._intervals_once(quantity, level)
            bound, remarks = self._interval_advice(quantity, level) if advise else ("", [])
            for kind, lower, upper, median, trouble, remark in intervals:
                unbounded = (
                    f"No upper limit: {quantity.name} is infinite with more probability than is left out."
                )
                trouble = trouble or self.doubt_about(quantity)
                if np.isnan(lower) or np.isnan(upper):
                    trouble = trouble or f"{quantity.name} is not a number over part of the posterior."
                notes = [trouble] if trouble else [*remarks, remark, unbounded if upper == np.inf else ""]
                rows.append(
                    {
                        "quantity": quantity.name,
                        "method": self.method,
                        "kind": kind,
                        "level": level,
                        "lower": float(lower),
                        "upper": float(upper),
                        "status": "unreliable" if trouble else "ok",
                        "note": " ".join(filter(None, [bound, *notes, quantity.note])),
                        "median": float(median),
                    }
                )
        return rows

    @doing("checking what the prior and the tails decide")
    def _interval_advice(self, quantity: Quantity, level: float) -> tuple[str, list[str]]:
        """The classical bound, which leads the note of any row; and remarks for a row that is sound."""
        data, end = self.target.one_sided_data, self.supported_end(quantity)
        on_prior = self._on_prior(quantity, self.shaped_by_prior(quantity, level))
        if not (data and end):
            return "", [on_prior]
        if self.by_default:
            return data.on_classical_bound(quantity, end, level), [on_prior]
        return "", [data.on_interval(end), on_prior]

    @classmethod
    def _declines(cls, what: str, others: str) -> NotApplicableError:
        return NotApplicableError(f"The method {cls.method} gives no {what}. Use {others}.")


def check_level(level: float) -> None:
    if not 0 < parse_number(level, "the level") <= 0.99999:
        raise InputError(f"The level is {level}. Give a probability from 0 to 0.99999, such as 0.95.")


@functools.cache
def _versions() -> dict[str, str]:
    return {
        name: metadata.version(name)
        for name in ("lifebayes", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
    }


def versions() -> dict[str, str]:
    return dict(_versions())
