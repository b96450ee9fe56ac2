"""The tutorial notebooks: as they are committed, and run again from the top."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest

from scripts.rerun_notebooks import execute, faults, rerun

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def assert_ran_cleanly(notebook):
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert [output for output in outputs(notebook) if output.output_type == "error"] == []
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))


def test_there_are_eleven_in_order():
    assert sorted(int(path.name.split("-")[0]) for path in NOTEBOOKS) == list(range(1, 12))


def test_the_index_links_to_every_notebook_and_to_no_other():
    linked = re.findall(r"\]\(([^)]+\.ipynb)\)", (FOLDER / "README.md").read_text("utf-8"))
    assert set(linked) == {path.name for path in NOTEBOOKS}


@each_notebook
def test_committed_with_outputs_and_no_errors(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert_ran_cleanly(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert path.stat().st_size < 500_000


@each_notebook
def test_committed_outputs_hold_no_warning_progress_bar_or_machine_path(path):
    notebook = nbformat.read(path, as_version=4)
    assert faults(notebook) == []
    for output in outputs(notebook):
        assert set(output.get("data", {})) <= {"text/plain", "text/html", "image/png"}


@each_notebook
def test_links_lead_to_files(path):
    prose = "\n".join(c.source for c in nbformat.read(path, as_version=4).cells if c.cell_type == "markdown")
    links = re.findall(r"\]\((\.\./[^)#]+|[^)]+\.ipynb)", prose)
    assert [link for link in links if not (FOLDER / link).is_file()] == []


@pytest.mark.slow
@each_notebook
def test_runs_from_the_top(path, tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "notebooks")
    assert_ran_cleanly(execute(folder / path.name))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "stored"),
    [("print(6 * 7)", ["42\n"]), ("import os; print(os.getcwd())", []), ("1 / 0", [])],
    ids=["clean", "machine path", "error"],
)
def test_a_rerun_stores_only_clean_outputs(code, stored, tmp_path):
    path = tmp_path / "small.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), path)
    assert rerun(path) == bool(stored)
    assert [output.text for output in outputs(nbformat.read(path, as_version=4))] == stored
