"""Verdicts on a printed simulation table. The true figures are those of exponential theory.

With r failures the exposure T is gamma(r, rate), so an estimator c / T has the mean c rate / (r - 1), and the
second moment (c rate)² / ((r - 1)(r - 2)).
"""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.studies.refereeing.claims.verdicts import Printed
from lifebayes.studies.refereeing.simulated.verdicts import Figure, limits, verdict

STUDY = """model = "exponential"
truth = { rate = 2 }
schemes = ["type-2(30,20)"]
methods = ["mle"]
replications = 600
"""
R, Z = 20, stats.norm.ppf(0.975)
MEAN = 2 * R / (R - 1)
MSE = (2 * R) ** 2 / ((R - 1) * (R - 2)) - 4 * MEAN + 4
PLAIN_COVERAGE = np.diff(stats.gamma(R).cdf(R * (1 + np.array([-Z, Z]) / np.sqrt(R))))[0]
THEORY = {"mean": MEAN, "bias": MEAN - 2, "MSE": MSE, "RMSE": MSE**0.5, "AL": 2 * Z * MEAN / R**0.5}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    return folder


def referee(folder, text, **options):
    return lb.simulate(
        folder / "study.toml", workers=1, out=folder / "work", claimed=io.StringIO(text), **options
    )


def test_theory_matches_and_planted_errors_differ(folder):
    def table(factors, coverage):
        values = (f"{value * factors.get(name, 1):.4f}" for name, value in THEORY.items())
        return f"{','.join(THEORY)},CP,interval\n{','.join(values)},{100 * coverage:.1f}%,plain-wald\n"

    assert set(referee(folder, table({}, PLAIN_COVERAGE))["verdict"]) == {"matches"}
    wrong = referee(folder, table({"mean": 1.1, "bias": -1, "MSE": 0.5, "RMSE": 2, "AL": 1.1}, 0.85))
    assert list(wrong["verdict"]) == ["differs"] * 6


def test_fewer_claimed_replications_and_fewer_digits_allow_more(folder):
    assert list(referee(folder, "mean\n2.25\n")["verdict"]) == ["differs"]
    assert list(referee(folder, "mean\n2.25\n", claimed_replications=30)["verdict"]) == ["matches"]
    assert list(referee(folder, "mean\n2\n1.9000\n")["verdict"]) == ["matches", "differs"]


def test_a_figure_that_the_study_lacks_is_not_checkable(folder):
    assert list(referee(folder, "risk\n0.1\n")["verdict"]) == ["not-checkable"]


def test_a_wide_table_typed_by_hand(folder):
    rows = referee(
        folder, f"Bias (MSE)\nscheme;MLE\ntype-2(30, 20);{MEAN - 2:.3f} ({MSE:.3f})\n".replace(".", ",")
    )
    assert list(zip(rows["field"], rows["verdict"], strict=True)) == [("bias", "matches"), ("mse", "matches")]


def test_a_wide_dataframe(folder):
    frame = pd.DataFrame({"parameter": ["rate"], "MLE": [f"{MEAN:.3f} ({3 * MSE:.3f})"]})
    rows = lb.simulate(folder / "study.toml", workers=1, out=folder / "work", claimed=frame)
    assert list(rows["verdict"]) == ["matches", "differs"]


def test_the_command_exits_as_check_does(folder, command):
    for mean, status in ((MEAN, 0), (3, 1)):
        (claims := folder / "claims.csv").write_text(f"mean\n{mean:.3f}\n")
        run = command(
            "simulate",
            folder / "study.toml",
            "--out",
            folder / "work",
            "--workers",
            "1",
            "--claimed",
            claims,
            "--format",
            "json",
        )
        assert run.status == status and json.loads(run.out)["rows"][0]["field"] == "mean"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scheme,mean\ncomplete(20),2\n", "no scheme 'complete"),
        ("method,mean\nlindley,2\n", "no method 'lindley'"),
        ("truth,mean\n3,2\n", "true rate is 3"),
        ("level,coverage\n0.9,0.9\n", "level is 0.9"),
        ("interval,length\nHPD,1\n", "gives no HPD"),
        ("method,SELF\nmle,2.1 (0.3)\nmle,2.1 (0.3\n", "Line 3: Cannot read"),
        ("a,b\n1,2\n", "mean or mse"),
    ],
)
def test_refusals(folder, text, message):
    with pytest.raises(lb.InputError, match=message):
        referee(folder, text)


@pytest.mark.parametrize("failures", [8, 30])
def test_false_alarms_and_power_on_mses_simulated_by_numpy(failures):
    """Each of 500 pairs of studies claims one MSE, at 3.3 standard errors: a chance of 1 in 1000."""
    squares = (failures / np.random.default_rng(1).gamma(failures, size=(500, 2, 1000)) - 1) ** 2

    def share_differing(factor):
        verdicts = []
        for ours, theirs in squares:
            figure = Figure("mse", ours.mean(), ours.std(ddof=1) / 1000**0.5, 1000, (ours.min(), ours.max()))
            verdicts.append(verdict(Printed.of(f"{factor * theirs.mean():.5f}"), figure, 1000, 3.3, 10)[0])
        return verdicts.count("differs") / len(verdicts)

    assert share_differing(1) <= 0.01 and share_differing(3) > 0.9


def test_limits_on_a_coverage_against_the_binomial():
    """The chance that one binomial share lies outside the limits from another is near that of ± 3."""
    chances, shares = stats.binom(200, 0.95).pmf(np.arange(201)), np.arange(201) / 200
    ranges = (limits(Figure("coverage", share, 0.0, 200), 200, 3) for share in shares)
    outside = [chances[(shares < low - 1e-9) | (shares > high + 1e-9)].sum() for low, high in ranges]
    assert 0.5 < chances @ outside / (2 * stats.norm.sf(3)) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["txt", "md", "tex", "csv", "json"])
def test_what_wide_writes_is_read_back(folder, command, suffix):
    (study := folder / "rich.toml").write_text(
        'model = "exponential"\ntruth = { rate = 2 }\nmethods = ["mle", "exact"]\nreplications = 30\n'
        'schemes = ["complete(20)", "progressive(1,0,2,0,3,0,1,0,2,0,3,0,1,0,2)"]\nof = ["B10", "rate^2"]\n'
        'losses = ["SELF", "GE(0.5)"]\npriors = { "my_prior & co" = "gamma(2,1)" }\n'
    )
    common = "simulate", study, "--out", folder / "rich", "--workers", "1"
    assert command(*common, "--wide", "--output", folder / f"wide.{suffix}").status == 0
    rows = json.loads(command(*common, "--claimed", folder / f"wide.{suffix}", "--format", "json").out)[
        "rows"
    ]
    assert {"mean", "mse", "hdi_length", "plain_wald_coverage", "coverage"} <= {row["field"] for row in rows}
    # Two schemes and two quantities, each with four pairs for estimates and four for intervals.
    assert len(rows) == 64 or suffix in ("csv", "json")
    assert [row["claimed"] for row in rows] == pytest.approx([row["computed"] for row in rows], rel=6e-3)
