import html
import re
import shlex
from pathlib import Path

import pytest

import lifebayes as lb


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_printed_command_has_the_seed_and_makes_the_same_page(command):
    name = "it's <b>$HOME; a.csv"
    Path(name).write_text(
        lb.read("carbon-fibre").to_frame().rename(columns={"time": "-<b>"}).to_csv(index=False)
    )
    run = command(
        "report", name, "--model", "weibull", "--time=-<b>", "--of", "reliability(2)", "--draws", 500
    )
    assert (run.status, run.out) == (0, "") and "Wrote report.html" in run.err
    page = Path("report.html").read_text(encoding="utf-8")
    assert "Reliability at age 2" in page and "comparisons agree" in page
    assert html.escape(name) in page and "-<b>" not in page and "<b>$" not in page
    words = shlex.split(html.unescape(re.search("<code>(.*)</code>", page)[1]))
    assert words[:3] == ["lifebayes", "report", name] and "--seed" in words
    Path("report.html").unlink()
    assert command(*words[1:]).status == 0
    assert Path("report.html").read_text(encoding="utf-8") == page


@pytest.mark.slow
def test_a_disagreement_writes_the_page_and_exits_with_1(command, monkeypatch):
    rows = lb.crosscheck("exponential", lb.read("bank-waiting"), methods=["quadrature", "mle"])
    monkeypatch.setattr(
        "lifebayes.report.page.write.check_methods", lambda *_: rows.assign(verdict="disagrees")
    )
    run = command("report", "bank-waiting", "--model", "exponential", "--method", "quadrature", "--of", "B10")
    assert run.status == 1 and "DISAGREE" in run.err and Path("report.html").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--method", "mle"], "whole posterior"),
        (["--output", "missing/page.html"], "folder"),
        (["--output", "data.csv"], "overwritten"),
        (["--of", "B1O"], "quantity"),
        (["--level", "95"], "level"),
    ],
)
def test_refusals(command, words, cause):
    Path("data.csv").write_text("time\n1\n2\n3\n")
    run = command("report", "data.csv", "--model", "weibull", *words)
    assert run.status == 2 and cause in run.err
    assert [path.name for path in Path().iterdir()] == ["data.csv"]
