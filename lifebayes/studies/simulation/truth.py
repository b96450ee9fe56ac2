"""The true model of a study, from which each replication's data are drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes._spelling import parse_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.arguments import level_name
from lifebayes.data.schemes.each_group import EachGroup
from lifebayes.data.schemes.experiment import Experiment
from lifebayes.data.schemes.joint import JointTest
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.errors import InputError
from lifebayes.models.binding import bind
from lifebayes.models.design.conditions import find_name
from lifebayes.models.quantities.named import reported_parameters
from lifebayes.models.simulator import Simulator
from lifebayes.models.specification import Specification, check_value


class Truth:
    """`values` are the true parameters as they are reported, and `coordinates` those of `model`.

    The model is bound to a stand-in data set, which has a unit at each of `conditions` in each step.
    """

    def __init__(
        self,
        model: Specification,
        given: Mapping[str, Any],
        conditions: Sequence[dict[str, str]],
        schemes: Sequence[Scheme | EachGroup],
    ) -> None:
        columns = model.structure.data_columns
        self.conditions = _groups_on_test(columns, conditions, schemes)
        for scheme in schemes:
            _check_covers(scheme, columns, self.conditions)
        self._columns = {
            column: _as_column([group[column] for group in self.conditions]) for column in columns
        }
        times = [*model.structure.times, 2 * max(model.structure.times, default=1.0)]
        self.stand_in = Lifetimes(
            np.repeat(times, len(self.conditions)),
            columns={column: np.tile(values, len(times)) for column, values in self._columns.items()},
        )
        self.model = bind(model, self.stand_in)
        try:
            self.values, self.coordinates = (
                self._of_design(given) if self.model.has_conditions else self._plain(given)
            )
        except InputError as error:
            raise InputError(f"In truth: {error}") from None

    def _plain(self, given: Mapping[str, Any]) -> tuple[dict[str, float], dict[str, Any]]:
        population = self.model.unbound.at(**given)
        for name, value in self.model.fixed.items():
            if population.values[name] != value:
                raise InputError(f"{name} is fixed at one value and has another here. Drop one of the two.")
        values = {name: population.values[name] for name in self.model.free if name in population.values}
        return values, dict(population.coordinates)

    def _of_design(self, given: Mapping[str, Any]) -> tuple[dict[str, float], dict[str, Any]]:
        model, design = self.model, self.model.design
        names = [name for name in model.stated if name not in model.hyperparameters]
        values = {
            find_name("parameter", key, names): parse_number(v, f"the value of {key}")
            for key, v in given.items()
        }
        if missing := [name for name in names if name not in values]:
            raise InputError(f"No value is given for {', '.join(missing)}. Give one for each free parameter.")
        x = dict.fromkeys(model.free, 0.0) | model.fixed_coordinates
        for name in set(names) - set(design.coefficients):
            check_value(name, values[name], model.supports[name])
            x[name] = model.supports[name].coordinate(values[name])
        return {name: values[name] for name in names}, x | design.from_coefficients(model.fixed | values)

    @property
    def reported(self) -> list[str]:
        return [name for name in reported_parameters(self.model) if name not in self.model.hyperparameters]

    def simulator(self, scheme: Scheme | EachGroup) -> Simulator:
        """What simulates the groups under one of the study's schemes."""
        if isinstance(scheme, EachGroup):
            return Simulator(self.model, Experiment(scheme.schemes, self._columns))
        if not isinstance(scheme, JointTest) or not self._columns:
            return Simulator(self.model, Experiment((scheme,) * len(self.conditions), self._columns))
        column = next(iter(self._columns))
        place = {group[column]: number for number, group in enumerate(self.conditions)}
        order = [place[sample] for sample in scheme.samples]
        columns = {name: values[order] for name, values in self._columns.items()}
        return Simulator(self.model, Experiment((scheme,), columns))

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """The coordinates behind one replication: the true ones, with batch effects drawn anew."""
        x = dict(self.coordinates)
        for batches in self.model.design.batches:
            effects = np.exp(x[batches.spread]) * rng.standard_normal(len(batches.parameters))
            x |= dict(zip(batches.parameters, effects, strict=True))
        return x


def _groups_on_test(
    columns: Sequence[str], given: Sequence[dict[str, str]], schemes: Sequence[Scheme | EachGroup]
) -> list[dict[str, str]]:
    """Each group's conditions. A joint scheme's samples stand in for them; a plain model has one group."""
    groups = [{column: level_name(value) for column, value in group.items()} for group in given]
    joint = next((scheme for scheme in schemes if isinstance(scheme, JointTest)), None)
    if joint and len(columns) == 1 and not groups:
        groups = [{columns[0]: name} for name in joint.samples]
    if groups and not columns:
        raise InputError("The model uses no column, so there are no conditions to list. Add by or formulas.")
    if columns and (not groups or any(set(group) != set(columns) for group in groups)):
        example = ",".join(f"{column}=..." for column in columns)
        raise InputError(
            f'List the groups on test, as in conditions = ["{example}", ...], by just those columns.'
        )
    return groups or [{}]


def _check_covers(
    scheme: Scheme | EachGroup, columns: Sequence[str], groups: Sequence[dict[str, str]]
) -> None:
    """Refuse a scheme whose parts or samples are not the groups on test."""
    if isinstance(scheme, EachGroup):
        if len(scheme.schemes) != len(groups):
            raise InputError(
                f"{scheme} has {len(scheme.schemes)} parts. Give one for each of the conditions."
            )
    elif isinstance(scheme, JointTest) and columns and {*scheme.samples} != {g[columns[0]] for g in groups}:
        raise InputError(f"The samples of {scheme} must be the levels of {columns[0]}. Name them alike.")


def _as_column(levels: list[str]) -> np.ndarray:
    try:
        return np.array(levels, dtype=float)
    except ValueError:
        return np.array(levels, dtype=object)
