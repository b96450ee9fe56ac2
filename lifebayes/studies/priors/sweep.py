"""A grid of priors that differ in just one number, and the priors between its points."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

from lifebayes._spelling import spell_number, spell_term
from lifebayes.models.priors.ranges import Between

# A number that is no part of a name. A minus belongs to it where it cannot be a subtraction.
_NUMBER = re.compile(r"((?:(?<=[(,^*/])-)?(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")


@dataclass(frozen=True)
class Sweep:
    """The prior of `parameter` is `before` + a number + `after`. `values` has that number for each label."""

    parameter: Any
    before: str
    after: str
    others: Mapping[Any, Any]  # the priors that are the same at every point
    values: Mapping[str, float]

    def priors_at(self, value: float) -> dict[Any, Any]:
        return {**self.others, self.parameter: f"{self.before}{spell_number(value)}{self.after}"}

    def spell(self, number: str = "x") -> str:
        """As in shape=gamma(x,1)."""
        name = self.parameter if isinstance(self.parameter, str) else ",".join(self.parameter)
        return f"{name}={self.before}{number}{self.after}".removeprefix("*=")


def _in_full(prior: Any) -> str:
    """A prior's text. A range's has its probability even where that is the usual one."""
    return spell_term(prior.name, *astuple(prior)) if isinstance(prior, Between) else str(prior)


def find_sweep(points: Mapping[str, Mapping[Any, Any]]) -> Sweep | None:
    """The sweep that a grid's points make, given by their labels; None if they do not make one."""
    first = next(iter(points.values()), {})
    varying = [name for name in first if len({str(point[name]) for point in points.values()}) > 1]
    if len(varying) != 1:
        return None
    (name,) = varying
    texts = [str(point[name]) for point in points.values()]
    if len({text.count(",") for text in texts}) > 1:
        texts = [_in_full(point[name]) for point in points.values()]
    pieces = list(map(_NUMBER.split, texts))  # numbers are at the odd places
    if len(set(map(len, pieces))) > 1:
        return None
    places = [place for place, column in enumerate(zip(*pieces, strict=True)) if len(set(column)) > 1]
    if len(places) != 1 or not places[0] % 2:
        return None
    (place,) = places
    values = sorted(zip(points, (float(split[place]) for split in pieces), strict=True), key=lambda p: p[1])
    others = {other: prior for other, prior in first.items() if other != name}
    return Sweep(name, "".join(pieces[0][:place]), "".join(pieces[0][place + 1 :]), others, dict(values))
