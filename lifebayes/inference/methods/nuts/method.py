"""The posterior as draws from NUTS."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lifebayes._machine.streams import is_terminal
from lifebayes.inference.compatibility import arviz_object
from lifebayes.inference.datasets import dataset
from lifebayes.inference.methods.nuts import groups
from lifebayes.inference.methods.nuts.probability import sampled_probability
from lifebayes.inference.methods.nuts.sampler import Effort, Run, sample
from lifebayes.inference.optimise.modes import Mode
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Interval, Solution
from lifebayes.inference.status.beyond import beyond
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.status.statements import Probability, not_a_number
from lifebayes.inference.tails.groups import Group
from lifebayes.inference.tails.messages import integrate_instead
from lifebayes.losses.draws import Draws, interval_trouble, sampler_trouble
from lifebayes.losses.expectations import Values
from lifebayes.losses.outcome import Outcome
from lifebayes.losses.points import Points
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates

# A run that fails its diagnostics is repeated with smaller steps, and with longer chains, thinned.
EFFORTS = (Effort(0.8, 300, 1), Effort(0.95, 600, 2), Effort(0.995, 1000, 4))
_MISSED = "The posterior has several modes, and the chains missed one. Use firmer priors."
_CAP = np.finfo(float).max / 4  # stands for infinity among draws, so that their differences are numbers
_ENDLESS = _CAP / 1e6  # an end above this was interpolated towards an infinite draw


class Nuts(Solution):
    """Draws from any target that offers a `whitened_density`, with their diagnostics."""

    method = "nuts"
    parts_groups = True  # whether groups that share nothing are sampled apart, if together they fail

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem)
        self.run, self._shape = run, run.statistics["diverging"].shape
        self._x = self.target.named(list(run.x.values()))
        self._divergences = int(run.statistics["diverging"].sum())
        self.chains = self._shape[0]
        self._known: WeakKeyDictionary[Quantity, Values] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.run)

    @classmethod
    def sample(cls, problem: Problem, seed: int, draws: int, chains: int, progress: bool | None) -> Nuts:
        """Sample with each of `EFFORTS` in turn, until a run passes its diagnostics or none is left."""
        problem.require_proper()
        show = is_terminal(sys.stderr) if progress is None else progress
        for effort in EFFORTS:
            solution = cls(problem, cls._run(problem, seed, draws, chains, effort, show))
            # With few draws, only a divergence is a reason to try again.
            if not (solution.trouble if draws * chains >= 1000 else solution._divergences):
                break
            if cls.parts_groups and groups.is_product_of_groups(problem, solution.run):
                pairs = zip(problem.groups, groups.seeds_of_groups(seed, len(problem.groups)), strict=True)
                runs = [cls.sample(alone, own, draws, chains, progress).run for (_, alone), own in pairs]
                return cls(problem, groups.side_by_side(problem, runs, seed))
        return solution

    @staticmethod
    def _run(problem: Problem, seed: int, draws: int, chains: int, effort: Effort, progress: bool) -> Run:
        u, statistics = sample(problem, seed, draws, chains, effort, progress)
        x = problem.target.coordinates(list(u.transpose(2, 0, 1)))
        return Run({name: x[name] for name in problem.target.free}, statistics, seed, effort)

    @cached_property
    def _missed(self) -> list[Mode]:
        """The modes with no draw near them."""
        problem, draws = self.problem, np.stack(list(self.run.x.values()), -1)
        near = np.sqrt(draws.shape[-1]) + 1
        modes = problem.modes if len(problem.modes) > 1 else []
        return [mode for mode in modes if problem.in_coordinates(mode).distance(draws).min() > near]

    @cached_property
    def trouble(self) -> str:  # type: ignore[override]
        """Why the draws may not represent the posterior; empty if they pass."""
        return self._trouble_for(None)

    @cached_property
    def _of_groups(self) -> list[tuple[Group, Nuts]]:
        """Each group's own draws, if the groups were sampled apart."""
        runs = groups.runs_of_groups(self.problem, self.run)
        pairs = zip(self.problem.groups if runs else [], runs, strict=True)
        return [(group, Nuts(alone, run)) for (group, alone), run in pairs]

    @cached_property
    def _of_chains(self) -> str:
        effects = set(self.target.effects)
        # Among hundreds of random effects some would fail by chance, so each is judged when it is asked for.
        judged = {name: draws for name, draws in self.run.x.items() if name not in effects}
        return sampler_trouble(judged, self._divergences)

    def reasons_for(self, quantity: Quantity | None) -> str:
        """Why to doubt the draws. Of groups sampled apart, only those count that the quantity hangs on."""
        missed = any(mode.matters_to(self.problem.mode) for mode in self._missed)
        by_group = [
            f"In the group {group.name}: {reasons}"
            for group, alone in self._of_groups
            if (quantity is None or group.bears_on(quantity)) and (reasons := alone.reasons_for(None))
        ]
        return " ".join([_MISSED] * missed + (by_group if self._of_groups else [self._of_chains])).strip()

    def _trouble_for(self, quantity: Quantity | None) -> str:
        return self._advised(self.reasons_for(quantity))

    def _advised(self, trouble: str) -> str:
        """The trouble, if any, with the advice to integrate where there are few enough parameters."""
        return trouble and trouble + (" Or use quadrature." if integrate_instead(self.target) else "")

    def _moved_by_missed(self, estimand: Estimand, outcome: Outcome) -> bool:
        """Whether even a slight mode, added with its share, would move this row by more than its errors."""
        main, theta = self.problem.mode, self._values(estimand.quantity)
        at_missed = estimand.quantity(
            self.target.coordinates(list(np.transpose([mode.point for mode in self._missed])))
        )
        parts: list[Any] = [
            None if a is None or b is None else np.append(a, np.resize(b, len(self._missed)))
            for a, b in zip(theta, at_missed, strict=True)
        ]
        shares = [mode.log_mass - main.log_mass + np.log(theta.value.size) for mode in self._missed]
        log_weight = np.append(np.zeros(theta.value.size), shares)
        moved = Points(Values(*parts), log_weight).outcome(estimand.loss, estimand.with_risk)
        return (
            abs(moved.estimate - outcome.estimate) > outcome.estimate_error
            or abs(moved.risk - outcome.risk) > outcome.risk_error
        )

    @property
    def notes(self) -> list[str]:
        return super().notes + ([self.trouble] if self.trouble else [])

    def provenance(self) -> dict[str, Any]:
        sizes = dict(zip(("chains", "draws"), self._shape, strict=True))
        sampler = sizes | self.run.effort._asdict() | {"divergences": self._divergences}
        return super().provenance() | {"seed": self.run.seed, "sampler": sampler}

    def _values(self, quantity: Quantity) -> Values:
        if quantity not in self._known:
            self._known[quantity] = quantity(self._x).map(lambda array: np.broadcast_to(array, self._shape))
        return self._known[quantity]

    def outcomes(self, estimands: Sequence[Estimand]) -> list[Outcome]:
        outcomes = []
        for quantity, group in itertools.groupby(estimands, lambda estimand: estimand.quantity):
            of_quantity, draws = list(group), Draws(quantity.name, self._values(quantity))
            for estimand, tails in zip(
                of_quantity, beyond(self.problem, of_quantity, draws.theta), strict=True
            ):
                outcome = draws.outcome(estimand.loss, estimand.with_risk, tails[:2])
                outcomes.append(self._judged(estimand, outcome))
        return outcomes

    def _judged(self, estimand: Estimand, outcome: Outcome) -> Outcome:
        """The outcome, with what the sampler's diagnostics and the verdicts on the tails say of it."""
        of_chains = self._trouble_for(estimand.quantity)
        if not of_chains and self._missed and self._moved_by_missed(estimand, outcome):
            of_chains = self._advised(_MISSED)
        of_chains = of_chains or self._effects_trouble(estimand.quantity)
        advice = integrate_instead(self.target)
        of_tails = estimand.unseen(estimand.for_estimate) or (outcome.trouble and outcome.trouble + advice)
        outcome.trouble = f"{of_chains} {of_tails}".strip()
        if estimand.with_risk and not of_tails:
            outcome.no_risk = estimand.unseen(estimand.for_risk) or (
                outcome.no_risk and outcome.no_risk + advice
            )
        return outcome

    def _effects_trouble(self, quantity: Quantity) -> str:
        """What the diagnostics say of the random effects that a quantity hangs on."""
        used = [name for name in self.target.effects if name in (quantity.uses or ())]
        return sampler_trouble({name: self.run.x[name] for name in used})

    def intervals(self, quantity: Quantity, level: float) -> list[Interval]:
        capped = np.minimum(self._values(quantity).value, _CAP)
        trouble = (
            self._trouble_for(quantity) or self._effects_trouble(quantity) or interval_trouble(capped, level)
        )
        ordered = np.sort(capped, axis=None)
        median, *equal_tailed = np.quantile(ordered, [0.5, (1 - level) / 2, (1 + level) / 2])
        numbers = np.array([[*equal_tailed, median], [*_shortest(ordered, level), median]])
        rows = np.where(numbers > _ENDLESS, np.inf, numbers)
        return [
            Interval(kind, lower, upper, median, trouble)
            for kind, (lower, upper, median) in zip(("equal-tailed", "hdi"), rows, strict=True)
        ]

    def probability(self, statement: Quantity) -> Probability:
        assert statement.margin
        if np.isnan(margin := self._values(statement.margin).value).any():
            return not_a_number(statement)
        chance, missed = sampled_probability(margin), sum(m.share(self.problem.mode) for m in self._missed)
        trouble = self._trouble_for(statement) or self._effects_trouble(statement)
        return chance._replace(error=chance.error + missed, trouble=trouble)

    def rough_points(self) -> tuple[Coordinates, np.ndarray]:
        return self.weighted_points()

    def weighted_points(self) -> tuple[Coordinates, np.ndarray]:
        flat = [draws.ravel() for draws in self.run.x.values()]
        return self.target.named(flat), np.full(len(flat[0]), 1 / len(flat[0]))

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """The draws as ArviZ holds them; with `log_likelihood`, each row's log-likelihood too."""
        datasets = self.datasets()
        if log_likelihood:
            datasets["log_likelihood"] = dataset(
                self.target.pointwise_log_likelihood(self._x), self.target.axes
            )
        return arviz_object(datasets)

    def datasets(self) -> dict[str, Any]:
        """ArviZ's groups, by name."""
        axes = self.target.axes
        draws = {
            name: values if axes.get(name) else np.broadcast_to(values, self._shape)
            for name, values in self.reported(self._x).items()
        }
        datasets = {"posterior": dataset(draws, axes), "sample_stats": dataset(self.run.statistics)}
        if observed := self.target.observed_data():
            datasets["observed_data"] = dataset(observed, axes, leading=())
        return datasets


def _shortest(ordered: np.ndarray, level: float) -> tuple[float, float]:
    """The ends of the shortest interval that holds the share `level` of some sorted draws."""
    inside = int(level * len(ordered))
    first = np.argmin(ordered[inside:] - ordered[: len(ordered) - inside])
    lower, upper = ordered[first], ordered[first + inside]
    if upper > _ENDLESS:  # every interval is endless, so take the one that starts latest
        lower = np.quantile(ordered, 1 - level)
    return lower, upper
