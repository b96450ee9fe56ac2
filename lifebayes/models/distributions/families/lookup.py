"""Read a model's name into the tree and the families that it stands for."""

from __future__ import annotations

import functools
import itertools
import os
import re
import runpy
import string
import traceback
from collections.abc import Callable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from lifebayes._spelling import plain_name, split_outside_brackets, unknown
from lifebayes.errors import InputError
from lifebayes.models.distributions.families.builtin import FAMILIES, NAMED_MIXTURES
from lifebayes.models.distributions.families.family import Family
from lifebayes.models.distributions.nodes.derived import DERIVED, Never
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.distributions.nodes.minimum import Minimum
from lifebayes.models.distributions.nodes.mixture import Mixture
from lifebayes.models.distributions.nodes.node import Leaf, NeverFails, Node

_IN_FILE = re.compile(r"(.+\.py)(?::([^:]*))?")


Part = str | Declaration
_CALL = re.compile(r"\s*([A-Za-z]+)\s*\((.*)\)\s*", re.DOTALL)
_LONGEST = 2000
_MISPLACED_NEVER = "never can only be the last component of a mixture. Write it as in weibull+never."


def find_distribution(
    family: Part | Sequence[Part], shared: tuple[str, ...] = (), own: Sequence[Declaration] = ()
) -> tuple[str, Distribution]:
    """The model's name as it is printed, and its distribution. Text may name the families in `own` too."""
    builder = _TreeBuilder(own)
    if isinstance(family, str) and (name := plain_name(family)) in NAMED_MIXTURES:
        mixture, common, weight = NAMED_MIXTURES[name]
        tree: Node = Mixture(builder.node(mixture).branches, weight)
        return name, Distribution(tuple(builder.families), tuple(dict.fromkeys(common + shared)), tree)
    tree = builder.node(family)
    if not tree.components:
        raise InputError(_MISPLACED_NEVER)
    families = (*builder.families, *([Never()] if tree.can_never_fail else []))
    if sum(isinstance(node, Mixture) for node in tree.walk()) > 1:
        tree = _with_lettered_weights(tree, itertools.cycle(string.ascii_lowercase))
    distribution = Distribution(families, tuple(dict.fromkeys(shared)), tree)
    return distribution.spell(), distribution


class _TreeBuilder:
    """Reads a model's name into nodes, and collects the components' `families` as it meets them."""

    def __init__(self, declared: Sequence[Declaration]) -> None:
        self._declared = declared
        self.families: list[Declaration] = []

    def node(self, model: Part | Sequence[Part]) -> Node:
        compete, parts = _parts(model)
        if not parts:
            raise InputError("A model needs a family. Name one, such as weibull.")
        if len(parts) == 1 and not compete:
            return self._leaf(parts[0]) if isinstance(model, str) else self._branch(parts[0])
        branches = tuple(map(self._branch, parts))
        if not all(branch.components for branch in (branches if compete else branches[:-1])):
            raise InputError(_MISPLACED_NEVER)
        if not compete:
            if any(isinstance(branch, Mixture) for branch in branches):
                raise InputError("A mixture of mixtures is one mixture. List its components, as in a+b+c.")
            return Mixture(branches)
        if len(branches) < 2:
            raise InputError("min needs two or more failure modes. Write it as in min(weibull,weibull).")
        # A minimum of minima is one minimum.
        return Minimum(sum((b.branches if isinstance(b, Minimum) else (b,) for b in branches), ()))

    def _branch(self, part: Part) -> Node:
        return self.node(part) if isinstance(part, str) else self._leaf(part)

    def _leaf(self, part: Part) -> Node:
        family = _find(part, self._declared)
        if not family.can_fail:
            return NeverFails()
        self.families.append(family)
        return Leaf(len(self.families) - 1)


def _with_lettered_weights(node: Node, letters: Iterator[str]) -> Node:
    """The tree with its mixtures' weights named wa, wb, ..., in the order in which the mixtures end."""
    branches = tuple(_with_lettered_weights(branch, letters) for branch in node.branches)
    if isinstance(node, Mixture):
        return Mixture(branches, f"w{next(letters)}")
    return Minimum(branches) if isinstance(node, Minimum) else node


def _parts(family: Part | Sequence[Part]) -> tuple[bool, Sequence[Part]]:
    """Whether the model is a minimum, and its branches. One family is its own only branch."""
    if not isinstance(family, str):
        return False, family if isinstance(family, Sequence) else [family]
    if len(family) > _LONGEST or family.count("(") > 100:
        raise InputError(f"The model's name is too long or deeply nested. Keep it to {_LONGEST} characters.")
    parts, call = _split(family, "+"), _CALL.fullmatch(family)
    if len(parts) == 1 and call and call[1].lower() == "min":
        return True, _split(call[2], ",")
    return False, parts


def _split(text: str, mark: str) -> list[str]:
    """The text, split at each mark that is outside brackets and outside the path of any file that exists."""
    pieces, parts = split_outside_brackets(text, mark), []
    while pieces:
        ends = (n for n, piece in enumerate(pieces, 1) if _IN_FILE.fullmatch(piece))
        end = next(ends, 1)
        in_file = _IN_FILE.fullmatch(mark.join(pieces[:end]))
        end = end if in_file and os.path.isfile(in_file[1]) else 1
        parts.append(mark.join(pieces[:end]))
        pieces = pieces[end:]
    return parts


def with_files(family: Any, change: Callable[[str], str]) -> Any:
    """The model's name with `change` applied to the path of each FILE.py in it."""
    if not isinstance(family, str):
        return [with_files(part, change) for part in family] if isinstance(family, list | tuple) else family
    compete, parts = _parts(family)
    if len(parts) > 1:
        changed = [with_files(part, change) for part in parts]
        return f"min({','.join(changed)})" if compete else "+".join(changed)
    if (call := _CALL.fullmatch(family)) and call[1].lower() in DERIVED:
        return f"{call[1]}({with_files(call[2], change)})"
    in_file = _IN_FILE.fullmatch(family.strip())
    return change(in_file[1]) + family.strip()[in_file.end(1) :] if in_file else family


def _find(part: Part, declared: Sequence[Declaration]) -> Declaration:
    if isinstance(part, Declaration):
        return part
    text = str(part).strip()
    for family in declared:
        if family.name == text:
            return family
    if (call := _CALL.fullmatch(text)) and call[1].lower() in DERIVED:
        base = _find(call[2], declared)
        if not base.can_fail:
            raise InputError(f"{text} means nothing. Use never as it is, as in weibull+never.")
        return DERIVED[call[1].lower()](base)
    if in_file := _IN_FILE.fullmatch(text):
        return _from_file(Path(in_file[1]), in_file[2])
    name = plain_name(text).replace("generalized", "generalised")
    if name in NAMED_MIXTURES:
        raise InputError(f"{name} is itself a mixture. Name its components: {NAMED_MIXTURES[name][0]}.")
    if name.startswith("min(") or "+" in name:
        raise InputError(
            f"{text} is not one family. Shift, exponentiate or invert each of its families instead, as in "
            "shifted(weibull)+never, and use brackets only after a name."
        )
    if name == Never.name:
        return Never()
    if name not in FAMILIES:
        if (stem := name.rpartition("zoo.")[2].replace("-", "_")) in _zoo_names():
            raise InputError(
                f"{stem} is a PyMC model of the zoo. In Python, fit lb.zoo.{stem}(...). For the command, "
                "write a function that makes it from your table, and give --model FILE.py:FUNCTION. See "
                "'The zoo' in the manual."
            )
        raise unknown("model", part, [*FAMILIES, *NAMED_MIXTURES])
    return FAMILIES[name]


def _zoo_names() -> list[str]:
    """The zoo has a file for each model. Importing it to ask would load PyMC."""
    return [file.name.removesuffix(".py") for file in (files("lifebayes") / "zoo").iterdir()]


def _from_file(path: Path, name: str | None) -> Family:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Write the model as FILE.py:FAMILY.")
    if function_in_file(f"{path}:{name}"):
        raise InputError(
            f"{name} in {path} is a function, so it is taken to make a PyMC model. Only the commands fit, "
            "check and sensitivity take one, as the whole of --model. The rest need a lifetime model."
        )
    families = {name: value for name, value in _variables(path).items() if isinstance(value, Family)}
    declared = {family.name: family for family in families.values()} | families
    functions = [n for n, value in _variables(path).items() if _is_written_in(path, value)]
    if not declared and functions:
        raise unknown(f"function in {path},", name or "", functions)
    if not name and len(set(declared.values())) == 1:
        return next(iter(declared.values()))
    if not declared:
        raise InputError(f"{path} declares no family. Add one, as in: mine = lifebayes.Family(...).")
    if name not in declared:
        raise unknown(f"family in {path},", name or "", declared)
    return declared[name]


def function_in_file(text: str) -> tuple[Path, Callable[..., Any]] | None:
    """The file and the function that FILE.py:FUNCTION names; None if the text names something else."""
    in_file = _IN_FILE.fullmatch(text.strip())
    if not (in_file and in_file[2] and (path := Path(in_file[1])).is_file()):
        return None
    variables = _variables(path)
    is_family = any(isinstance(value, Family) and value.name == in_file[2] for value in variables.values())
    named = variables.get(in_file[2])
    return (path, named) if callable(named) and not is_family and not isinstance(named, Family) else None


def _is_written_in(path: Path, value: Any) -> bool:
    return getattr(getattr(value, "__code__", None), "co_filename", None) == str(path.resolve())


def failure_in(path: Path, error: BaseException) -> str:
    """A sentence on an error in a user's file, with its line."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path.resolve())]
    where = f" at line {lines[-1]}" if lines else ""
    return f"{path.name} failed{where}: {type(error).__name__}: {error}. Correct the file."


def _variables(path: Path) -> dict[str, Any]:
    return _run(path.resolve(), path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=32)
def _run(path: Path, version: int) -> dict[str, Any]:
    """The file's variables. It runs once for each `version`."""
    try:
        return runpy.run_path(str(path))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(failure_in(path, error)) from error
