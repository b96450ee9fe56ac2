"""One replication: simulate a data set, and give it to every prior and method."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.methods import solve
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.problem import Problem
from lifebayes.losses.formulas import Loss
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities import Quantity, as_quantities
from lifebayes.studies.simulation.study import Study

FIELDS = ("estimate", "risk", "covered")


class Replication(NamedTuple):
    scheme: int
    number: int
    values: np.ndarray  # (cell, field); NaN where there is no number
    reasons: list[tuple[str, str, list[int]]]  # an outcome, its cause, and the cells that it befell


class _Found(NamedTuple):
    """One cell of one replication."""

    values: tuple[float, float, float]
    reasons: list[tuple[str, str]]


def _failure(cause: str) -> _Found:
    return _Found((math.nan, math.nan, math.nan), [("failed", cause)])


def _cause(error: Exception) -> str:
    """A method that breaks on one odd data set is counted like one that refuses it."""
    if isinstance(error, MemoryError):
        raise error
    if isinstance(error, InputError):
        return str(error)
    return f"The method broke down ({type(error).__name__}: {error}). Use another."


class Replicator:
    """Holds all that the replications of a study share, parsed once."""

    def __init__(self, study: Study) -> None:
        self._study, self._population = study, study.model.at(**study.truth)
        self._models = [(model, as_quantities(model, study.of)) for model in study._models.values()]
        self._size = len(study._cells)
        # A scheme's data hang on its text, not its place, so they stay the same when others are added.
        self._streams = [
            int.from_bytes(hashlib.sha256(str(scheme).encode()).digest()[:8]) for scheme in study.schemes
        ]

    def draw(self, scheme: int, number: int) -> tuple[Lifetimes, int]:
        """The data of a replication, and the seed of its sampler."""
        study = self._study
        rng = np.random.default_rng(
            np.random.SeedSequence(study.seed, spawn_key=(self._streams[scheme], number))
        )
        data = study.schemes[scheme].simulate(self._population, rng, labelled=study.labelled)
        return data, int(rng.integers(2**63))

    def __call__(self, scheme: int, number: int) -> Replication:
        try:
            data, seed = self.draw(scheme, number)
        except InputError as refusal:
            cells = [_failure(str(refusal))] * self._size
        else:
            cells = list(self._fit_all(data, seed))
        reasons: dict[tuple[str, str], list[int]] = {}
        for cell, found in enumerate(cells):
            for reason in found.reasons:
                reasons.setdefault(reason, []).append(cell)
        values = np.array([found.values for found in cells])
        return Replication(scheme, number, values, [(*reason, own) for reason, own in reasons.items()])

    def _fit_all(self, data: Lifetimes, seed: int) -> Iterator[_Found]:
        study, previous = self._study, None
        for model, quantities in self._models:
            problem = None
            for method in study.methods:
                try:
                    problem = problem or _problem_after(previous, Problem(model, data))
                    posterior = solve(
                        problem, method, seed=seed, draws=study.draws, chains=study.chains, progress=False
                    )
                    notes = posterior.notes
                except Exception as error:
                    yield from [_failure(_cause(error))] * (len(quantities) * len(study.losses))
                else:
                    yield from self._cells(posterior, quantities, notes)
            previous = problem

    def _cells(self, posterior: Posterior, quantities: list[Quantity], notes: list[str]) -> Iterator[_Found]:
        losses = self._study.losses
        try:
            rows = posterior._rows(losses, quantities)
        except Exception:  # one loss or quantity that is refused should not take the others with it
            rows = [_lone_row(posterior, loss, quantity) for quantity in quantities for loss in losses]
        for k, quantity in enumerate(quantities):
            covered, doubts = self._covers(posterior, quantity)
            for row in rows[k * len(losses) : (k + 1) * len(losses)]:
                estimate, note = row["estimate"], row["note"]
                if row["status"] == "undefined" or not math.isfinite(estimate):
                    yield _failure(note or "The estimate is not a number.")
                    continue
                reasons = [("noted", other) for other in notes if other not in note]
                reasons += [(outcome, doubt) for outcome, doubt in doubts if doubt not in note]
                if row["status"] == "unreliable":
                    reasons.append(("unreliable", note))
                elif note:
                    reasons.append(
                        (
                            "no risk" if math.isnan(row["risk"]) and posterior.method != "mle" else "noted",
                            note,
                        )
                    )
                yield _Found((estimate, row["risk"], covered), reasons)

    def _covers(self, posterior: Posterior, quantity: Quantity) -> tuple[float, list[tuple[str, str]]]:
        """1 if the equal-tailed (or Wald) interval holds the truth, 0 if not, NaN if there is none."""
        if self._study.level is None:
            return math.nan, []
        try:
            rows = posterior._interval_rows([quantity], self._study.level)
        except Exception as error:
            never = (
                isinstance(error, NotApplicableError) and type(posterior)._intervals is Posterior._intervals
            )
            return math.nan, [] if never else [("no interval", _cause(error))]
        row = next(row for row in rows if row["kind"] != "hdi")
        if math.isnan(row["lower"]) or math.isnan(row["upper"]):
            return math.nan, [("no interval", row["note"])]
        covered = row["lower"] <= self._study._true_values[quantity.name] <= row["upper"]
        return float(covered), [("doubtful interval", row["note"])] * (row["status"] != "ok")


def _lone_row(posterior: Posterior, loss: Loss, quantity: Quantity) -> Row:
    try:
        return posterior._rows([loss], [quantity])[0]
    except Exception as error:
        return {"estimate": math.nan, "status": "undefined", "note": _cause(error)}


def _problem_after(previous: Problem | None, problem: Problem) -> Problem:
    """The maximum of the likelihood is the same under every prior, so it is sought once."""
    if (
        previous is not None
        and "likelihood_search" in vars(previous)
        and previous.target.after == problem.target.after
        and problem.target.likelihood is problem.target.full_likelihood
    ):
        problem.likelihood_search = previous.likelihood_search
    return problem
