"""What a user says of groups, formulas and steps, checked as far as it can be without the data."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from lifebayes._spelling import parse_number, spell_number, split_outside_brackets, unknown
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import quoted
from lifebayes.models.design.formula import Formula, read_formula
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.distributions.curves.signed import location
from lifebayes.models.distributions.curves.units import time_units
from lifebayes.models.distributions.nodes.derived import Shifted
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.distributions.nodes.steps import Clock, Steps

STEP = "step"  # the column that numbers the steps
LIFE = "life"  # on the left of a formula, whichever argument sets the scale of time
MOST_STEPS = 12

FormulasLike = Mapping[str, str | Formula] | Iterable[str] | str | None
StepsLike = Mapping[str, Iterable[float]] | Iterable[float | str] | str | float | None


class Structure:
    """The groups, formulas and steps of a model.

    `copied` lists the arguments that have a copy for each level of the columns `by`, and `stepped` those
    that change from step to step.
    `times` are the ages at which the stress changes, and `stresses` has each step's value of some columns.
    """

    def __init__(
        self,
        base: Distribution,
        by: str | Iterable[str] | None = None,
        formulas: FormulasLike = None,
        steps: StepsLike = None,
        shared: Collection[str] = (),
        fixed: Collection[str] = (),
    ) -> None:
        named = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        self.by = tuple(dict.fromkeys(str(name).strip().strip("`") for name in named))
        self.times, self.stresses = _read_steps(steps)
        self.formulas = _read_formulas(base, formulas)
        for name in self.formulas:
            if name in fixed or name in base.end_arguments:
                why = "is fixed" if name in fixed else "is an end of the range of lives"
                raise InputError(f"{name} {why}, so it cannot have a formula. Drop one, or use --by.")
        self.copied = self._find_copied(base, {*shared, *fixed, *self.formulas}) if self.by else ()
        self.stepped = tuple(
            name for name in self.predicted if set(self.columns_of(name)) & set(self.of_steps)
        )
        if self.times:
            self._check_stepped(base)

    def _find_copied(self, base: Distribution, left_alone: set[str]) -> tuple[str, ...]:
        if self.by == (STEP,) and self.times:  # a unit keeps its kind through the steps
            left_alone = left_alone | set(base.sticks)
        if not (copied := tuple(name for name in base.supports if name not in left_alone)):
            raise InputError(f"No parameter is left to differ by {self.by[0]}. Share fewer, or drop --by.")
        return copied

    def _check_stepped(self, base: Distribution) -> None:
        if base.signed:
            raise InputError(
                "Under step-stress a unit's exposure starts at age zero, but this model has lives on the "
                "whole real line. Use a family of positive lives, such as weibull or lognormal."
            )
        if not self.stepped:
            raise InputError(
                "Nothing changes from step to step. Add --by step, or give each step's stress, as in "
                "--steps temp=40,60, and a formula in it."
            )
        for k in range(len(base.families)):
            if (upper := base.range_arguments(k)[1]) and set(base.names[k].values()) & set(self.stepped):
                raise InputError(
                    f"Lives end at {upper}, and steps would move that end. Use a family with no upper end."
                )
        for name in self.stepped:
            if name in base.end_arguments or name in base.sticks:
                remedy = (
                    "Take the step out of its formula" if name in self.formulas else f"Give --share {name}"
                )
                raise InputError(f"A threshold or a weight cannot follow the steps. {remedy}, or fix it.")

    @property
    def predicted(self) -> tuple[str, ...]:
        """The arguments that hang on columns."""
        return (*self.copied, *self.formulas)

    @property
    def of_steps(self) -> tuple[str, ...]:
        """The columns that the steps make."""
        return (STEP, *self.stresses) if self.times else ()

    @property
    def data_columns(self) -> tuple[str, ...]:
        """The columns that the data must have."""
        used = (column for name in self.predicted for column in self.columns_of(name))
        return tuple(column for column in dict.fromkeys(used) if column not in self.of_steps)

    def columns_of(self, argument: str) -> tuple[str, ...]:
        return self.formulas[argument].columns if argument in self.formulas else self.by

    @property
    def spreads(self) -> dict[str, str]:
        """The name of each standard deviation of batch effects, with the argument that they shift."""
        return {
            spread_name(argument, column): argument
            for argument, formula in self.formulas.items()
            for column in formula.batches
        }

    def awaited_argument(self, key: str) -> str | None:
        """The argument, if a user's key is for a copy or a coefficient, which only the data can confirm."""
        argument, rest = split_key(key)
        if rest.startswith(":") and not rest.startswith(":sd("):
            return argument if argument in self.formulas else None
        return argument if rest.startswith("[") and argument in self.copied else None

    def with_steps(self, base: Distribution) -> Distribution:
        """The distribution of a life on test."""
        if not self.times:
            return base
        clocks = []
        for family, names in zip(base.families, base.names, strict=True):
            unshifted = family.base if isinstance(family, Shifted) else family
            timed = {local: unit for local, unit in time_units(unshifted).items() if unit.power}
            changing = {local for local, name in names.items() if name in self.stepped}
            is_clock = len(timed) == 1 and changing == set(timed) and _rescales(unshifted)
            clocks.append(Clock(min(timed), *timed[min(timed)]) if is_clock else None)
        return replace(base, steps=Steps(self.times, self.stepped, tuple(clocks)))

    def description(self) -> dict[str, Any]:
        """The structure as keywords of `Model`, in plain values. Those not given are left out."""
        steps = {"times": list(self.times), **{n: list(values) for n, values in self.stresses.items()}}
        given = {"by": list(self.by), "formulas": {n: formula.text for n, formula in self.formulas.items()}}
        return {key: value for key, value in (given | {"steps": self.times and steps}).items() if value}


def _rescales(family: Declaration) -> bool:
    """Whether a family's one timed parameter truly rescales time. The Lindley's only nearly does."""
    (name, (power, per)), *_ = ((n, unit) for n, unit in time_units(family).items() if unit.power)
    curves, x = Curves(Distribution((family,))), dict.fromkeys(family.parameters, 0.0)
    slope = power * (family.parameters[per].value(0.0) if per else 1)
    return all(
        abs(curves.log_quantile(x | {name: slope}, p) - curves.log_quantile(x, p) - 1) < 1e-8
        for p in (0.1, 0.9)
    )


def split_key(key: str) -> tuple[str, str]:
    """A user's key for a fixed value or a prior, as its argument and the rest: `scale` and `[lot=A]`."""
    argument = re.split(r"[\[:]", key)[0]
    return argument, key[len(argument) :]


def spread_name(argument: str, column: str) -> str:
    return f"{argument}:sd({quoted(column)})"


def spell_steps(steps: Mapping[str, Iterable[float]]) -> list[str]:
    """The values of `--steps` for the steps in a description."""
    listed = {name: ",".join(map(spell_number, values)) for name, values in steps.items()}
    return [text if name == "times" else f"{quoted(name)}={text}" for name, text in listed.items()]


def _read_formulas(base: Distribution, given: FormulasLike) -> dict[str, Formula]:
    if isinstance(given, Mapping):
        pairs: list[list[Any]] = [[str(name), text] for name, text in given.items()]
    else:
        texts = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
        pairs = [split_outside_brackets(str(text), "~") for text in texts]
    formulas = {}
    for pair in pairs:
        if len(pair) != 2:
            raise InputError(
                f"Cannot read the formula {'~'.join(pair)!r}. Write it as in scale ~ log(volts)."
            )
        if pair[0] != LIFE and pair[0] not in base.supports:
            raise unknown("parameter on the left of a formula,", pair[0], [*base.supports, LIFE])
        for name in [pair[0]] if pair[0] in base.supports else _time_scales(base):
            if name in formulas:
                raise InputError(f"{name} has two formulas. Join their terms with +.")
            formulas[name] = pair[1] if isinstance(pair[1], Formula) else read_formula(pair[1])
    return {name: formulas[name] for name in base.supports if name in formulas}


def _time_scales(base: Distribution) -> list[str]:
    """The arguments for which `life` stands on the left of a formula: one for each component."""
    scales = []
    for k in base.failing:
        family, names = base.families[k], base.names[k]
        timed = [names[n] for n, unit in time_units(family).items() if unit.power and n not in family.support]
        if family.signed:  # it is the location that follows the formula
            timed = [names[name] for name in [location(family)] if name]
        if len(timed) != 1:
            raise InputError(
                f"No one parameter of {family.name} sets its scale of time. In place of {LIFE}, name the "
                f"parameter that the formula is for: {', '.join(names.values())}."
            )
        scales += timed
    return list(dict.fromkeys(scales))


def _read_steps(given: StepsLike) -> tuple[tuple[float, ...], dict[str, tuple[float, ...]]]:
    """The ages at which the stress changes, and each step's value of the stresses."""
    if given is None or (isinstance(given, list | tuple) and not given):
        return (), {}
    lists: dict[str, list[Any]] = {}
    if isinstance(given, Mapping):
        lists = {str(name): _listed(values) for name, values in given.items()}
    else:
        for part in (part for item in _listed(given) for part in split_outside_brackets(str(item), ";")):
            *column, text = split_outside_brackets(part, "=")
            lists.setdefault("=".join(column).strip("`") or "times", []).extend(text.split(","))
    numbers = {name: tuple(parse_number(v, "the steps") for v in values) for name, values in lists.items()}
    times = numbers.pop("times", ())
    if not 0 < len(times) < MOST_STEPS or times[0] <= 0 or list(times) != sorted(set(times)):
        raise InputError(
            f"Give the ages at which the stress changes: 1 to {MOST_STEPS - 1} of them, above zero and in "
            "increasing order, as in --steps 5,8."
        )
    for name, values in numbers.items():
        if len(values) != len(times) + 1 or name == STEP:
            raise InputError(
                f"There are {len(times) + 1} steps. Give a stress one value for each, as {name}=..."
            )
    return times, numbers


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
