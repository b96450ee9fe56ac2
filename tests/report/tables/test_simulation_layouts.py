import re
import subprocess

import pytest

import lifebayes as lb
from lifebayes.report.tables.formats import render
from lifebayes.report.tables.monte_carlo import rounded, significant
from lifebayes.report.tables.simulation import simulation_layout, wide_table
from lifebayes.report.tables.weibull_lomax import weibull_lomax_layout


@pytest.fixture(scope="module")
def rows():
    study = lb.Study(
        "exponential",
        truth={"rate": 2},
        schemes=["type-1(5,0.1)", "progressive((3,0,0)*5)"],
        priors={r"50%_&{odd}\input $θ#": "jeffreys"},
        methods=["mle", "lindley", "tierney-kadane"],
        losses="all",
        replications=20,
    )
    return lb.simulate(study, workers=1)


def test_the_wide_table_has_every_estimate_with_its_mse_and_marks_failures(rows):
    cells = {}
    estimates = wide_table(rows, "markdown").partition("Mean length")[0]
    for line in estimates.replace("\\", "").splitlines():
        if line.startswith("| ") and "---" not in line:
            scheme, method, *rest = line[2:-2].split(" | ")
            if scheme == "scheme":
                losses = rest
            else:
                cells |= {(scheme, method, loss): cell for loss, cell in zip(losses, rest, strict=True)}
    assert len(cells) == len(rows)
    for row in rows.itertuples():
        if not row.used:
            assert re.fullmatch(r"- \[\d+\]", cells[row.scheme, row.method, row.loss])
            continue
        mean, mse, *mark = cells[row.scheme, row.method, row.loss].split()
        assert float(mean) == pytest.approx(row.mean, rel=5e-4)
        assert float(mse.strip("()")) == pytest.approx(row.mse, rel=5e-3)
        assert bool(mark) == bool(row.failed or row.unreliable)


def test_the_wide_table_has_each_schemes_length_coverage_and_duration(rows):
    intervals, _, durations = wide_table(rows, "table").partition("Mean length")[2].partition("Mean duration")
    assert "mle, Wald" in intervals and "lindley" not in intervals
    for row in rows[(rows["method"] == "mle") & (rows["loss"] == "SELF")].itertuples():
        length, coverage = re.search(rf"{re.escape(row.scheme)} +(\S+) \((\S+)\)", intervals).groups()
        assert (float(length), float(coverage)) == pytest.approx((row.length, row.coverage), rel=1e-3)
        assert rounded(row.duration, row.duration_error)[0] in durations
    assert re.search(r"duration +type-1\(5,0.1\) .* yes", durations)


def test_rows_with_only_the_first_releases_columns_are_still_set(rows):
    text = wide_table(rows.loc[:, :"note"], "table")
    assert "- (0." in text or "- (1." in text
    assert "duration" not in text


def test_both_layouts_fit_the_screen_and_give_the_causes(rows):
    for text in (wide_table(rows, "table"), render(simulation_layout(rows), "table")):
        assert max(map(len, text.splitlines())) <= 100
        assert f"{rows['failed'][0]} failed" in text and "The posterior is improper" in text


def test_a_selection_of_rows_shows_only_its_own_causes(rows):
    text = wide_table(rows[rows["method"] == "mle"], "table")
    assert "no maximum" in text and "improper" not in text
    with pytest.raises(lb.InputError, match="Did you mean latex"):
        wide_table(rows, "latx")
    with pytest.raises(lb.InputError, match="lack mse"):
        wide_table(rows.drop(columns="mse"))


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (2.14319, 0.0192, ("2.143", "±0.019")),
        (52345.6, 432.1, ("52346", "±432")),
        (1.23456e-9, 2.5e-11, ("1.235e-09", "±2.5e-11")),
        (1.0, 0.0, ("1", "")),
        (float("nan"), float("nan"), ("-", "")),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, shown):
    assert rounded(value, error) == shown


def test_significant_digits_keep_their_zeros():
    assert [significant(v, 3) for v in (2.0, 0.01, 12345.6, 99.99)] == ["2.00", "0.0100", "12346", "100"]


@pytest.mark.slow
def test_the_latex_compiles_with_pdflatex_and_no_package(rows, tmp_path):
    paper = lb.reproduce("weibull-lomax", replications=2, workers=1)
    body = [
        wide_table(rows),
        render(simulation_layout(rows), "latex"),
        render(weibull_lomax_layout(paper), "latex"),
    ]
    preamble = r"\documentclass{article}\setlength{\textwidth}{19cm}\begin{document}"
    (tmp_path / "all.tex").write_text("\n\n".join([preamble, *body, r"\end{document}"]), encoding="utf-8")
    arguments = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(
        arguments, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=200
    )
    assert done.returncode == 0, done.stdout
    assert not re.search(r"Overfull \\vbox", done.stdout) and (tmp_path / "all.pdf").stat().st_size
