"""Claims on a whole fit, on an interval's length, and rows that name their method."""

import io

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

TIMES = np.array([0.3, 0.9, 1.4, 2.2, 4.0, 5.0, 0.6, 1.1])
N, RATE = len(TIMES), 1 / TIMES.mean()
LAW = stats.expon(scale=1 / RATE)
LOG_L = LAW.logpdf(TIMES).sum()
MODEL, DATA = lb.Model("exponential", priors="gamma(2,1)"), lb.Lifetimes(TIMES)


def check(text, data=DATA, **options):
    return lb.check_claims(MODEL, data, io.StringIO(text), **options)


def anderson(u):
    u, i = np.sort(u), np.arange(1, N + 1)
    return -N - np.mean((2 * i - 1) * (np.log(u) + np.log1p(-u[::-1])))


@pytest.mark.parametrize(("factor", "verdict"), [(1, "matches"), (1.01, "differs")])
def test_statistics_against_scipy_as_columns_and_as_rows(factor, verdict):
    normal = stats.norm.cdf(stats.zscore(stats.norm.ppf(LAW.cdf(TIMES)), ddof=1))
    right = {
        "log-likelihood": LOG_L,
        "-logL": -LOG_L,
        "-2 log L": -2 * LOG_L,
        "AIC": 2 - 2 * LOG_L,
        "BIC": np.log(N) - 2 * LOG_L,
        "K-S": stats.kstest(TIMES, LAW.cdf).statistic,
        "AD": anderson(LAW.cdf(TIMES)),
        "CvM": stats.cramervonmises(TIMES, LAW.cdf).statistic,
        "A*": anderson(normal) * (1 + 0.75 / N + 2.25 / N**2),
        "W*": stats.cramervonmises(normal, "uniform").statistic * (1 + 0.5 / N),
    }
    printed = {name: f"{factor * value:.5f}" for name, value in right.items()}
    across = f"{','.join(printed)}\n{','.join(printed.values())}\n"
    down = "quantity,estimate\n" + "".join(f"{name},{value}\n" for name, value in printed.items())
    for text in (across, down):
        assert list(check(text)["verdict"]) == [verdict] * len(right)


def test_a_statistic_that_the_data_do_not_have_is_not_checkable():
    rows = check("mle,A*\n0.4516,0.3\n", lb.Lifetimes(TIMES, failed=TIMES < 5))
    assert list(rows["verdict"]) == ["matches", "not-checkable"]


def test_lengths_against_scipy():
    lower, upper = stats.gamma(2 + N, scale=1 / (1 + TIMES.sum())).interval(0.95)
    wald = 2 * 1.959964 * RATE / np.sqrt(N)
    rows = check(f"interval,length\nETI,{upper - lower:.4f}\nACI,{wald:.4f}\nHPD,{upper - lower:.4f}\n")
    assert list(rows["verdict"]) == ["matches", "matches", "differs"]


def test_each_row_is_compared_with_its_own_method():
    """Lindley's estimate of an exponential rate under gamma(a, b) is r + r (a - b r) / n at the MLE r."""
    lindley, mean = RATE + RATE * (2 - RATE) / N, (2 + N) / (1 + TIMES.sum())
    rows = check(
        f"method,loss,estimate,length\nMLE,,{RATE:.4f},\nLindley,SELF,{lindley:.4f},0.5\n"
        f"MCMC,SELF,{mean:.4f},\nBayes,SELF,{lindley:.4f},\n"
    )
    assert list(rows["method"]) == ["mle", "lindley", "lindley", "exact", "exact"]
    assert list(rows["verdict"]) == ["matches", "matches", "not-checkable", "matches", "differs"]
    with pytest.raises(lb.InputError, match="Did you mean lindley"):
        check("method,estimate\nlindly,0.5\n")
