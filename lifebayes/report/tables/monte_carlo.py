"""What the layouts of simulation studies share."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from lifebayes.report.tables.formats import Block, number

Row = Mapping[str, Any]


def study_heading(about: Row) -> list[Block]:
    def listed(values: Mapping[str, float]) -> str:
        return ", ".join(f"{name} = {number(value, 10)}" for name, value in values.items())

    fixed = f", with {listed(about['fixed'])} known" if about["fixed"] else ""
    lines: list[Block] = [
        f"Simulated from {about['model']} at {listed(about['truth'])}{fixed}. "
        f"{about['replications']} replications of each scheme, seed {about['seed']}."
    ]
    for label, priors in about["priors"].items():
        lines.append(f"Prior {label}: {'; '.join(f'{name} ~ {prior}' for name, prior in priors.items())}.")
    if sampler := about.get("sampler"):
        lines.append(f"NUTS: {sampler['chains']} chains of {sampler['draws']} draws.")
    return lines


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def significant(value: float, digits: int) -> str:
    """Significant digits, with their trailing zeros."""
    if 10 ** (digits - 1) <= abs(value) < 1e6:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def rounded(value: float, error: float) -> tuple[str, str]:
    """The value to its error's second digit, and the error."""
    if not math.isfinite(value) or not 0 < error < math.inf:
        return number(value, 4), ""
    places = 1 - math.floor(math.log10(error))
    if places > 6 or max(abs(value), error) >= 1e6:
        digits = math.floor(math.log10(abs(value) or error)) + 1 + places
        return significant(value, min(max(digits, 1), 7)), f"±{error:.1e}"
    return f"{value:.{max(places, 0)}f}", f"±{error:.{max(places, 0)}f}"


def causes(reasons: Sequence[Row]) -> Iterator[str]:
    """A paragraph for each outcome and method, with each sentence of its causes once."""
    for (outcome, method), part in grouped(reasons, "outcome", "method").items():
        if outcome != "outlying":
            sentences = (sentence for r in part for sentence in re.split(r"(?<=\.) (?=[A-Z])", r["reason"]))
            yield f"{outcome.capitalize()}, {method}: {' '.join(dict.fromkeys(sentences))}"
    yield from {f"Outlying: {r['reason']}" for r in reasons if r["outcome"] == "outlying"}
