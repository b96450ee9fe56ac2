"""A model as one line of text: its family, then clauses after semicolons.

    weibull; scale ~ log(volts); by=lot; share=shape; steps=5,8

A clause is a formula, or says what the keyword `by`, `shared` or `steps` of `Model` would.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lifebayes._spelling import split_outside_brackets
from lifebayes.errors import InputError
from lifebayes.models.design.structure import Structure, spell_steps

_KEYWORDS = {"by": "by", "share": "shared", "steps": "steps"}  # for the word that starts a clause
_REST_OF_PATH = re.compile(r"[^=]*\.py(:|$)")  # a semicolon may stand in the path of a family's file


class ModelText(NamedTuple):
    """`clauses` lists the values that the text gives for some keywords of `Model`."""

    family: Any
    clauses: dict[str, list[str]]

    def joined(self, keyword: str, given: Any) -> Any:
        """What was `given` for a keyword, and after it what the text says."""
        if not (said := self.clauses.get(keyword)):
            return given
        if given and isinstance(given, Mapping):
            raise InputError(
                f"{keyword} is given both in the model's text and beside it. Use one of the two."
            )
        if given is None:
            return said
        return (
            [*given, *said] if isinstance(given, Iterable) and not isinstance(given, str) else [given, *said]
        )


def read_model_text(text: Any) -> ModelText:
    """Part the family from its clauses. Anything but text is all family."""
    if not isinstance(text, str) or ";" not in text:
        return ModelText(text, {})
    family, *parts = split_outside_brackets(text, ";")
    clauses: dict[str, list[str]] = {}
    for part in filter(None, parts):
        word, equals, value = part.partition("=")
        if "~" in part:
            clauses.setdefault("formulas", []).append(part)
        elif equals and word.strip() in _KEYWORDS:
            clauses.setdefault(_KEYWORDS[word.strip()], []).append(value.strip())
        elif not clauses and _REST_OF_PATH.match(part):
            family += f";{part}"
        else:
            raise InputError(
                f"Cannot read {part!r} in {text!r}. Write a formula, by=COLUMN, share=NAME or steps=AGES."
            )
    return ModelText(family, clauses)


def write_model_text(name: str, structure: Structure, shared: Iterable[str]) -> str:
    """The text for a family of this name with this structure. What is `shared` is said only of groups."""
    return "; ".join(
        [
            name,
            *(f"{argument} ~ {formula.text}" for argument, formula in structure.formulas.items()),
            *(f"by={column}" for column in structure.by),
            *(f"share={argument}" for argument in shared if structure.by),
            *(f"steps={text}" for text in spell_steps(structure.description().get("steps", {}))),
        ]
    )
