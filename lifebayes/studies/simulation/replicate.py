"""A block of replications: simulate their data sets, and give each to every prior and method."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from lifebayes._machine.faults import raise_if_fault
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.lifetimes.resampling import Resampling
from lifebayes.inference.methods import CLASSICAL, METHODS, solve
from lifebayes.inference.methods.asymptotic.mle import Maximum
from lifebayes.inference.solution import Solution
from lifebayes.inference.stack import as_stack
from lifebayes.inference.status.plan import Request
from lifebayes.losses.outcome import Row
from lifebayes.models.bound import BoundModel
from lifebayes.models.quantities import Quantity, as_quantities
from lifebayes.models.specification import Specification
from lifebayes.studies.priors.e_bayes import e_bayes_rows
from lifebayes.studies.simulation.optimality import CRITERIA, log_variance, of_covariance
from lifebayes.studies.simulation.study import Study

FIELDS = ("estimate", "risk", "covered")
MAIN_KINDS = ("equal-tailed", "wald")  # of interval; a method has at most one, and `covered` concerns it
_LARGEST_BLOCK, _LARGEST_SLOW_BLOCK = 100, 16
# Beyond these a block gains no speed, and only takes memory. Tail paths go as the cube of the parameters.
_UNITS_IN_BLOCK, _PATHS_IN_BLOCK = 5000, 2700


class Replication(NamedTuple):
    """All that one simulated data set gave."""

    scheme: int
    number: int
    values: np.ndarray  # (cell, field); NaN where there is no number
    reasons: list[tuple[str, str, list[int]]]  # an outcome, its cause, and the cells that it befell
    # The ends of each kind of interval, shaped (cell, 2), and the time at which the test ended.
    intervals: Mapping[str, np.ndarray] = {}
    duration: float = math.nan
    criteria: np.ndarray | None = None  # of optimality, shaped (cell, criterion), if a fit was classical


Ends = Mapping[str, tuple[float, float]]  # of one quantity's intervals, by their kind


def blocks(study: Study, scheme: int) -> list[range]:
    """The replications that are worked on together.

    Rounding depends on a replication's companions, so they follow from the study alone: never from the
    number of workers, or from what is already finished.
    """
    units, free = study.schemes[scheme].units, len(study.true_model.model.free)
    size = min(_LARGEST_BLOCK, _UNITS_IN_BLOCK // units, _PATHS_IN_BLOCK // free**3)
    stacked = all(free <= METHODS[method].stacked for method in study.methods)
    if study.true_model.model.has_conditions or study.bootstrap or not stacked:
        # Only modes and statuses are shared, so keep a block brief, and blocks many.
        size = min(size, _LARGEST_SLOW_BLOCK, study.replications // 10)
    starts = range(0, study.replications, max(size, 1))
    return [range(start, min(start + starts.step, study.replications)) for start in starts]


class _Record:
    """The cells of one replication, as they are filled in."""

    def __init__(self, cells: int) -> None:
        self.intervals: dict[str, np.ndarray] = defaultdict(lambda: np.full((cells, 2), math.nan))
        self.duration = math.nan
        self.criteria = np.full((cells, len(CRITERIA)), math.nan)
        # Intervals from a bootstrap, which are the same under each prior.
        self.bootstrapped: dict[Hashable, tuple[Ends, list[tuple[str, str]]]] = {}
        self.values: list[tuple[float, float, float]] = []
        self.reasons: dict[tuple[str, str], list[int]] = {}

    def add(self, values: tuple[float, float, float], reasons: Sequence[tuple[str, str]], ends: Ends) -> None:
        for kind, pair in ends.items():
            self.intervals[kind][len(self.values)] = pair
        for reason in reasons:
            self.reasons.setdefault(reason, []).append(len(self.values))
        self.values.append(values)

    def add_estimate(
        self, row: Row, notes: Sequence[str], covered: float, ends: Ends, doubts: Sequence[tuple[str, str]]
    ) -> None:
        """Add a fit's row. `notes` concern the whole fit, and `doubts` the quantity's intervals."""
        estimate, note = row["estimate"], row["note"]
        if row["status"] == "undefined" or not math.isfinite(estimate):
            failure = "failed", note or "The estimate is not a number."
            self.add((math.nan, math.nan, covered), [failure, *doubts], ends)
            return
        reasons = [*(("noted", general) for general in notes if general not in note), *doubts]
        if row["status"] == "unreliable":
            reasons.append(("unreliable", note))
        elif note:
            no_risk = math.isnan(row["risk"]) and row["method"] not in CLASSICAL
            reasons.append(("no risk" if no_risk else "noted", note))
        self.add((estimate, row["risk"], covered), reasons, ends)

    def fail(self, cause: str, cells: int = 1) -> None:
        for _ in range(cells):
            self.add((math.nan, math.nan, math.nan), [("failed", cause)], {})

    def finished(self, scheme: int, number: int) -> Replication:
        reasons = [(*key, at) for key, at in self.reasons.items()]
        criteria = None if np.isnan(self.criteria).all() else self.criteria
        return Replication(
            scheme, number, np.array(self.values), reasons, dict(self.intervals), self.duration, criteria
        )


def _cause(error: Exception) -> str:
    """An error in words. A method that breaks on an odd data set is counted like one that refuses it."""
    raise_if_fault(error)
    if isinstance(error, InputError):
        return str(error)
    return f"The method broke down ({type(error).__name__}: {error}). Use another."


class Replicator:
    """Holds all that the replications of a study share, parsed once."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._requests = [
            (model, None if model.structure.predicted else self._request(model), label in study.e_bayes)
            for label, model in study.models.items()
        ]
        self._size, self._rows = len(study.cells), len(study.true_values) * len(study.losses)
        self._simulators = list(map(study.true_model.simulator, study.schemes))
        # A scheme's data hang on its text, not its place, so they stay the same when others are added.
        self._streams = [
            int.from_bytes(hashlib.sha256(str(scheme).encode()).digest()[:8]) for scheme in study.schemes
        ]

    def _request(self, model: Specification | BoundModel) -> Request:
        return Request(tuple(as_quantities(model, self._study.quantities)), self._study.losses)

    def draw(self, scheme: int, number: int) -> tuple[Lifetimes, int]:
        """The data of a replication, and the seed of its sampler."""
        study = self._study
        rng = np.random.default_rng(
            np.random.SeedSequence(study.seed, spawn_key=(self._streams[scheme], number))
        )
        data = self._simulators[scheme].simulate(study.true_model.draw(rng), rng, study.labelled)
        return data, int(rng.integers(2**63))

    def __call__(self, scheme: int, numbers: range) -> list[Replication]:
        """Run a block. Its problems under one prior form a stack, so each step is taken for all at once."""
        records, samples, seeds = {number: _Record(self._size) for number in numbers}, {}, {}
        for number, record in records.items():
            try:
                samples[number], seeds[number] = self.draw(scheme, number)
                record.duration = self._study.schemes[scheme].duration(samples[number])
            except InputError as refusal:
                record.fail(_cause(refusal), self._size)
        problems: dict[int, LifetimeProblem] = {}
        experiment = self._simulators[scheme].experiment
        with ExitStack() as open_stacks:
            for model, request, averaged in self._requests:
                problems = self._problems(model, samples, problems, records)
                open_stacks.enter_context(as_stack(problems.values()))
                for number, problem in problems.items():
                    resampling = Resampling(self._study.bootstrap, seeds[number], experiment)
                    asked = request or self._request(problem.model)
                    for method in self._study.methods:
                        if averaged and method not in CLASSICAL:
                            self._average(records[number], model, problem.data, method, seeds[number])
                        else:
                            self._fit(records[number], problem, method, asked, resampling)
        return [record.finished(scheme, number) for number, record in records.items()]

    def _problems(
        self,
        model: Specification,
        samples: Mapping[int, Lifetimes],
        earlier: Mapping[int, LifetimeProblem],
        records: Mapping[int, _Record],
    ) -> dict[int, LifetimeProblem]:
        """Each replication's problem, which shares work with its `earlier` one under another prior."""
        problems = {}
        for number, data in samples.items():
            try:
                problems[number] = LifetimeProblem(model, data, earlier.get(number))
            except Exception as error:
                records[number].fail(_cause(error), len(self._study.methods) * self._rows)
        return problems

    def _sampler(self, seed: int) -> dict[str, Any]:
        return {"seed": seed, "draws": self._study.draws, "chains": self._study.chains, "progress": False}

    def _fit(
        self, record: _Record, problem: LifetimeProblem, method: str, request: Request, resampling: Resampling
    ) -> None:
        """Solve one problem by one method. The seed of `resampling` is the sampler's too."""
        try:
            bootstrap = resampling if self._study.bootstrap else None
            solution = solve(problem, method, resampling=bootstrap, **self._sampler(resampling.seed))
            notes = solution.notes
        except Exception as error:
            record.fail(_cause(error), self._rows)
        else:
            self._fill(record, solution, request, notes)

    def _average(
        self, record: _Record, model: Specification, data: Lifetimes, method: str, seed: int
    ) -> None:
        """Add the E-Bayes estimates, which have no intervals."""
        study = self._study
        try:
            rows = e_bayes_rows(model, data, study.losses, study.quantities, method, self._sampler(seed))
        except Exception as error:
            record.fail(_cause(error), self._rows)
        else:
            for row in rows:
                record.add_estimate(row, (), math.nan, {}, ())

    def _fill(self, record: _Record, solution: Solution, request: Request, notes: list[str]) -> None:
        """Add to the record the estimate of each quantity under each loss."""
        try:
            rows: Iterator[Row] = iter(solution.answer(request))
        except Exception:  # one loss or quantity that is refused should not take the others with it
            rows = (_lone_row(solution, Request((q,), (loss,))) for q, loss in itertools.product(*request))
        of_matrix = of_covariance(solution) if isinstance(solution, Maximum) else None
        for quantity in request.quantities:
            key = solution.method, quantity.name, *solution.ordering.items()
            ends, doubts = intervals = record.bootstrapped.get(key) or self._intervals(solution, quantity)
            if self._study.bootstrap and solution.method in CLASSICAL:
                record.bootstrapped[key] = intervals
            truth = self._study.true_values[quantity.name]
            covered = next(
                (float(ends[k][0] <= truth <= ends[k][1]) for k in MAIN_KINDS if k in ends), math.nan
            )
            for row in itertools.islice(rows, len(request.losses)):
                if of_matrix:
                    record.criteria[len(record.values)] = *of_matrix, log_variance(quantity, row)
                record.add_estimate(row, notes, covered, ends, doubts)

    def _intervals(self, solution: Solution, quantity: Quantity) -> tuple[Ends, list[tuple[str, str]]]:
        """Every kind of interval that the method gives, and the first reasons to miss and to doubt one."""
        if self._study.level is None or quantity.margin or type(solution).intervals is Solution.intervals:
            return {}, []
        try:
            rows = solution.interval_rows([quantity], self._study.level)
        except Exception as error:
            return {}, [("no interval", _cause(error))]
        ends, reasons = {}, dict[str, str]()
        for row in rows:
            if math.isnan(row["lower"]) or math.isnan(row["upper"]):
                reasons.setdefault("no interval", row["note"])
                continue
            ends[row["kind"]] = row["lower"], row["upper"]
            if row["status"] != "ok":
                reasons.setdefault("doubtful interval", row["note"])
        return ends, list(reasons.items())


def _lone_row(solution: Solution, request: Request) -> Row:
    try:
        return solution.answer(request)[0]
    except Exception as error:
        return {"estimate": math.nan, "status": "undefined", "note": _cause(error)}
