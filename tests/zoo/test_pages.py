"""The zoo as a reader meets it: in the manual, in `lifebayes list`, and as files to copy."""

import ast

import pytest

import lifebayes as lb
from scripts.manual.zoo import ROOT, pages


def test_each_page_shows_its_file_as_it_is_now():
    stale = [page.name for page, text in pages().items() if page.read_text("utf-8") != text]
    assert stale == [], "Run python -m scripts.manual.zoo"
    assert len(pages()) == len(lb.zoo.__all__)


def test_the_list_and_the_manual_name_every_model(command):
    listed, index = command("list", "zoo").out, (ROOT / "docs" / "zoo.md").read_text("utf-8")
    assert [
        name for name in lb.zoo.__all__ if f"lb.zoo.{name} " not in listed or f"`{name}`" not in index
    ] == []


@pytest.mark.parametrize("name", ["power-law-process", "lb.zoo.fatigue_limit"])
def test_naming_a_model_of_the_zoo_as_a_family_says_how_to_fit_it(name):
    with pytest.raises(lb.InputError, match="model of the zoo"):
        lb.Model(name)


def test_a_file_can_be_copied_since_it_imports_nothing_of_ours():
    for name in lb.zoo.__all__:
        nodes = list(ast.walk(ast.parse((ROOT / "lifebayes" / "zoo" / f"{name}.py").read_text("utf-8"))))
        imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        imported += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        assert {module.split(".")[0] for module in imported} <= {"numpy", "scipy", "pymc", "pytensor"}
