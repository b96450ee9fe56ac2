"""Read a scheme from its text."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import MISSING, fields, replace
from itertools import takewhile

from lifebayes._spelling import split_term, unknown
from lifebayes.data.schemes import chance, extremes, inspections, joint, life_tests, records
from lifebayes.data.schemes.arguments import ARGUMENTS, split_arguments
from lifebayes.data.schemes.population import Population, WrittenPopulation
from lifebayes.data.schemes.scheme import Scheme, unnamed_arguments
from lifebayes.errors import InputError

_SCHEMES: dict[str, type[Scheme]] = {
    kind.name: kind
    for module in (life_tests, joint, records, chance, inspections, extremes)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Scheme) and hasattr(kind, "name")
}
_NAMED = re.compile(r"([A-Za-z]+)\s*=\s*(.*)", re.S)


def as_scheme(scheme: str | Scheme) -> Scheme:
    """A scheme from text such as `type-2(30,15)` or `progressive((3,0,0)*5)`. A `Scheme` passes through."""
    return parse_scheme(scheme)


def parse_scheme(scheme: str | Scheme, read_population: Callable[[str], Population] | None = None) -> Scheme:
    """A scheme from its text.

    `read_population` makes a population from text such as `exponential(rate=0.2)`. Without it, random
    censoring builds and checks data, but cannot simulate them.
    """
    if not isinstance(scheme, Scheme):
        if isinstance(scheme, str) and ";" in scheme:
            raise InputError(
                f"{scheme!r} has a scheme for each group. Give that text to a fit or a study, as its scheme."
            )
        name, arguments = split_term(scheme, "censoring scheme")
        kind = _SCHEMES.get(name.replace("generalized", "generalised"))
        if kind is None:
            raise unknown("censoring scheme", name, _SCHEMES)
        given = _by_name(kind, split_arguments(arguments))
        if given is None:
            raise InputError(f"Cannot read {scheme!r} as a censoring scheme. Write {_usage(kind)}.")
        scheme = kind(**given)
    if read_population and isinstance(scheme, chance.RandomCensoring):
        written = scheme.censoring
        if isinstance(written, WrittenPopulation) and written.population is None:
            return replace(scheme, censoring=replace(written, population=read_population(written.text)))
    return scheme


def _by_name(kind: type[Scheme], words: list[str]) -> dict[str, str] | None:
    """The text of each argument by its name, or None if they are not those that the scheme takes."""
    names = [field.name for field in fields(kind)]
    plain = list(takewhile(lambda word: not _NAMED.fullmatch(word), words))
    later = [_NAMED.fullmatch(word) for word in words[len(plain) :]]
    if names[0] == "removals" and (plain or not later):
        plain = [",".join(plain)]
    pairs = [*zip(names[: unnamed_arguments(kind)], plain, strict=False)]
    given = dict(pairs + [(match[1].lower(), match[2]) for match in later if match])
    required = {field.name for field in fields(kind) if field.default is MISSING}
    return given if len(given) == len(plain) + len(later) and required <= given.keys() <= set(names) else None


def _usage(kind: type[Scheme]) -> str:
    """How to write the scheme, with square brackets around named arguments that may be left out."""
    text = ""
    for place, field in enumerate(fields(kind)):
        word = ("," if place > 0 else "") + field.name
        if place >= unnamed_arguments(kind):
            word += f"={ARGUMENTS[field.name].symbol}"
            word = word if field.default is MISSING else f"[{word}]"
        text += word
    return f"{kind.name}({text})"
