"""Tables set as papers do, with "estimate (MSE)" in each cell, turned into one long table.

They may be plain text, Markdown, LaTeX, delimited text or a workbook. Each is first made into lines of cells,
in which a line of prose has one cell.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd

from lifebayes._spelling import split_outside_brackets
from lifebayes.data.reading.columns.cells import MISSING, key, spell
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.source import load
from lifebayes.data.reading.tables.table import Table
from lifebayes.errors import InputError
from lifebayes.studies.refereeing.simulated.columns import FIGURES, OF_INTERVALS, role_of
from lifebayes.studies.refereeing.simulated.keys import KEYS, StudyKeys, interval_kinds

Line = tuple[int, list[str]]  # its number in the file, and its cells
_NUMBER = r"[-+−]?(?:[.,]?\d[\d.,]*(?:[eE][-+−]?\d+)?%?|inf|nan)|-"
_PAIR = re.compile(rf"({_NUMBER})\s*\(\s*({_NUMBER})\s*\)(?:\s*\[\d+\])?")
_NO_FIGURE = re.compile(r"-\s*\[\d+\]")
_RULE = re.compile(r"-+(?:  -+)+")
_TITLE = re.compile(r"(\w+) \((\w+)\)")
_SUBJECT = re.compile(
    r" of (?:(?:(?P<level>[\d.]+%) )?intervals for )?(?P<quantity>.+?) = "
    r"(?P<truth>[^\s;]+); prior: (?P<prior>.+)"
)
_LATEX = {"backslash": "\\", "asciitilde": "~", "asciicircum": "^", "less": "<", "greater": ">", "bar": "|"}
_LATEX |= {"endash": "–", "asciigrave": "`"}


def typeset_lines(text: str) -> list[Line] | None:
    """The lines of LaTeX, Markdown or ruled plain text; None if the text is none of those."""
    lines = text.splitlines()
    if r"\begin{tabular}" in text:
        return [(n, cells) for n, line in enumerate(lines, 1) if (cells := _from_latex(line))]
    if re.search(r"^\|[ :]*---", text, re.M):
        return [(n, cells) for n, line in enumerate(lines, 1) if (cells := _from_markdown(line))]
    return list(_from_ruled(lines)) if any(_RULE.fullmatch(line.strip()) for line in lines) else None


def _from_latex(line: str) -> list[str]:
    line = re.sub(
        r"\\(?:hline|(?:top|mid|bottom)rule|medskip|nopagebreak|(?:begin|end)\{.*)|\\\\\s*$", "", line
    )
    cells = []
    for cell in re.split(r"(?<!\\)&", line) if line.strip() else ():
        cell = re.sub(
            r"(?<!\\)[{}$]", "", re.sub(r"\\text([a-z]+)\{\}", lambda m: _LATEX.get(m[1], m[0]), cell)
        )
        cell = re.sub(r"U\+([0-9A-F]{4})", lambda m: chr(int(m[1], 16)), cell)
        cells.append(re.sub(r"\\([&%$#_{}])", r"\1", cell).strip())
    return cells


def _from_markdown(line: str) -> list[str]:
    if re.fullmatch(r"[-|:\s]*", line):
        return []
    cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|").removesuffix("|"))
    plain = (re.sub(r"\\(.)", r"\1", cell).strip() for cell in cells)
    return [cell.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&") for cell in plain]


def _from_ruled(lines: Sequence[str]) -> Iterator[Line]:
    """A table is a header, a rule, and the lines down to an empty one. Two spaces or more part its cells."""
    spans: list[tuple[int, int]] = []
    for number, (line, below) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if _RULE.fullmatch(below.strip()):
            spans = [dashes.span() for dashes in re.finditer("-+", below)]
        if not line.strip():
            spans = []
        elif not spans:
            yield number, [line.strip()]
        elif not _RULE.fullmatch(line.strip()):
            cells = re.split(r"\s{2,}", line.strip())
            yield number, cells if len(cells) == len(spans) else [line[a : b + 1].strip() for a, b in spans]


def delimited_lines(content: bytes | str) -> list[Line] | None:
    """The lines of delimited text or a workbook, if some cell holds a pair of numbers; otherwise None."""
    for delimiter in (None, "comma", "semicolon", "tab"):
        stream = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
        with suppress(InputError):
            table = load(stream, ReadOptions(header_row="0", delimiter=delimiter))
            rows = _cells(table)
            if any(map(_is_header, rows)) and any(_PAIR.fullmatch(cell) for row in rows for cell in row):
                lines = [row if any(row[1:]) else row[:1] for row in rows]
                return list(zip(table.labels.tolist(), lines, strict=True))
    return None


def frame_lines(frame: pd.DataFrame) -> list[Line] | None:
    """The lines of a DataFrame, if some cell holds a pair of numbers; otherwise None."""
    table = load(frame, ReadOptions())
    if not any(_PAIR.fullmatch(spell(cell)) for column in table.columns for cell in column.values):
        return None
    return list(enumerate([[column.name for column in table.columns], *_cells(table)]))


def _cells(table: Table) -> list[list[str]]:
    return [[spell(c.values[c.codes[row]]) for c in table.columns] for row in range(table.rows)]


def _is_header(cells: Sequence[str]) -> bool:
    named = any(role_of(cell) in KEYS and "(" not in cell for cell in cells)
    return len(cells) > 1 and named and not any(map(_PAIR.fullmatch, cells))


def long_table(lines: Sequence[Line], keys: StudyKeys) -> pd.DataFrame:
    """A row of text for each cell that holds figures, indexed by its line."""
    legend: dict[str, str] = {}
    numbers, records = [], []
    for title, header, rows in _tables(lines):
        roles = list(map(role_of, header))
        if header[:1] + header[-2:] == ["estimator", "used", "failed"]:
            raise InputError("This is a study's full layout. Save the study in the wide one, or as CSV.")
        if header == ["scheme", "rules"]:
            legend |= {cells[0]: cells[-1] for _, cells in rows}
        elif any(_PAIR.fullmatch(cell) for _, cells in rows for cell in cells) or {*roles} & {*FIGURES} - {
            "duration"
        }:
            for number, cells in rows:
                try:
                    for record in _records(title, header, cells, keys):
                        numbers.append(number)
                        records.append(record)
                except InputError as refusal:
                    raise InputError(f"Line {number}: {refusal}") from None
    if not records:
        raise InputError(
            'No table has figures. Give one with a column scheme or method, and cells such as "2.01 (0.12)".'
        )
    frame = pd.DataFrame(records, index=numbers, dtype=object).fillna("")
    return frame.replace({"scheme": legend}) if legend and "scheme" in frame else frame


def _tables(lines: Sequence[Line]) -> Iterator[tuple[str, list[str], list[Line]]]:
    """Each table's title, header and rows. A table straight after another shares its title."""
    tables: list[tuple[str, list[str], list[Line]]] = []
    title, after_prose = "", False
    for number, cells in lines:
        if len(cells) == 1:
            title, after_prose = f"{title} {cells[0]}" if after_prose else cells[0], True
            continue
        if _is_header(cells):
            tables.append((title, cells, []))
        elif any(map(_PAIR.fullmatch, cells)) and after_prose and tables:  # under a subtitle
            tables.append((title, tables[-1][1], [(number, cells)]))
        elif after_prose or not tables:  # a table of something else
            tables.append((title, [], [(number, cells)]))
        else:
            tables[-1][2].append((number, cells))
        after_prose = False
    return iter(tables)


def _records(title: str, header: list[str], cells: list[str], keys: StudyKeys) -> Iterator[dict[str, str]]:
    """The figures on one line, each with the settings that the title, the line and its column give it."""
    if not header:
        raise InputError(
            "Figures stand under no header. Name a column scheme, method or quantity above them."
        )
    if len(cells) != len(header):
        raise InputError(f"It has {len(cells)} cells, and the header {len(header)}. Correct it.")
    fields, common = _from_title(title)
    plain: dict[str, str] = {}
    paired = []
    for name, cell in zip(header, cells, strict=True):
        if pair := _PAIR.fullmatch(cell):
            paired.append((name, pair))
        elif key(cell) in MISSING or _NO_FIGURE.fullmatch(cell):
            continue
        elif role := role_of(name):
            (plain if role in FIGURES else common)[role] = cell
        elif _settings(name, keys) is not None:
            raise InputError(f'Cannot read {cell[:40]!r}. Write two numbers, as in "2.01 (0.12)".')
    if plain:
        yield common | plain
    for name, pair in paired:
        named = _from_title(name)[0]
        settings = _settings(_TITLE.sub("", name) if named else name, keys)
        if settings is None:
            raise InputError(
                f"The column {name[:60]!r} names no loss, method, quantity, prior or kind of interval of the "
                "study. Correct the one or the other."
            )
        usual = OF_INTERVALS[::-1] if "interval" in common | settings else ("mean", "mse")
        yield common | settings | dict(zip(named or fields or usual, pair.groups(), strict=True))


def _from_title(title: str) -> tuple[tuple[str, ...], dict[str, str]]:
    """The two figures that a title names, as in "bias (MSE)", and what it says that they are of."""
    for words in reversed(list(_TITLE.finditer(title))):
        fields = tuple(role for word in words.groups() if (role := role_of(word)) and role in FIGURES)
        if len(fields) == 2:
            subject = _SUBJECT.match(title, words.end())
            return fields, {k: v for k, v in subject.groupdict().items() if v} if subject else {}
    return (), {}


def _settings(name: str, keys: StudyKeys) -> dict[str, str] | None:
    """What a column's name, such as "mle, Wald", says of its figures; None if the study has no such thing."""

    def role(text: str) -> str | None:
        for candidate in ("loss", "method", "quantity", "prior", "scheme"):
            with suppress(InputError):
                keys.find(candidate, text)
                return candidate
        with suppress(InputError):
            interval_kinds(text)
            return "interval"
        return None

    for parts in ([name.strip()], split_outside_brackets(name, ",")):
        settings = {role(part): part for part in parts if part}
        if None not in settings:
            return {str(setting): part for setting, part in settings.items()}
    return None
