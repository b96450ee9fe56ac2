"""`Solution`: what a method makes of a problem. `Posterior` is its public face."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import metadata
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._spelling import parse_number
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.problem import Problem
from lifebayes.inference.status import advice
from lifebayes.inference.status.causes import cause_doubt, has_causes_on_intervals
from lifebayes.inference.status.classical_bound import classical_bound
from lifebayes.inference.status.estimand import Estimand, report
from lifebayes.inference.status.influence import Influence, importance_sample
from lifebayes.inference.status.plan import Request, plan
from lifebayes.inference.tails.messages import MOST_INTEGRATED, other_methods
from lifebayes.losses.formulas import LossLike, as_losses
from lifebayes.losses.outcome import USABLE, Outcome, Row
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.quantities import QuantitiesLike, Quantity, QuantityLike, as_quantities
from lifebayes.models.specification import Specification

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
        self.problem, self.joint = problem, problem.joint
        self.model, self.data = problem.model, problem.data

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the inputs, and the rest is worked out again."""
        return type(self), (self.problem,)

    def density(self, of: QuantityLike, at: ArrayLike) -> np.ndarray:
        """The marginal posterior density of one quantity at the values `at`."""
        few = len(self.joint.free) <= MOST_INTEGRATED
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
            for later, earlier in self.joint.after.items()
        ]
        formulas = self.model.design.linear if self.model.design else ()
        on_formulas = list(dict.fromkeys(note for linear in formulas for note in linear.notes))
        return ordered + self._posterior_notes() + on_formulas + self.problem.data_notes

    def provenance(self) -> dict[str, Any]:
        """All that is needed, beside the data, to get these numbers again."""
        return {
            **self.model.description(),
            "priors": {name: str(prior) for name, prior in self.model.stated.items()},
            "resolved_priors": self.joint.resolved_priors(),
            "method": self.method,
            "seed": None,
            "data": self.data.summary(),
            **self.data.source.selection,
            "notes": self.notes,
            "versions": versions(),
        }

    def reported(self, x: Coordinates) -> dict[str, np.ndarray]:
        """The values at some points of the parameters, and of the weights and coefficients that they make."""
        inner = {
            name
            for one in (self.model.design.linear if self.model.design else ())
            for name in (one.first, *one.slopes)
        }
        found = {
            name: self.model.supports[name].value(x[name]) for name in self.model.free if name not in inner
        }
        return found | {quantity.name: quantity(x).value for quantity in as_quantities(self.model, None)}

    # What a method implements.

    def outcomes(self, estimands: Sequence[Estimand]) -> list[Outcome]:
        raise NotImplementedError

    def intervals(self, quantity: Quantity, level: float) -> list[Interval]:
        raise self._declines("intervals", other_methods(self.joint))

    def weighted_points(self) -> tuple[Coordinates, np.ndarray]:
        """Points and weights over which smooth functions of all the parameters can be averaged."""
        raise self._declines("joint posterior", other_methods(self.joint))

    def draw(self, size: int, rng: np.random.Generator) -> Coordinates:
        """Points of equal weight from the posterior."""
        x, weight = self.weighted_points()
        chosen = rng.choice(len(weight), size, p=weight)
        return self.joint.named([x[name][chosen] for name in self.model.free])

    def rough_points(self) -> tuple[Coordinates, np.ndarray]:
        """As `weighted_points`, from any method, but good only for telling large changes from small."""
        return importance_sample(self.problem)

    # What they share.

    @functools.cached_property
    def _influence(self) -> Influence | None:
        return Influence(self.problem, *self.rough_points()) if self.joint.by_default else None

    @functools.cached_property
    def _doubt(self) -> str:
        """Why no number can be trusted, whatever the method."""
        wanted = has_causes_on_intervals(self.joint)
        return cause_doubt(self.joint, self.joint.transform, self.problem.mode) if wanted else ""

    def _posterior_notes(self) -> list[str]:
        return self.problem.notes

    def estimate_rows(self, losses: LossesLike, of: QuantitiesLike, advise: bool = False) -> list[Row]:
        return self.answer(Request(tuple(as_quantities(self.model, of)), tuple(as_losses(losses))), advise)

    def answer(self, request: Request, advise: bool = False) -> list[Row]:
        """With `advise`, the notes also say what the default prior decides, and what to use in place of a
        flagged estimate. That takes more work, which a study or a cross-check would waste."""
        estimands = plan(self.problem, request)
        with np.errstate(all="ignore"):
            outcomes = iter(self.defined_outcomes(request))
        if self._doubt:
            outcomes = (replace(outcome, trouble=self._doubt) for outcome in outcomes)
        rows = [
            report(estimand, next(outcomes) if estimand.defined else None, self.method)
            for estimand in estimands
        ]
        for quantity, group in itertools.groupby(
            zip(estimands, rows, strict=True), lambda pair: pair[0].quantity
        ):
            own = list(group)
            notes = (
                self._advice(quantity, own)
                if advise
                else ["" if estimand.defined else advice.USE_MEDIAN for estimand, _ in own]
            )
            for (_, row), note in zip(own, notes, strict=True):
                row["note"] = " ".join(filter(None, [row["note"], note, quantity.note]))
        return rows

    def _advice(self, quantity: Quantity, rows: list[tuple[Estimand, Row]]) -> list[str]:
        usable = {estimand: row for estimand, row in rows if row["status"] in USABLE}
        notes = dict.fromkeys(usable, "")
        if usable and self._influence:
            for estimand, field in zip(usable, self._influence.on_estimates(list(usable)), strict=True):
                if field and not np.isnan(usable[estimand][field]):
                    notes[estimand] = advice.on_prior([field])
        instead = self._instead(quantity) if len(usable) < len(rows) else ""
        return [notes.get(estimand, instead) for estimand, _ in rows]

    def _instead(self, quantity: Quantity) -> str:
        """What to use in place of a flagged estimate."""
        try:
            interval = self.interval_rows([quantity], 0.95)[0]
        except NotApplicableError:
            return advice.MEDIAN_ELSEWHERE
        bound = self._bound(quantity, 0.95)
        return bound or advice.on_median(interval, "median" in self.shaped_by_prior(quantity, 0.95))

    def _bound(self, quantity: Quantity, level: float) -> str:
        """With no failures, a sentence on the quantity's bound: the classical one under a default prior."""
        if not (end := advice.supported_end(self.problem, quantity)):
            return ""
        if self.joint.by_default:
            return advice.on_classical_bound(self.problem, quantity, end, level)
        return advice.on_bound(quantity.name, self.interval_rows([quantity], level)[0], end)

    def shaped_by_prior(self, quantity: Quantity, level: float) -> list[str]:
        return self._influence.on_interval(quantity, level) if self._influence else []

    def bounds(self, of: QuantitiesLike, level: float) -> list[str]:
        """With no failures, a sentence on each quantity that the survivors bound."""
        quantities = as_quantities(self.model, of)
        said = [sentence for quantity in quantities if (sentence := self._bound(quantity, level))]
        if not (said or self.data.failures) and len(self.model.free) > 1 and self.joint.by_default:
            return [advice.no_classical_bound(self.problem, " or ".join(q.name for q in quantities))]
        return said

    def classical_bound(self, quantity: Quantity, level: float) -> float | None:
        """With no failures under a default prior, the bound to lead with, or NaN if there is none."""
        end = advice.supported_end(self.problem, quantity)
        if not end or not self.joint.by_default:
            return None
        bound = classical_bound(self.problem, quantity, end, (1 + level) / 2)
        return np.nan if bound is None else bound

    def defined_outcomes(self, request: Request) -> list[Outcome]:
        defined = [estimand for estimand in plan(self.problem, request) if estimand.defined]
        return self.outcomes(defined) if defined else []

    def interval_rows(self, of: QuantitiesLike, level: float, advise: bool = False) -> list[Row]:
        check_level(level)
        rows = []
        for quantity in as_quantities(self.model, of):
            with np.errstate(all="ignore"):
                found = self.intervals(quantity, level)
            remarks, bound = [], ""
            if advise:
                if (end := advice.supported_end(self.problem, quantity)) and self.joint.by_default:
                    bound = advice.on_classical_bound(self.problem, quantity, end, level)
                elif end:
                    remarks.append(f"No unit failed, so the data support only the {end} end.")
                remarks.append(advice.on_prior(self.shaped_by_prior(quantity, level)))
            for kind, lower, upper, median, trouble, remark in found:
                unbounded = (
                    f"No upper limit: {quantity.name} is infinite with more probability than is left out."
                )
                trouble = trouble or self._doubt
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

    @classmethod
    def _declines(cls, what: str, others: str) -> NotApplicableError:
        return NotApplicableError(f"The method {cls.method} gives no {what}. Use {others}.")


def check_request(model: Specification, losses: LossesLike, of: QuantitiesLike, level: float) -> None:
    """Refuse a mistyped loss, quantity or level before any time is spent on a fit."""
    as_losses(losses)
    if model is not model.unbound or not (model.components > 1 or model.structure.predicted):
        # Otherwise the names hang on the data, and are checked once it is bound.
        as_quantities(model, of)
    check_level(level)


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
