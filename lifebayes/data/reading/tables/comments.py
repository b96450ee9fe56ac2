"""Lines of comment, which begin with #. So may a header or a row of data, as `#,Hours` and `#12,450` do."""

from __future__ import annotations

import re

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import ERROR, is_value
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.table import HEAD, header_row


def without_comments(text: str, options: ReadOptions) -> tuple[str, list[str]]:
    """The text with its comments as empty lines, so that rows keep their numbers, and notes for the user."""
    if "#" not in text or not re.search(r"(?m)^ *#", text):
        return text, []
    lines = text.split("\n")
    marked = _marked(lines)
    unmarked = (at for at, line in enumerate(lines[: len(marked) + HEAD]) if at not in marked)
    first = next(
        (at for at in unmarked if any(map(is_value, _cells(lines[at], _delimiter(lines[at]))))), None
    )
    if first is None:
        return text, []
    delimiter = _delimiter(lines[first])
    width = len(_cells(lines[first], delimiter))
    given = header_row(options)
    header = _header(lines[:first], delimiter, width) if given is None else given - 1
    skipped_rows = []
    for at in sorted(marked):
        line = lines[at].lstrip(" ")
        cells, spaced = _cells(line.lstrip("# "), delimiter), line.lstrip("#")[:1] in " "
        is_row = len(cells) == width and any(map(is_value, cells))
        if at == header:
            lines[at] = line.lstrip("# ") if spaced and delimiter == " " and len(cells) == width else line
        elif ERROR.match(line) or (at > first and re.match(r"##+(?:[,;\t]|$)", line) and width == 1):
            continue  # a cell that is an error, or too wide to show
        elif spaced or not any(map(is_value, _cells(line, delimiter)[1:] or cells)):
            skipped_rows += [at + 1] if is_row and (at > first or is_value(cells[0])) else []
            lines[at] = ""
    if not skipped_rows:
        return "\n".join(lines), []
    more = f" and {len(skipped_rows) - 1} more" if len(skipped_rows) > 1 else ""
    note = f"Skipped as a comment, though it looks like data: row {skipped_rows[0]}{more}."
    return "\n".join(lines), [f"{note} To use such a row, delete its #."]


def _marked(lines: list[str]) -> set[int]:
    """The places of the lines that begin with #, other than within a quoted cell."""
    marked, in_quotes = set(), False
    for at, line in enumerate(lines):
        if not in_quotes and line.lstrip(" ").startswith("#"):
            marked.add(at)
        else:
            in_quotes ^= line.count('"') % 2 == 1
    return marked


def _delimiter(line: str) -> str:
    return next((delimiter for delimiter in "\t;|," if delimiter in re.sub(r'"[^"]*"', "", line)), " ")


def _cells(line: str, delimiter: str) -> list[str]:
    cells = re.findall(rf'(?:"[^"]*"|[^{delimiter}])+', line[:100_000])
    return [text for cell in cells if (text := cell.strip(' "'))]


def _header(above: list[str], delimiter: str, width: int) -> int | None:
    """Of the lines above the data, the one that is most like their header, which may begin with #."""
    ranks = {}
    last_unmarked = max((at for at, line in enumerate(above) if re.match(r" *[^#\s].*\w", line)), default=-1)
    for at, line in enumerate(above):
        cells = _cells(line, delimiter)
        is_marked = line.lstrip(" ").startswith("#")
        titles = [cell for cell in cells if cell != "#"] if delimiter == " " else cells
        is_title = bool(re.match(r" *# *[,;\t|]", line))
        if not cells or any(map(is_value, cells)) or (is_marked and not is_title and at < last_unmarked):
            continue
        if (
            not is_marked
            or is_title
            or len(titles) == width
            or (delimiter != " " and len(titles) > width > 1)
        ):
            known = sum(bool(names.roles(title)) for title in titles)
            ranks[at] = (is_title, not is_marked and known > 0, known, not is_marked, at)
    return max(ranks, key=ranks.__getitem__, default=None)
