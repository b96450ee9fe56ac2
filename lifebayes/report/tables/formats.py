"""Tables as JSON, CSV, Markdown, LaTeX, HTML and plain text. In each, a user's text stays text."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import numbers
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

JSON_VERSION = 1
WIDTH = 100
TextTable = Sequence[Sequence[str]]  # the header, then the rows

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bracket or a star would be read as its argument
    "]": "{]}",
    "*": "{*}",
    "→": r"$\to$",
    "∞": r"$\infty$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "-",
    "–": r"\textendash{}",
    "`": r"\textasciigrave{}",
}
_LATEX |= {c: f"U+{ord(c):04X}" for c in "«»ÐÞðþ"}  # Latin-1, but not in the default font encoding
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma "
    "tau upsilon phi chi psi omega"
)
_LATEX |= {chr(0x3B1 + n): f"$\\{name}$" if name != "o" else name for n, name in enumerate(_GREEK.split())}


def printable(text: object) -> str:
    """The text on one line, with no control characters, and a mark for each byte that was not valid."""
    valid = re.sub(r"[\ud800-\udfff\ufffe\uffff]", "\ufffd", str(text))
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+", " ", valid)


def number(value: Any, digits: int = 6) -> str:
    """An entry's text: a number to so many significant digits, or a dash where it is missing."""
    if _missing(value):
        return "-"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        text = f"{value:.{digits}g}"
        return f"{float(text):.0f}" if "e+" in text and abs(float(text)) < 1e9 else text
    return printable(value)


def with_error(value: float, error: float) -> str:
    """`value ± error`, with the value to the error's second digit."""
    if _missing(value) or not 0 < error < math.inf or not value:
        return number(value)
    digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 2), 12)
    shown = f"{value:#.{digits}g}".removesuffix(".")
    shown = number(value, digits) if "e+" in shown else shown
    return f"{shown} ± {f'{error:.1e}' if 'e' in shown else number(error, 2)}"


def _missing(value: Any) -> bool:
    return value is None or (str(value) in ("nan", "<NA>") and not isinstance(value, str))


def _plain(value: Any) -> Any:
    """The value as JSON can hold it: a number that is missing or infinite becomes null."""
    if hasattr(value, "columns"):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if _missing(value) or (isinstance(value, float) and math.isinf(value)) else value


def as_json(rows: pd.DataFrame, about: Mapping[str, Any]) -> str:
    """The rows and all that is known about them, but for the `names` that are only for a reader."""
    document = {"format_version": JSON_VERSION, "rows": rows, **about}
    document.pop("names", None)
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def as_csv(frame: pd.DataFrame) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def entry(value: Any) -> Any:
        shown = "" if _missing(value) else printable(value)
        is_number = isinstance(value, numbers.Real) or re.fullmatch(r"[+-](\d*\.)?\d+(e[+-]?\d+)?", shown)
        return "'" + shown if shown.lstrip().startswith(("=", "+", "-", "@")) and not is_number else shown

    text = io.StringIO()
    lines = [frame.columns, *frame.itertuples(index=False)]
    csv.writer(text, lineterminator="\n").writerows(map(entry, line) for line in lines)
    return text.getvalue()


def markdown_text(text: str) -> str:
    escaped = re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_paragraph(text: str) -> str:
    """A paragraph whose start does not open a list, a rule or a block of code."""
    return re.sub(r"^(\d*)((?<=\d)[.)](?= |$)|(?<!\d)[-+=])", r"\1\\\2", markdown_text(text).strip()) + "\n"


def latex_text(text: str) -> str:
    """A character that LaTeX cannot set without extra packages is shown by its code point."""
    spelt = "".join(_LATEX.get(c, c if ord(c) < 0x100 else f"U+{ord(c):04X}") for c in printable(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", spelt)  # or --seed would be set with one dash


def html_text(text: str) -> str:
    return html.escape(printable(text))


def as_markdown(table: TextTable) -> str:
    header, *rows = ([markdown_text(entry) for entry in row] for row in table)
    rule = ["---:" if right else "---" for right in _numeric(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def as_latex(table: TextTable) -> str:
    """A `tabular`, which needs no package."""
    header, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in table)
    columns = "".join("r" if right else "l" for right in _numeric(table))
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            header,
            r"\hline",
            *rows,
            r"\hline",
            "\\end{tabular}\n",
        ]
    )


def as_html(table: TextTable) -> str:
    sides = [' class="number"' if right else "" for right in _numeric(table)]

    def line(row: Sequence[str], tag: str) -> str:
        parts = (f"<{tag}{side}>{html_text(entry)}</{tag}>" for entry, side in zip(row, sides, strict=True))
        return f"<tr>{''.join(parts)}</tr>\n"

    body = "".join(line(row, "td") for row in table[1:])
    return f"<table>\n<thead>{line(table[0], 'th')}</thead>\n<tbody>\n{body}</tbody>\n</table>\n"


def as_text(table: TextTable) -> str:
    lines = [list(map(printable, row)) for row in table]
    widths, numeric = [max(map(len, column)) for column in zip(*lines, strict=True)], _numeric(table)
    lines.insert(1, ["-" * width for width in widths])
    return "".join(
        "  ".join(
            c.rjust(w) if right else c.ljust(w) for c, w, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        + "\n"
        for line in lines
    )


def _numeric(table: TextTable) -> list[bool]:
    return [
        all(re.match(r"[-+]?(\.?\d|inf\b)|-?$", entry) for entry in column[1:])
        for column in zip(*table, strict=True)
    ]


def wrapped(text: str) -> str:
    indent = "    " if text.startswith("[") else ""
    return textwrap.fill(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False) + "\n"


def sentences_of(text: str) -> list[str]:
    """The text cut after each full stop that a capital follows, unless it ends a word such as `No.`."""
    return re.split(r"(?<=\.)(?<!\b[A-Z][a-z]\.)(?<!\b[A-Z]\.) (?=[A-Z])", text) if text else []


class Footnotes:
    """Numbers the notes of a table, once each.

    What several of the `expected` notes have in common becomes a footnote of its own, which their rows share.
    """

    def __init__(self, expected: Iterable[str] = ()) -> None:
        self.numbers: dict[str, int] = {}
        self._marked: set[str] = set()
        self._holders: dict[str, set[str]] = {}  # for each sentence, the notes that hold it
        for note in set(expected):
            for sentence in sentences_of(note):
                self._holders.setdefault(sentence, set()).add(note)

    def mark(self, text: str, note: str) -> str:
        """The text with the numbers of its note's parts, as `ok [1,3]`."""
        if not note:
            return text
        self._marked.add(note)
        parts: dict[frozenset[str], list[str]] = {}
        for sentence in sentences_of(note):
            parts.setdefault(frozenset(self._holders.get(sentence, ())), []).append(sentence)
        marks = {self.numbers.setdefault(" ".join(part), len(self.numbers) + 1) for part in parts.values()}
        return f"{text} [{','.join(map(str, sorted(marks)))}]".strip()

    def has_said(self, text: str) -> bool:
        return any(text in note for note in self._marked)

    @property
    def paragraphs(self) -> list[str]:
        return [f"[{n}] {note}" for note, n in self.numbers.items()]


Block = str | TextTable  # a paragraph or a table
_STYLES: dict[str, tuple[Callable[[str], str], Callable[[TextTable], str]]] = {
    "table": (wrapped, as_text),
    "markdown": (_markdown_paragraph, as_markdown),
    "latex": (
        lambda text: latex_text(text) + "\n",
        lambda table: f"\\nopagebreak\\medskip\n{as_latex(table)}\\medskip\n",
    ),
    "html": (lambda text: f"<p>{html_text(text)}</p>\n", as_html),
}


def render(blocks: Iterable[Block], style: str) -> str:
    """Paragraphs and tables as `table`, `markdown`, `latex` or `html`."""
    paragraph, table = _STYLES[style]
    text, after_table = "", False
    for block in blocks:
        is_table = not isinstance(block, str)
        gap = "\n" if text and (is_table or after_table or style != "table") else ""
        text, after_table = (
            text + gap + (paragraph(block) if isinstance(block, str) else table(block)),
            is_table,
        )
    return text
