"""The names of periods, such as `Jan`, `2024-03`, `Q2 2024` and `Week 7`, as numbers on one scale."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.data.reading.columns.dates import is_date_number, serial_date

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CYCLES = {"month of any year": 12, "quarter of any year": 4}


class Period(NamedTuple):
    scale: str  # what `number` counts; only periods on one scale can be compared
    number: int


def period(text: str) -> Period | None:
    text = re.sub(r"[\s_'’,./-]+", " ", text[:60].casefold()).strip()
    if is_date_number(text) and text.isdigit():
        text = serial_date(text).replace("-", " ")
    if parts := re.fullmatch(r"(\d{4}) (\d\d?) (\d\d?)(?:[ t]00:00.*)?", text):
        try:
            return Period("day", datetime.date(*map(int, parts.groups())).toordinal())
        except ValueError:
            return None
    if parts := re.fullmatch(r"((?:19|20)\d\d) ?m?(\d\d?)", text) or re.fullmatch(r"(\d\d?) (\d{4})", text):
        month, year = sorted(map(int, parts.groups()))
        return Period("month", 12 * year + month - 1) if 1 <= month <= 12 else None
    if parts := re.fullmatch(r"(\d{4}|\d\d)? ?(q[1-4]|[a-z]{3,9}) ?(\d{4}|\d\d)?", text):
        word, digits = parts[2], parts[1] or parts[3]
        months = [at for at, name in enumerate(_MONTHS) if name.startswith(word)]
        if months or word[1].isdigit():
            scale, length, at = ("month", 12, months[0]) if months else ("quarter", 4, int(word[1]) - 1)
            if not digits:
                return Period(f"{scale} of any year", at)
            return Period(scale, length * (int(digits) + 2000 * (len(digits) == 2)) + at)
    parts = re.fullmatch(r"([^\W\d]*) ?(\d{1,4})", text)
    return Period(f"numbered {parts[1]}", int(parts[2])) if parts else None


def positions(titles: Sequence[str], labels: Sequence[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """The periods named by a header and by the rows' labels, counted from the header's first.

    None if they are not all on one scale. Months with no year are taken to run in order.
    """
    periods = [named for text in (*titles, *labels) if (named := period(text))]
    if len(periods) < len(titles) + len(labels) or len({named.scale for named in periods}) > 1:
        return None
    scale, numbers = periods[0].scale, np.array([named.number for named in periods])
    if scale == "day" and (np.diff(numbers[: len(titles)]) >= 28).all():
        numbers = np.array(
            [12 * day.year + day.month for day in map(datetime.date.fromordinal, numbers.tolist())]
        )
    header, rows = np.split(numbers - numbers[0], [len(titles)])
    if cycle := _CYCLES.get(scale):
        header = np.cumsum(np.diff(header, prepend=0) % cycle)
        steps = np.diff(rows, prepend=rows[0]) % cycle
        steps = np.where(
            steps > cycle // 2, steps - cycle, steps
        )  # a list may start again for another product
        rows = np.cumsum(steps) - (-rows[0] % cycle)
    step = max(int(np.diff(header).min()), 1) if len(header) > 1 else 1
    return header / step, rows / step
