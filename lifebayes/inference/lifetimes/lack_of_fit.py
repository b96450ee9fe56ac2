"""Test each formula against a free level for each cell, by the ratio of the two greatest likelihoods.

The larger model adds an *offset* to the formula's argument in each cell, that is, at each combination of the
formula's columns. Twice the gain in log-likelihood is about chi-squared, with a degree of freedom for each
offset that the formula's own terms cannot imitate. Where the cells are many or hold single units, as with a
continuous covariate, the offsets are for a few ranges of each column instead.

Priors play no part. Batches have free levels in both models, and a threshold is held where it was fitted.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.lifetimes.curvature import Curvature
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.optimise.ascent import ascend
from lifebayes.models.design.conditions import level_name
from lifebayes.models.design.design import Weights
from lifebayes.models.design.predictors import Linear
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Likelihood

LEVEL = 0.01
# With few failures in a cell, the chi-squared p-value is too small. The F test, which is exact for complete
# lognormal data, must then agree at this level.
_SMALL_SAMPLE_LEVEL = 0.025
_MOST_CELLS, _MOST_PARAMETERS = 60, 200
_MOST_RANGES, _FAILURES_IN_RANGE = 4, 3  # for each column, where the cells cannot serve
_SPARE_FAILURES = 2  # beyond one for each parameter of the larger model
_MOST_SUSPECTS = 8  # offsets that are tried alone, to find the worst


class FormulaTest(NamedTuple):
    """`text` is a warning unless the formula `passed`. `p_value` is NaN if the test could not be made."""

    argument: str
    p_value: float
    passed: bool
    text: str

    @property
    def rejected(self) -> bool:
        return not self.passed and not math.isnan(self.p_value)


class _Offsets(NamedTuple):
    """`members` is shaped (stratum, offset), and says in which of the design's strata each offset acts."""

    members: np.ndarray
    names: list[str]
    kind: str  # what each is a level for


class _Fit(NamedTuple):
    log_likelihood: float
    x: Coordinates
    by_cell: np.ndarray  # the log-likelihood of each of the data's cells


def formula_tests(problem: LifetimeProblem, classical: bool = False) -> list[FormulaTest]:
    """One for each formula that assumes anything; a single factor, or batches alone, assume nothing.

    The search starts from the posterior's mode, or for a `classical` fit from the likelihood's.
    """
    design, tests = problem.model.design, []
    for argument, linear in design.predictors.items():
        if not isinstance(linear, Linear) or not linear.slopes:
            continue
        try:
            test = _Tester(problem, argument, linear).run(classical)
        except InputError as reason:
            text = f"The formula for {argument} could not be tested against the data, so it is assumed."
            test = FormulaTest(argument, math.nan, False, f"{text} {reason}")
        tests += [test] if test else []
    return tests


def formula_warnings(tests: Sequence[FormulaTest]) -> list[str]:
    return [test.text for test in tests if not test.passed]


class _Tester:
    """The fits behind one formula's test. A *stratum* is one of the data's cells in one step of stress."""

    def __init__(self, problem: LifetimeProblem, argument: str, linear: Linear) -> None:
        self.problem, self.joint, self.argument = problem, problem.target, argument
        design, structure = problem.model.design, problem.model.structure
        self.strata, self.steps = design.strata, len(structure.times) + 1
        self.stepped = argument in structure.stepped
        terms = structure.formulas[argument].terms
        self.columns = list(dict.fromkeys(c for term in terms for factor in term for c in factor.columns))
        self.stresses = [  # a column of 0 and 1 is a factor in all but name
            column
            for column in self.columns
            if column not in design.factors and not np.isin(self.strata.table[column], (0, 1)).all()
        ]
        held = {*problem.model.hyperparameters, *structure.spreads, *(e.parameter for e in self.joint.ends)}
        self.free = [name for name in self.joint.free if name not in held]
        if len(self.free) > _MOST_PARAMETERS:
            raise NotApplicableError("The model has too many parameters or batches for the test.")
        is_free = [name in self.free for name in linear.parameters]
        self.terms = linear.matrix(self.strata.table, len(self.strata.units)).toarray()[:, is_free]
        self.other_parameters = len(self.free) - sum(is_free)

    def run(self, classical: bool) -> FormulaTest | None:
        from scipy.special import chdtrc

        if len(self.columns) == 1 and not self.stresses:
            return None
        offsets = self._cells()
        if offsets and not self.stresses and not self._freedom(offsets, self.strata.units > 0):
            return None
        if not offsets or not self._has_replicates(offsets):
            offsets = self._ranges()
        if self._spare_failures(offsets) < _SPARE_FAILURES:
            raise NotApplicableError("There are too few failures.")
        formula = self._fit(offsets.members[:, :0], self._start(classical))
        if not (freedom := self._freedom(offsets, self._informative(offsets, formula))):
            where = " within a batch" if self.joint.transform.effects else ""
            raise NotApplicableError(
                "It can pass through every cell in which units failed. Failures at one more level of "
                f"stress{where} would test it."
            )
        larger = self._fit(offsets.members, formula.x)
        ratio = max(2 * (larger.log_likelihood - formula.log_likelihood), 0.0)
        p_value = float(chdtrc(freedom, ratio))
        against = f"a free level for each {offsets.kind}"
        figures = (
            f"likelihood ratio {ratio:.1f} on {freedom} df, p = {p_value:.{1 if p_value < 0.009 else 2}g}"
        )
        if p_value >= LEVEL:
            text = f"The formula for {self.argument} is not rejected against {against} ({figures})."
            return FormulaTest(self.argument, p_value, True, text)
        if self._small_sample_p(offsets, ratio, freedom) >= _SMALL_SAMPLE_LEVEL:
            raise NotApplicableError(
                f"The data favour {against} ({figures}), but the failures are too few to trust that p-value."
            )
        text = (
            f"The formula for {self.argument} shows lack of fit: {against} does better ({figures}). The "
            f"worst is {self._worst(offsets, formula)}. The intervals do not allow for that. Try "
            "another formula, or leave out conditions at which units fail in another way."
        )
        return FormulaTest(self.argument, p_value, False, text)

    def _cells(self) -> _Offsets | None:
        """An offset for each combination of the formula's columns; None if there are too many."""
        places: dict[tuple[object, ...], int] = {}
        place = []
        for values in zip(*(self.strata.table[column] for column in self.columns), strict=True):
            place.append(places.setdefault(values, len(places)))
            if len(places) > _MOST_CELLS:
                return None
        names = [
            ", ".join(f"{c}={level_name(value)}" for c, value in zip(self.columns, values, strict=True))
            for values in places
        ]
        return _Offsets(np.equal.outer(place, range(len(places))), names, "cell")

    def _ranges(self) -> _Offsets:
        """An offset for each of a few ranges of each numeric column, with about as many failures in each."""
        if not self.stresses:
            raise NotApplicableError("Its cells are too many, or have too few failures.")
        if not self.strata.failures.any():
            raise NotApplicableError("No unit failed.")
        affordable = self.problem.data.failures // (_FAILURES_IN_RANGE * len(self.stresses))
        ranges = min(max(affordable, 2), _MOST_RANGES)
        members, names = [], []
        for column in self.stresses:
            values = self.strata.table[column]
            order = np.argsort(values)
            passed = self.strata.failures[order].cumsum()
            edges = values[order][np.searchsorted(passed, passed[-1] * np.arange(1, ranges) / ranges)]
            place = np.searchsorted(edges, values)
            for inside in (place == k for k in np.unique(place)):
                ends = dict.fromkeys(f"{end:g}" for end in (values[inside].min(), values[inside].max()))
                members.append(inside)
                names.append(f"{column}={' to '.join(ends)}")
        ranged = self.stresses[0] if len(self.stresses) == 1 else "each column"
        return _Offsets(np.transpose(members), names, f"range of {ranged}")

    def _has_replicates(self, cells: _Offsets) -> bool:
        enough_units = self.problem.data.units >= 2 * len(cells.names)
        return enough_units and self._spare_failures(cells) >= _SPARE_FAILURES

    def _spare_failures(self, offsets: _Offsets) -> int:
        """The failures less the parameters that the larger model fits to them."""
        levels = _rank(np.hstack([self.terms, offsets.members])[self.strata.failures > 0])
        return self.problem.data.failures - levels - self.other_parameters

    def _informative(self, offsets: _Offsets, formula: _Fit) -> np.ndarray:
        """The strata that count towards the degrees of freedom.

        Cells in which no unit failed, and the formula expects under half a failure in all, do not.
        """
        reached = self.strata.units > 0
        if self.steps > 1 or offsets.kind != "cell":
            return reached
        # Survivors' log-likelihood is minus their cumulative hazard.
        expected = np.where(
            self.strata.failures @ offsets.members, np.inf, -formula.by_cell @ offsets.members
        )
        order = np.argsort(expected, kind="stable")
        return reached & offsets.members[:, order[expected[order].cumsum() >= 0.5]].any(1)

    def _freedom(self, offsets: _Offsets, strata: np.ndarray) -> int:
        return _rank(np.hstack([self.terms, offsets.members])[strata]) - _rank(self.terms[strata])

    def _small_sample_p(self, offsets: _Offsets, ratio: float, freedom: int) -> float:
        """The F test's p-value. For n complete lognormal lives, the ratio is n ln(RSS₀ / RSS₁)."""
        from scipy.special import betainc

        if not self.other_parameters:  # no spread is estimated, and chi-squared is close enough
            return 0.0
        residual_freedom = self._spare_failures(offsets) + 1
        return float(
            betainc(residual_freedom / 2, freedom / 2, math.exp(-ratio / self.problem.data.failures))
        )

    def _worst(self, offsets: _Offsets, formula: _Fit) -> str:
        """The offset that gains most alone. Of those that do equally well, the furthest from the fit leads.

        A cell at an extreme stress pulls the formula to itself, so its distance alone would hide it.
        """
        larger, start = self._with_offsets(offsets.members, formula.x)
        derivatives = Curvature(larger, flat=False).by_coordinates(larger.named(list(start)))
        gradient, hessian = _in_units(self._units(larger), *derivatives)
        distances = (np.abs(gradient) / np.sqrt(np.abs(np.diag(hessian)) + 1e-9))[len(self.free) :]
        suspects = np.argsort(-distances.round(2), kind="stable")[:_MOST_SUSPECTS]
        alone = [self._fit(offsets.members[:, [k]], formula.x, must_settle=False) for k in suspects]
        heights = np.array([fit.log_likelihood for fit in alone])
        worst, *tied = (offsets.names[k] for k in suspects[heights > heights.max() - 0.01])
        return f"{worst}, though the fault could as well lie in {' or '.join(tied)}" if tied else worst

    def _start(self, classical: bool) -> Coordinates:
        joint = self.joint
        if classical:
            return joint.named(joint.flat_transform(list(self.problem.maximum_likelihood.point)).coordinates)
        return joint.coordinates(list(self.problem.mode.point))

    @np.errstate(all="ignore")
    def _fit(self, members: np.ndarray, start: Coordinates, must_settle: bool = True) -> _Fit:
        """The greatest likelihood of the model with these offsets added to the formula."""
        larger, first_point = self._with_offsets(members, start)
        likelihood, curvature = larger.likelihood, Curvature(larger, flat=False)
        units = self._units(larger)
        top = ascend(
            lambda point: float(likelihood(larger.named(list(point * units)))),
            lambda point: _in_units(units, *curvature.by_coordinates(larger.named(list(point * units)))),
            first_point / units,
        )
        if must_settle and not top.settled:
            raise NotApplicableError("The search for the greatest likelihood did not settle.")
        x, by_cell = larger.named(list(top.point * units)), np.zeros(len(members) // self.steps)
        for group, function, arguments in zip(
            likelihood.groups, likelihood.functions, likelihood.arguments(x), strict=True
        ):
            assert group.cell is not None
            by_cell += np.bincount(group.cell, function(*arguments)[0] * group.count, len(by_cell))
        return _Fit(top.value, x, by_cell)

    def _units(self, larger: JointModel) -> np.ndarray:
        """A typical change of each of the larger model's free coordinates."""
        arguments = [*map(self.joint.model.argument_of, self.free)]
        arguments += [self.argument] * (len(larger.free) - len(self.free))
        return np.array([self.joint.argument_units.get(argument, 1.0) for argument in arguments])

    def _with_offsets(self, members: np.ndarray, x: Coordinates) -> tuple[JointModel, np.ndarray]:
        """The larger model, of which only the likelihood may be used, and its free coordinates at x."""
        from scipy import sparse

        plain, added = self.joint.likelihood, [f"offset {k}" for k in range(members.shape[1])]
        weights = dict(plain.weights)
        names = [f"{self.argument}@{j + 1}" for j in range(self.steps)] if self.stepped else [self.argument]
        for name, in_step in zip(names, np.split(members, self.steps), strict=False):
            parameters, matrix = weights[name]
            matrix = sparse.hstack([matrix, sparse.csr_array(in_step * 1.0)], format="csr")
            weights[name] = Weights((*parameters, *added), matrix)
        larger = copy.copy(self.joint)
        larger.free = (*self.free, *added)
        larger.fixed = {name: held for name, held in x.items() if name not in self.free}
        larger.likelihood = Likelihood(plain.distribution, larger.fixed, plain.groups, weights)
        return larger, np.array([x.get(name, 0.0) for name in larger.free], dtype=float)


def _in_units(units: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return gradient * units, hessian * units * units[:, None]


def _rank(matrix: np.ndarray) -> int:
    if not matrix.size:
        return 0
    lengths = np.linalg.norm(matrix, axis=0)
    return int(np.linalg.matrix_rank(matrix / np.where(lengths > 1e-9, lengths, np.inf), tol=1e-8))
