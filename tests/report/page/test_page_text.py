"""What the page says. The plots are left out, which makes these tests quick."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.report.page.gallery import Gallery

MODEL = lb.Model("exponential", priors="jeffreys")


@pytest.fixture(autouse=True)
def without_plots(monkeypatch, tmp_path):
    monkeypatch.setattr("lifebayes.report.page.write.gallery", lambda *_: Gallery())
    monkeypatch.chdir(tmp_path)


def text_of(path="page.html"):
    with open(path, encoding="utf-8") as page:
        return html.unescape(re.sub(r"<[^>]*>", "|", page.read()))


def said(posterior, **options):
    lb.write_report(posterior, "page.html", **{"crosscheck": False} | options)
    return text_of()


def test_a_unit_in_thousands_is_multiplied_out_against_the_conjugate_posterior():
    data = lb.read(pd.DataFrame({"Thousands of Cycles": [1000, 2000, 5000]}))
    text = said(lb.fit(MODEL, data, "exact"), of=["mttf", "hazard(2)"])
    mean = stats.invgamma(3, scale=8000)
    np.testing.assert_allclose(mean.ppf([0.025, 0.5, 0.975]), [1107.3, 2991.7, 12930.9], rtol=1e-4)
    assert "about 2,990,000 cycles" in text and "between 1,110,000 and 12,900,000 cycles" in text
    assert "Failure rate at 2,000 cycles" in text and "about 0.000334 per 1,000 cycles" in text
    assert "tables and plots are in thousands of cycles" in text and "|1,107 to 12,930|" in text


def test_the_page_says_if_the_fit_was_not_tested_or_cross_checked():
    data = lb.Lifetimes(lower=[0, 2], upper=[2, np.inf], count=[13, 5])
    alone = lb.crosscheck(MODEL, data, methods="quadrature")
    text = said(lb.fit(MODEL, data, "quadrature"), of="rate", crosscheck=alone)
    assert "fit was not tested" in text and "more inspections" in text
    assert "quadrature is the only method" in text and "distance from" not in text


def test_the_command_tests_records_under_their_scheme(command, monkeypatch):
    """An exponential's records are a Poisson process, so they are never spaced as evenly as these."""
    monkeypatch.setattr("lifebayes.studies.checking.goodness.warning._rivals", lambda _: ())  # to save time
    records = ", ".join(str(k + 0.01 * (k % 3)) for k in range(1, 13))
    words = ["--model", "exponential", "--method", "quadrature", "--of", "rate", "--no-crosscheck"]
    assert command("report", records, "--scheme", "upper-records", *words).status == 0
    assert "does not fit these data" in text_of("report.html")


def test_failure_modes_are_counted_and_groups_stand_together():
    frame = pd.DataFrame({"hours": [1, 2, 3, 4, 5], "mode": list("ababa"), "lot": list("xxyyy")})
    model = lb.Model("min(exponential,exponential)", priors="gamma(1,1)")
    text = said(lb.fit(model, lb.read(frame, component="mode", modes_compete=True), "exact"), of="rate1")
    assert "Failure mode 1 is a, with 3 failed. Failure mode 2 is b, with 2 failed." in text
    text = said(lb.fit(lb.Model("exponential", by="lot"), lb.read(frame), "quadrature"))
    assert re.findall(r"\|\w+ life for lot = (.)\|", text) == list("xxxyyy")
    assert text.count("as likely too high") == text.count("The average age at failure") == 1


def test_estimates_are_folded_away_unless_a_loss_is_given_and_warnings_never_are():
    data = lb.Lifetimes([1, 2, 3, 6, 4, 8, 12, 20], columns={"volts": [20] * 4 + [10] * 4})
    posterior = lb.fit(lb.Model("exponential", formulas="rate ~ log(volts)"), data, "quadrature")
    text = said(posterior, of=["B10", "B50", "B10 > 2"], at=["volts=5", "volts=4"])
    shown, folded = text.split("For the statistician")
    assert shown.count("Extrapolated") == 1 and "Extrapolated" not in folded
    assert "volts = 5 is 5 below and volts = 4 is 6 below" in shown
    assert "SELF" in folded and not re.search(r"SELF|risk|±|E\[", shown)
    assert "<details open>" not in Path("page.html").read_text(encoding="utf-8")
    text = said(posterior, of="B10[volts=5]/B10[volts=20]", losses="SELF")
    assert "Extrapolated: volts=5" in text.split("For the statistician")[0]
    assert "<details open>" in Path("page.html").read_text(encoding="utf-8")


def test_fixed_values_and_the_users_priors_are_not_folded_away():
    model = lb.Model("weibull", {"shape": 2}, {"scale": "gamma(2,1)"})
    shown = said(lb.fit(model, lb.Lifetimes([1, 2, 5]), "quadrature"), of="B10").split("The data|")[0]
    assert "(with shape fixed at 2; the prior scale ~ gamma(2,1))" in shown


def test_a_strength_is_no_age_or_life():
    data = lb.read(pd.DataFrame({"Strength (g)": [100, 200, 500]}), time="Strength (g)")
    text = said(lb.fit(MODEL, data, "exact"), of=["B10", "mttf", "reliability(600)", "B10 > 5"])
    assert "Strength analysis" in text and "B10 strength" in text and "Reliability at 600 g" in text
    assert not re.findall(r"(?i)\b(?:ages?|life|lives|lifetimes?|running)\b", text)


def test_approximations_alone_get_no_plot_of_the_cross_check():
    data = lb.Lifetimes([1, 2, 5])
    rough = lb.crosscheck(MODEL, data, methods=["exact", "mle"])
    text = said(lb.fit(MODEL, data, "exact"), of="rate", crosscheck=rough)
    assert "Nothing could be cross-checked" in text and "distance from" not in text
