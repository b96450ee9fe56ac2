"""The layers above inference work on the bound model and the posterior's points alone."""

import ast
from pathlib import Path

import pytest

import lifebayes

PACKAGE = Path(lifebayes.__file__).parent
INNER = {"joint", "problem", "target"}  # what lies behind a solution


def reaches(source):
    """The lines that take one of the inner parts from a solution, or a joint model from anything."""
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute) and node.attr in INNER and not is_problems_target(node)
    ]


def is_problems_target(node):
    """A study that sets up problems of its own may ask them for their public interface."""
    return node.attr == "target" and isinstance(node.value, ast.Name) and node.value.id == "problem"


@pytest.mark.parametrize("folder", ["report", "studies", "cli"])
def test_nothing_reaches_behind_a_solution(folder):
    paths = list((PACKAGE / folder).rglob("*.py"))
    found = {path.name: lines for path in paths if (lines := reaches(path.read_text(encoding="utf-8")))}
    assert paths and not found


def test_a_reach_would_be_seen():
    source = "a = fit.joint.free\nb = fit.problem\nc = fit.target\nd = problem.target"
    assert sorted(reaches(source)) == [1, 2, 3]
