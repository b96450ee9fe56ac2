"""The posterior as draws from NUTS."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.inference.compatibility import arviz_object
from lifebayes.inference.posterior import Interval, Posterior
from lifebayes.inference.problem import Problem
from lifebayes.inference.sampler import Chains, Effort, sample
from lifebayes.inference.status import Ask
from lifebayes.losses.draws import Draws, array_stats, sampler_trouble
from lifebayes.losses.expectations import Values
from lifebayes.losses.outcome import Outcome
from lifebayes.models.curves import Coordinates
from lifebayes.models.quantities import Quantity, as_quantities

# A run that fails its diagnostics is repeated with smaller steps, and then with longer chains, thinned.
EFFORTS = (Effort(0.85, 300, 1), Effort(0.95, 600, 2), Effort(0.995, 1000, 4))


class Nuts(Posterior):
    method = "nuts"

    def __init__(self, problem: Problem, chains: Chains, seed: int, effort: Effort) -> None:
        super().__init__(problem)
        self._chains, self._seed, self._effort = chains, seed, effort
        self._x = self._target.coordinates(list(chains.u.transpose(2, 0, 1)))

    @classmethod
    def run(cls, problem: Problem, seed: int, draws: int, chains: int, progress: bool | None) -> Nuts:
        problem.require_proper()
        show = sys.stderr.isatty() if progress is None else progress
        for effort in EFFORTS:
            posterior = cls(problem, sample(problem, seed, draws, chains, effort, show), seed, effort)
            # With few draws, only a divergence is a reason to try again.
            if not (posterior._trouble if draws * chains >= 1000 else posterior._divergences):
                break
        return posterior

    @property
    def _divergences(self) -> int:
        return int(self._chains.statistics["diverging"].sum())

    @cached_property
    def _trouble(self) -> str:
        found = sampler_trouble({name: self._x[name] for name in self.model.free}, self._divergences)
        modes, points = self._problem.modes, self._chains.u.reshape(-1, len(self.model.free))
        for mode in modes if len(modes) > 1 else ():
            visited = mode.distance(points).min() < np.sqrt(len(mode.point)) + 1
            if not visited and mode.log_mass > modes[0].log_mass + np.log(0.02):
                return f"The posterior has several modes, and the chains missed one. Use quadrature or firmer priors. {found}"
        return found

    @property
    def notes(self) -> list[str]:
        return super().notes + [self._trouble] * bool(self._trouble)

    def provenance(self) -> dict[str, Any]:
        chains, draws, _ = self._chains.u.shape
        sampler = {
            "chains": chains,
            "draws": draws,
            **self._effort._asdict(),
            "divergences": self._divergences,
        }
        return super().provenance() | {"seed": self._seed, "sampler": sampler}

    def _values(self, quantity: Quantity) -> Values:
        return quantity(self._x).map(lambda array: np.broadcast_to(array, self._chains.u.shape[:2]))

    def _outcomes(self, asks: Sequence[Ask]) -> list[Outcome]:
        draws = {q: Draws(q.name, self._values(q)) for q in dict.fromkeys(ask.quantity for ask in asks)}
        found = [draws[ask.quantity].outcome(ask.loss, ask.with_risk) for ask in asks]
        for outcome in found:
            outcome.trouble = f"{self._trouble} {outcome.trouble}".strip()
        return found

    def _intervals(self, quantity: Quantity, level: float) -> list[Interval]:
        values, largest = self._values(quantity).value.ravel(), np.finfo(float).max / 4
        capped, trouble = np.minimum(values, largest), self._trouble
        if len(values) * (1 - level) < 20 and not trouble:
            trouble = "Fewer than 20 draws lie outside the interval. Take more draws, or use quadrature."
        ends = np.quantile(capped, [(1 - level) / 2, (1 + level) / 2]), array_stats().hdi(capped, level)
        return [
            Interval(kind, *np.where(pair > largest / 1e6, np.inf, pair), trouble)
            for kind, pair in zip(("equal-tailed", "hdi"), ends, strict=True)
        ]

    def _cloud(self) -> tuple[Coordinates, np.ndarray]:
        size = self._chains.u[..., 0].size
        return self._target.named([self._x[name].ravel() for name in self.model.free]), np.full(
            size, 1 / size
        )

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """With `log_likelihood`, each row's too; as in `Model.to_pymc`, it includes the row's count."""
        import xarray

        data, (chains, draws, _) = self.data, self._chains.u.shape
        names = dict.fromkeys(
            [*self.model.free, *(quantity.name for quantity in as_quantities(self.model, None))]
        )
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
        rows = {"row": np.arange(len(data))}

        def dataset(arrays: dict[str, np.ndarray], axes: dict[str, np.ndarray]) -> Any:
            return xarray.Dataset(
                {name: (tuple(axes), np.array(array)) for name, array in arrays.items()}, axes
            )

        groups = {
            "posterior": dataset(
                {q.name: self._values(q).value for q in as_quantities(self.model, names.keys())}, coords
            ),
            "sample_stats": dataset(self._chains.statistics, coords),
            "observed_data": dataset({"lifetime": np.where(data.failed, data.upper, data.lower)}, rows),
        }
        if log_likelihood:
            groups["log_likelihood"] = dataset(
                {"lifetime": self._target.by_row(self._x) * data.count}, coords | rows
            )
        return arviz_object(groups)
