"""The tutorial notebooks: as they are committed, and run again from the top."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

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


def test_there_are_seven_in_order():
    assert [path.name.split("-")[0] for path in NOTEBOOKS] == list("1234567")


@each_notebook
def test_committed_with_outputs_and_no_errors(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert_ran_cleanly(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert path.stat().st_size < 500_000


@each_notebook
def test_committed_outputs_hold_no_warning_progress_bar_or_machine_path(path):
    for output in outputs(nbformat.read(path, as_version=4)):
        shown = output.get("data", {})
        assert output.get("name") != "stderr"
        assert set(shown) <= {"text/plain", "text/html", "image/png"}
        text = output.get("text", "") + shown.get("text/plain", "")
        assert not re.search(r"[\r\x1b━]|(?<!\w)/\w+/\w+|\b[A-Z]:\\", text)


@each_notebook
def test_links_lead_to_files(path):
    prose = "\n".join(c.source for c in nbformat.read(path, as_version=4).cells if c.cell_type == "markdown")
    assert [link for link in re.findall(r"\]\((\.\./[^)#]+)", prose) if not (FOLDER / link).is_file()] == []


@pytest.mark.slow
@each_notebook
def test_runs_from_the_top(path, tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "notebooks")
    notebook = nbformat.read(folder / path.name, as_version=4)
    # With no folders of kernels to search, `python3` is the interpreter that runs this test.
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=kernel, timeout=600, resources={"metadata": {"path": str(folder)}})
    assert_ran_cleanly(client.execute(cleanup_kc=True))
