"""Every example in the README and the manual runs as written, in an empty folder.

A page's `python` blocks run in order in one namespace, and each line of its `sh` blocks in a shell. A block
that begins `# file: NAME` is saved under that name instead. A line that should not exit with 0 says so:
`# exits with 2`. Lines that install or call make are run by test_packaging.py and by CI itself.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import lifebayes as lb
from lifebayes.cli import COMMANDS
from lifebayes.models.distributions.families.builtin import FAMILIES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def without_draws(line):
    """A line's words, but for the numbers from NUTS, which differ between processors."""
    return (re.sub(r"\d+\.\d+", "", line) if " nuts " in line else line).split()


@pytest.mark.slow
@each_page
def test_examples_run(page, tmp_path):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "Agg",
    }
    script = []
    for language, body in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S):
        if named := re.match(r"# file: (\S+)\n", body):
            script.append(f"pathlib.Path({named[1]!r}).write_text({body[named.end() :]!r})")
        elif language == "python":
            script.append(body)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if not line.startswith(("make ", "pip ")):
                    status = int((re.search(r"# exits with (\d)$", line) or [0, 0])[1])
                    script.append(
                        f"assert subprocess.run({line!r}, shell=True).returncode == {status}, {line!r}"
                    )
    source = "\n".join(["import pathlib, subprocess", *script])
    done = subprocess.run(
        [sys.executable, "-c", source], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    if page.name == "README.md":
        printed = [without_draws(line) for line in done.stdout.splitlines()]
        shown = "".join(re.findall(r"```text\n(.*?)```", page.read_text(), re.S)).splitlines()
        assert shown and [line for line in shown if without_draws(line) not in printed] == []


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\((?!https?:)([^)#]+)", re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.S)
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("page", "names"), [("api.md", lb.__all__), ("command.md", COMMANDS), ("models.md", FAMILIES)]
)
def test_every_public_name_is_in_the_manual(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(rf"`(lb\.)?{name}\b", text)] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_on_the_commands_page_or_among_the_options_for_reading(command, name):
    text = "".join((ROOT / "docs" / page).read_text() for page in ("command.md", "data.md"))
    flags = set(re.findall(r"^  (--[a-z-]+)", command(name, "--help").out, re.M))
    assert [flag for flag in flags if not re.search(rf"`{flag}[ `]", text)] == []


def test_the_manuals_cross_check_is_what_the_demo_prints(command):
    demo = re.search(r"lifebayes (check .*)", (ROOT / "Makefile").read_text())[1]
    shown = re.search(r"```text\n(.*?)```", (ROOT / "docs/methods.md").read_text(), re.S)[1].splitlines()
    printed = command(*shlex.split(demo)).out.splitlines()
    for ours, theirs in zip(printed, shown, strict=True):
        if ours.startswith("nuts"):  # draws differ between processors, within their error
            (estimate, error), (other, _) = (map(float, line.split()[1:4:2]) for line in (ours, theirs))
            assert abs(estimate - other) < 6 * error
        elif not ours.startswith("--"):
            assert ours.split() == theirs.split()
