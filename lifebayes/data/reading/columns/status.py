"""Cells as failures and survivors."""

from __future__ import annotations

import re

import numpy as np

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import DATE, MISSING, Cell, Column, is_number, key, listed, spell
from lifebayes.data.reading.options import ReadOptions, flag
from lifebayes.errors import InputError

FAILED, SURVIVED, LEFT, INTERVAL = "failed", "censored", "left", "interval"

_WORDS = {
    FAILED: "f|fail|failed|failure|event|exact|observed|uncensored|not censored|dead|death|died|broken",
    SURVIVED: "s|c|rc|cens|censor|(?:right ?)?censored|right|susp|suspend|suspended|suspension|survived|"
    "survivor|alive|unfailed|not failed|no failure|(?:still )?(?:running|working|operating|in service)|"
    "run ?out",
    LEFT: "left|left ?censored|lc",
    INTERVAL: "interval|interval ?censored|ic",
}
_HINT = re.compile(r"censor|susp|surviv|running|working|operating|in service|unfail|\bnot? fail|^ok$|^pass")
_TRUE, _FALSE = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "n", "f"}
_OPTIONS = {FAILED: "failed_code", SURVIVED: "censored_code", LEFT: "left_code"}
# What databases write for "no end yet": a year from 2099, or the last day that a type of date can hold.
_NEVER = re.compile(r"2099|2[1-9]\d\d|[3-9]\d{3}|0000|2079-06-06")
_NEVER_AS_NUMBER = {"2958465", "73050", "99991231", "29991231", "20991231", "99999999"}
_MANY = 50  # a column of more distinct values is not a column of codes


def meaning(code: str) -> str | None:
    """What a word says whatever its column is called."""
    return next((state for state, pattern in _WORDS.items() if re.fullmatch(pattern, code)), None)


def is_placeholder(cell: Cell) -> bool:
    """Whether the cell is a date that stands for none, as 9999-12-31 does."""
    if DATE.fullmatch(text := spell(cell)):
        return bool(_NEVER.search(re.split(r"[T, ]+\d\d?:", text)[0]))
    return text in _NEVER_AS_NUMBER


def is_open_end(cell: Cell) -> bool:
    """Whether a cell of end dates says that the unit is still running, as an empty one or 9999-12-31 does."""
    return key(cell) in MISSING or meaning(key(cell)) == SURVIVED or is_placeholder(cell)


def _codes(column: Column) -> set[str]:
    return {key(cell) for cell in column.sample}


def is_flags(column: Column) -> bool:
    """Whether the cells are only codes such as 0, 1 and 2, or true and false."""
    return bool(column.sample) and _codes(column) <= _TRUE | _FALSE | {"-1", "2"}


def is_binary(column: Column) -> bool:
    """Whether the cells are 0 and 1, which times cannot be."""
    return _codes(column) == {"0", "1"}


def is_status_words(column: Column) -> bool:
    """Whether the cells alone show that this is the status. A column of only C, or only Left, does not."""
    codes = _codes(column)
    states = {meaning(code) for code in codes}
    return None not in states and FAILED in states and (len(states) > 1 or codes != {"f"})


def has_codes(options: ReadOptions) -> bool:
    return any(getattr(options, option) is not None for option in _OPTIONS.values())


def has_status_words(column: Column) -> bool:
    """Whether some cell says in a whole word that its unit failed or survived."""
    return any(len(code) > 2 and meaning(code) in (FAILED, SURVIVED) for code in _codes(column) - {"right"})


def looks_like_status(column: Column) -> bool:
    """Whether a column that was given no role might tell failures from survivors."""
    codes = _codes(column)
    if not codes:
        return False
    if column.roles & {"status", "failures", "suspensions"} or "censor" in column.name.casefold():
        return True
    if not column.numeric and any(_HINT.search(str(cell).casefold()) for cell in column.values):
        return True
    if column.roles & {"label", "covariate"}:
        return False
    if is_flags(column) or any(map(meaning, codes)):
        return True
    two_words = len({key(cell) for cell in column.values[:_MANY]}) == 2 < len(column.codes)
    return two_words and not column.numeric and not column.roles & {"mode", "population", "component"}


def read_status(
    column: Column, options: ReadOptions, causes: bool = False
) -> tuple[dict[str, np.ndarray], str]:
    """For each state the rows that are in it, and how the cells were understood.

    With `causes`, the model has competing causes of failure and no other column holds them, so this may.
    """
    if column.dated and "end" in column.roles:
        running = column.where(is_open_end)
        rows = dict.fromkeys(_WORDS, np.zeros_like(running))
        return rows | {FAILED: ~running, SURVIVED: running}, "a date = failed"
    if len(column.values) > _MANY and "mode" not in column.roles:
        raise InputError(f"Column {column} has too many values to be a status. Name that with --status.")
    keys = [key(cell) for cell in column.values]
    codes = list(dict.fromkeys(keys))
    if causes and "mode" not in column.roles:
        _refuse_unnamed_causes(column, codes, options)
    if options.failed_code is not None or options.censored_code is not None:
        states = _by_options(column, codes, options)
    else:
        left = _named(options)
        rest = [code for code in codes if code not in left]
        states = (_by_mode if "mode" in column.roles else _by_convention)(column, rest) | left
    for code in codes:
        if code not in states:
            _refuse_unknown(column, code)
    rows = {state: np.array([states[code] == state for code in keys])[column.codes] for state in _WORDS}
    told = [f"{code} = {states[code]}" for code in sorted(codes) if code != states[code]]
    return rows, ", ".join(told[:8])


def _refuse_unnamed_causes(column: Column, codes: list[str], options: ReadOptions) -> None:
    """Among codes such as 0, 1 and 2, offer all but the survivors' as failures, so that no cause is lost."""
    states = _by_words(codes) | _named(options)
    unknown = sorted(code for code in codes if code not in states and code not in MISSING)
    if not unknown or any(_is_left(column, code) for code in unknown):
        return
    if len(unknown) == 1 and options.failed_code is not None and SURVIVED not in map(states.get, codes):
        return  # the one code left is the survivors'
    if len(set(codes) - MISSING) < 3 and (len(unknown) < 2 or set(unknown) & _FALSE):
        return
    survivors = [code for code in codes if states.get(code) == SURVIVED] or [c for c in unknown if c == "0"]
    failures = sorted({*unknown, *(code for code in codes if states.get(code) == FAILED)} - set(survivors))
    offer = f"--failed-code {typed_codes(failures)}"
    offer += f" --censored-code {typed_codes(survivors)}" if survivors else ""
    raise InputError(
        f"Column {column} holds {listed(sorted(set(codes) - MISSING))}. If {listed(failures)} are the causes "
        f"of failure, give {offer}. If not, share the codes between those options as they are meant."
    )


def typed_codes(codes: list[str]) -> str:
    """Codes as the value of an option, to be typed in a shell."""
    text = ",".join(codes)
    return text if re.fullmatch(r"[\w.,]+", text) else f'"{text}"'


def _by_words(codes: list[str]) -> dict[str, str]:
    return {code: state for code in codes if (state := meaning(code))}


def _by_convention(column: Column, codes: list[str]) -> dict[str, str]:
    states = _by_words(codes)
    unknown = [code for code in codes if code not in states and code not in MISSING]
    if not unknown:
        return states
    one_failed = names.one_means_failed(column.name)
    if one_failed is None or "2" in codes or not (states or set(unknown) & (_TRUE | _FALSE)):
        if not states or set(unknown) & _TRUE:
            raise InputError(
                f"Column {column} holds {listed(sorted(set(codes) - MISSING))}, and conventions differ on "
                "which is a failure. Say which with --failed-code."
            )
        return states
    true, false = (FAILED, SURVIVED) if one_failed else (SURVIVED, FAILED)
    if "t" not in codes and states:  # beside words, a stray 0 or Y is more likely a slip
        return states
    return states | dict.fromkeys(_TRUE, true) | dict.fromkeys(_FALSE, false)


def _survivors_among_modes(codes: list[str]) -> set[str]:
    """The codes that mean a survivor, other than C, S and Right: a mode of failure may be called so."""
    return {code for code in codes if meaning(code) == SURVIVED and code not in ("c", "s", "right")}


def _by_mode(column: Column, codes: list[str]) -> dict[str, str]:
    """In a column of failure modes a word for a survivor marks one, and any other is a failure."""
    survivors = _survivors_among_modes(codes)
    doubtful = {code for code in codes if _HINT.search(code) or meaning(code) == SURVIVED}
    doubtful = (doubtful | MISSING | {"0", "no"}) - survivors
    column.refuse(
        column.where(lambda cell: key(cell) in doubtful),
        "with no status column, {} may be a survivor or a failure. Add a status column, or name the "
        "value with --censored-code if it marks survivors, or with --failed-code if it marks failures of "
        "unknown cause ('' for an empty cell).",
    )
    return {code: SURVIVED if code in survivors else FAILED for code in codes}


def _by_options(column: Column, codes: list[str], options: ReadOptions) -> dict[str, str]:
    named = _named(options)
    modes = "mode" in column.roles
    states = (dict.fromkeys(_survivors_among_modes(codes), SURVIVED) if modes else _by_words(codes)) | named
    rest = [code for code in codes if code not in states and code not in MISSING]
    binary = len(codes) == 1 and all(is_number(code) or code in _TRUE | _FALSE for code in [*codes, *named])
    if rest and not binary and not set(named) & set(codes):
        raise InputError(
            f"Column {column} holds {listed(codes)}, but not {listed(list(named))}. "
            "Correct --failed-code or --censored-code."
        )
    if modes and all(code in MISSING | {"0"} for code, state in named.items() if state == FAILED):
        return states | dict.fromkeys(rest, FAILED)
    if len(rest) == 1 and _is_plain_opposite(column, rest[0], codes):
        for state, given in ((FAILED, options.failed_code), (SURVIVED, options.censored_code)):
            if given is None and state not in map(states.get, codes):
                return states | {rest[0]: state}
    return states


def _named(options: ReadOptions) -> dict[str, str]:
    """The state of each code that an option names."""
    named: dict[str, str] = {}
    for state, option in _OPTIONS.items():
        given = getattr(options, option)
        for code in [] if given is None else [key(part) for part in given.split(",")]:
            if named.setdefault(code, state) != state:
                both = f"{flag(_OPTIONS[named[code]])} and {flag(option)}"
                raise InputError(f"{code!r} is in both {both}. Keep it in one.")
    return named


def _is_plain_opposite(column: Column, code: str, codes: list[str]) -> bool:
    """Whether the one unnamed code can only be the other of failed and survived, as -1 and L need not."""
    if _is_left(column, code):
        return False
    return not is_number(code) or code in ("0", "1") or (code == "2" and set(codes) <= {"1", "2"})


def _is_left(column: Column, code: str) -> bool:
    """Whether the code, or the header above it, suggests a failure at some unknown earlier time."""
    headed = code in _TRUE and re.search(r"\bleft\b", names.words(column.name))
    return bool(headed or re.search(r"^[-−<]|^[li]$|left|before|interval|between", code))


def _refuse_unknown(column: Column, code: str) -> None:
    """Refuse a code that nothing explains, with the likeliest meaning first."""
    quoted = code if re.fullmatch(r"[\w.-]+", code) else f'"{code[:40]}"'
    offers = {
        SURVIVED: f"--censored-code={quoted} if the unit was still running",
        FAILED: f"--failed-code={quoted} if it failed at that time",
        LEFT: f"--left-code={quoted} if it failed at some time before",
    }
    order = (LEFT, SURVIVED) if _is_left(column, code) else tuple(offers) if code else (SURVIVED, FAILED)
    remedy = ", or ".join(offers[state] for state in order)
    problem = f"{{}} is not a known status. Correct it, or give {remedy}. Separate several codes by commas."
    column.refuse(column.where(lambda cell: key(cell) == code), problem)
