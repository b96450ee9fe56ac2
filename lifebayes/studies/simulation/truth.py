"""The true model of a study, from which each replication's data are drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes._spelling import parse_number
from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.data.schemes.arguments import level_name
from lifebayes.data.schemes.joint import JointTest
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.errors import InputError
from lifebayes.models.binding import bind
from lifebayes.models.design.conditions import find_name
from lifebayes.models.design.design import find_cells
from lifebayes.models.distributions.curves.population import Population
from lifebayes.models.quantities.named import reported_parameters
from lifebayes.models.specification import Specification, check_value


@dataclass(frozen=True)
class EachGroup:
    """One scheme for each of a study's conditions. Its text joins theirs with semicolons."""

    schemes: tuple[Scheme, ...]

    @property
    def units(self) -> int:
        return sum(scheme.units for scheme in self.schemes)

    def duration(self, data: Lifetimes) -> float:
        """The groups run side by side, so the test ends with the last of them."""
        return self.schemes[0].duration(data)

    def check_for_study(self) -> None:
        for scheme in self.schemes:
            scheme.check_for_study()

    def __str__(self) -> str:
        return "; ".join(map(str, self.schemes))


class Truth:
    """`values` are the true parameters as they are reported, and `coordinates` those of `model`.

    A model with groups or formulas is bound to a stand-in data set, which has a unit at each of `conditions`.
    """

    def __init__(
        self,
        model: Specification,
        given: Mapping[str, Any],
        conditions: Sequence[dict[str, str]],
        schemes: Sequence[Any],
    ) -> None:
        columns = model.structure.data_columns
        joint = next((scheme for scheme in schemes if isinstance(scheme, JointTest)), None)
        conditions = [{column: level_name(value) for column, value in group.items()} for group in conditions]
        if joint and len(columns) == 1 and not conditions:
            conditions = [{columns[0]: name} for name in joint.samples]
        if any(set(one) != set(columns) for one in conditions) or bool(columns) != bool(conditions):
            example = ",".join(f"{column}=..." for column in columns)
            raise InputError(
                f'List the groups on test, as in conditions = ["{example}", ...], by just those columns.'
                if columns
                else "The model uses no column, so there are no conditions to list. Add by or formulas."
            )
        self.conditions = list(conditions) or [{}]
        for scheme in schemes:
            if isinstance(scheme, EachGroup) and any(isinstance(part, JointTest) for part in scheme.schemes):
                raise InputError(
                    f"A joint scheme covers all the groups, so it cannot be a part of {scheme}. Give it "
                    "alone."
                )
            if isinstance(scheme, EachGroup) and len(scheme.schemes) != len(self.conditions):
                raise InputError(
                    f"{scheme} has {len(scheme.schemes)} parts. Give one for each of the conditions."
                )
            if (
                isinstance(scheme, JointTest)
                and columns
                and {*scheme.samples} != {c[columns[0]] for c in conditions}
            ):
                raise InputError(
                    f"The samples of {scheme} must be the levels of {columns[0]}. Name them alike."
                )
        self._columns = {column: _as_column([one[column] for one in conditions]) for column in columns}
        times = [*model.structure.times, 2 * max(model.structure.times, default=1.0)]
        self.stand_in = Lifetimes(
            np.repeat(times, len(self.conditions)),
            columns={n: np.tile(v, len(times)) for n, v in self._columns.items()},
        )
        self.model = bind(model, self.stand_in)
        try:
            self.values, self.coordinates = (
                self._of_design(given) if self.model.design else self._plain(given)
            )
        except InputError as error:
            raise InputError(f"In truth: {error}") from None

    def _plain(self, given: Mapping[str, Any]) -> tuple[dict[str, float], dict[str, Any]]:
        population = self.model.at(**given)
        for name, value in self.model.fixed.items():
            if population.values[name] != value:
                raise InputError(f"{name} is fixed at one value and has another here. Drop one of the two.")
        values = {name: population.values[name] for name in self.model.free if name in population.values}
        return values, dict(population.coordinates)

    def _of_design(self, given: Mapping[str, Any]) -> tuple[dict[str, float], dict[str, Any]]:
        model, design = self.model, self.model.design
        assert design
        names = [name for name in model.stated if name not in model.hyperparameters]
        found = {
            find_name("parameter", key, names): parse_number(v, f"the value of {key}")
            for key, v in given.items()
        }
        if missing := [name for name in names if name not in found]:
            raise InputError(f"No value is given for {', '.join(missing)}. Give one for each free parameter.")
        x = dict.fromkeys(model.free, 0.0) | model.fixed_coordinates
        for name in set(names) - set(design.coefficients):
            check_value(name, found[name], model.supports[name])
            x[name] = model.supports[name].coordinate(found[name])
        return {name: found[name] for name in names}, x | design.from_coefficients(model.fixed | found)

    @property
    def reported(self) -> list[str]:
        return [name for name in reported_parameters(self.model) if name not in self.model.hyperparameters]

    def simulate(self, scheme: Scheme | EachGroup, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        """One replication's data. Batch effects are drawn anew for each."""
        populations = self._populations(rng)
        if not self._columns:
            return _parts(scheme, 1)[0].simulate(populations[0], rng, labelled=labelled)
        if isinstance(scheme, JointTest):
            column = next(iter(self._columns))
            named = {one[column]: own for one, own in zip(self.conditions, populations, strict=True)}
            renamed: dict[str, Any] = {"column": column}
            return replace(scheme, **renamed).simulate(named, rng, labelled=labelled)
        pairs = zip(_parts(scheme, len(populations)), populations, strict=True)
        parts = [own.simulate(population, rng, labelled=labelled) for own, population in pairs]
        fields: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in FIELDS
        }
        columns = {name: np.repeat(values, list(map(len, parts))) for name, values in self._columns.items()}
        return Lifetimes(**fields, columns=columns, exchangeable=all(part.exchangeable for part in parts))

    def tests(self, scheme: Scheme | EachGroup) -> tuple[tuple[int, Scheme], ...]:
        """For each group on test, the number of its cell in the data, and its scheme."""
        cells = find_cells(self.model.structure, self.stand_in)[0][: len(self.conditions)]
        return tuple(zip(cells.tolist(), _parts(scheme, len(cells)), strict=True))

    def _populations(self, rng: np.random.Generator) -> list[Population]:
        model, x = self.model, dict(self.coordinates)
        if not model.design:
            return [Population(model.distribution, x, self.values)]
        for batches in model.design.batches:
            effects = np.exp(x[batches.spread]) * rng.standard_normal(len(batches.parameters))
            x |= dict(zip(batches.parameters, effects, strict=True))
        each = (model.design.locate(model.design.checked(one), (), on_test=True) for one in self.conditions)
        return [Population(model.distribution, locate(x), {}) for locate in each]


def _parts(scheme: Scheme | EachGroup, count: int) -> Sequence[Scheme]:
    return scheme.schemes if isinstance(scheme, EachGroup) else [scheme] * count


def _as_column(levels: list[str]) -> np.ndarray:
    try:
        return np.array(levels, dtype=float)
    except ValueError:
        return np.array(levels, dtype=object)
