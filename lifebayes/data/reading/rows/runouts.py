"""Noticing failures that tie at the longest time, and so are probably units that outlasted the test."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.columns.cells import MISSING, Column, key, spell
from lifebayes.data.reading.columns.dates import read_instants
from lifebayes.data.reading.columns.status import has_codes, typed_codes
from lifebayes.data.reading.roles.mapping import Mapping

_ENDED = re.compile(r"test|study|stop|terminat|remov|withdr", re.IGNORECASE)  # for a mode of one unit
_EXCESS = 1.5  # a tie is not put down to rounding if it is this many times as large as any other


def unmarked_runouts(mapping: Mapping, data: Lifetimes, origin: np.ndarray) -> Iterator[str]:
    """A note, unless a status says that those units failed, or a refusal if they have a mode to themselves.

    `origin` is the table's row for each of the data's.
    """
    taken, options = mapping.taken, mapping.options
    status = taken.get("status")
    if (status and "mode" not in status.roles) or has_codes(options) or options.survivors:
        return
    exact = (data.lower == data.upper) & (data.count > 0)
    if mapping.purpose.survivors or not exact.any() or (data.failed & ~exact).any():
        return
    ends, when = data.lower, f"the longest time, {spell_number(data.lower.max())}"
    if "end" in taken:
        ends, when = read_instants(taken["start"], taken["end"], options)[1][origin], "the last date"
    latest = ends[exact].max() if "end" in taken else ends.max()
    last = exact & (ends == latest)
    tied = int(data.count[last].sum())
    others = np.bincount(np.unique(ends[exact & ~last], return_inverse=True)[1], data.count[exact & ~last])
    stands_out = tied >= _EXCESS * others.max(initial=1)
    mode = _mode_of_their_own(status, origin[last], origin[exact & ~last]) if status and tied else ""
    if status and mode and (tied > 1 or _ENDED.search(mode)):
        offer = f"--censored-code {typed_codes([mode])}"
        said = f"the units with the mode {mode!r} all end at {when}, so they may be run-outs"
        if stands_out and data.failed.all():
            modes = sorted({spell(cell) for cell in status.values if key(cell) not in MISSING})
            remedy = f"If they had not failed, give {offer}; if they had, --failed-code {typed_codes(modes)}."
            raise status.error(int(origin[last][0]), f"{said}. {remedy}")
        yield f"In column {status}, {said}. They were read as failures; if they had not failed, give {offer}."
    elif stands_out and data.failed.all():
        remedy = "leave their end dates empty and give --as-of" if "end" in taken else "add a status column"
        yield (
            f"{tied} units end at {when}, and nothing marks survivors, so they were read as failures. If "
            f"they are run-outs, which had not failed when the test ended, this fit is wrong: {remedy}."
        )


def _mode_of_their_own(modes: Column, tied: np.ndarray, earlier: np.ndarray) -> str:
    """A mode that all the `tied` rows have and none of the `earlier` failures' rows, if there is one."""
    at_end = {key(modes.values[at]): spell(modes.values[at]) for at in np.unique(modes.codes[tied])}
    before = {key(modes.values[at]) for at in np.unique(modes.codes[earlier])}
    return at_end.popitem()[1] if len(at_end) == 1 and before and not before & at_end.keys() else ""
