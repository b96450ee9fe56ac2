"""The one parser and printer of terms such as `gamma(2,0.5)`, `LINEX(-1)` and `reliability(2000)`."""

from __future__ import annotations

import difflib
import itertools
import math
import re
from collections.abc import Iterable, Iterator

from lifebayes.errors import InputError

_TERM = re.compile(r"([A-Za-z][\w -]*+)\s*+(?:\((.*)\))?", re.DOTALL)  # *+ never backtracks


def plain_name(name: object) -> str:
    """A name as it is looked up: `Tierney Kadane` and `tierney_kadane` are both `tierney-kadane`."""
    return re.sub(r"[_ ]", "-", str(name).strip().lower())


def split_term(text: str, kind: str) -> tuple[str, str]:
    """Split `name(arguments)` into the name, in lower case with hyphens, and the text of the arguments."""
    found = _TERM.fullmatch(text.strip()) if isinstance(text, str) else None
    if not found:
        raise InputError(f"Cannot read {text!r} as a {kind}. Write a name, or name(number, ...).")
    return plain_name(found[1]), (found[2] or "").strip()


def _outside_brackets(text: str, start: int = 0) -> Iterator[int]:
    """The positions from `start` on after which no bracket and no backtick is open."""
    depth, quoted = 0, False
    for at in range(start, len(text)):
        quoted ^= text[at] == "`"
        depth += 0 if quoted else (text[at] in "([") - (text[at] in ")]")
        if not depth and not quoted:
            yield at


def split_outside_brackets(text: str, mark: str) -> list[str]:
    """Split at each `mark` that is in no brackets and no backticks, and strip the parts."""
    cuts = [-1, *(at for at in _outside_brackets(text) if text[at] == mark), len(text)]
    return [text[start + 1 : end].strip() for start, end in itertools.pairwise(cuts)]


def closing(text: str, start: int) -> int:
    """Just past the bracket that closes the one at `start`; past the end of the text if none does."""
    return next(_outside_brackets(text, start), len(text)) + 1


def parse_term(text: str, kind: str) -> tuple[str, list[float]]:
    """Split `name(1, 2)` into the name and its numbers."""
    name, arguments = split_term(text, kind)
    return name, [parse_number(word, f"the {kind} {text!r}") for word in arguments.split(",") if arguments]


def parse_number(value: object, where: str) -> float:
    try:
        number = float(str(value).replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"In {where}, {str(value).strip()!r} is not a finite number. Write one, as in 0.5.")
    return number


def spell_number(number: float) -> str:
    """The shortest text that reads back as the same number: 2000, 0.5, 1e-09."""
    return repr(float(number)).removesuffix(".0")


def spell_rounded(number: float, digits: int) -> str:
    """To so many significant digits, for a sentence: 13,200."""
    text = f"{number:.{digits}g}"
    return f"{float(text):,.12g}" if 1 <= abs(number) < 1e9 else text


def spell_term(name: str, *numbers: float) -> str:
    return f"{name}({','.join(map(spell_number, numbers))})" if numbers else name


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    lowered = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).lower(), lowered, n=1)
    hint = f" Did you mean {lowered[near[0]]}?" if near else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def variable_name(name: str) -> str:
    """A parameter's name in PyMC, ArviZ and NetCDF, none of which allows a slash."""
    return name.replace("/", "∕")
