"""One scheme for each group of units, written with semicolons between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.arguments import level_name
from lifebayes.data.schemes.joint import JointTest
from lifebayes.data.schemes.rows import joined, rows_by_level
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.errors import InputError


class GroupOnTest(NamedTuple):
    """The units of one life test."""

    name: str  # as "lot=A"
    scheme: Scheme
    rows: np.ndarray


@dataclass(frozen=True)
class EachGroup:
    """One scheme for each group: of a study's conditions, or of the data in the order in which they come."""

    schemes: tuple[Scheme, ...]

    def __post_init__(self) -> None:
        if any(isinstance(part, JointTest) for part in self.schemes):
            raise InputError(
                f"A joint scheme covers all the groups, so it cannot be a part of {self}. Give it alone."
            )

    @property
    def units(self) -> int:
        return sum(scheme.units for scheme in self.schemes)

    def duration(self, data: Lifetimes) -> float:
        """The groups run side by side, so the test ends with the last of them."""
        return self.schemes[0].duration(data)

    def check_for_study(self) -> None:
        for scheme in self.schemes:
            scheme.check_for_study()

    def groups(self, data: Lifetimes, columns: Sequence[str]) -> list[GroupOnTest]:
        """The groups that these columns make of the data, each with its scheme."""
        if not columns:
            raise InputError(
                f"{self} has a scheme for each of {len(self.schemes)} groups, but the model uses no column. "
                "Name the column of the groups, with --by or in a formula."
            )
        parts = sorted(_split(data, columns, np.arange(len(data))), key=lambda part: part[1][0])
        names = [",".join(conditions) for conditions, _ in parts]
        if len(parts) != len(self.schemes):
            shown = "; ".join(names if len(names) <= 8 else [*names[:8], "..."])
            raise InputError(
                f"{self} has {len(self.schemes)} parts, but the data's groups are {len(parts)}: {shown}. "
                "Give one part for each, in that order."
            )
        return list(map(GroupOnTest, names, self.schemes, (rows for _, rows in parts)))

    def apply(self, data: Lifetimes, columns: Sequence[str], add: bool = True) -> Lifetimes:
        """As `Scheme.apply`, for each group. Unless `add`, the data must already hold their survivors."""
        groups, parts = self.groups(data, columns), []
        for group in groups:
            try:
                if not add:
                    group.scheme.validate(data.take(group.rows))
                parts.append(group.scheme._completed(data.take(group.rows)))  # noqa: SLF001
            except InputError as error:
                raise InputError(
                    f"In the group {group.name}: {error} The parts go to the groups in the data's order."
                ) from None
        completed = joined(data, parts)
        completed.exchangeable = data.exchangeable and all(part.exchangeable for part in parts)
        # Parts in the wrong order can fit the data just as well, so the result always says which went where.
        pairs = "; ".join(f"{group.name} under {group.scheme}" for group in groups)
        if (note := f"The groups are taken in the data's order: {pairs}.") not in data.notes:
            completed.notes = (*data.notes, note)
        return completed

    def __str__(self) -> str:
        return "; ".join(map(str, self.schemes))


def _split(
    data: Lifetimes, columns: Sequence[str], rows: np.ndarray
) -> Iterator[tuple[list[str], np.ndarray]]:
    """Each combination of the columns' levels among these rows, as ["lot=A", "temp=40"], with its rows."""
    if not columns:
        yield [], rows
        return
    for level, within in rows_by_level(data.take(rows), columns[0]).items():
        for others, part in _split(data, columns[1:], rows[within]):
            yield [f"{columns[0]}={level_name(level)}", *others], part
