import numpy as np
import pandas as pd
from scipy import stats

import lifebayes as lb
from lifebayes.inference.compatibility import import_arviz
from lifebayes.inference.lifetimes.exact import hazards
from lifebayes.inference.methods.nuts import sampler
from tests.oracles import gamma_table, weibull_sample

EMED = lb.Model("emed", {"beta": 3}, "gamma(1.4,0.4)")


def test_the_seed_fixes_the_result_and_is_recorded_when_not_given():
    data = lb.read("carbon-fibre")
    first = lb.fit(EMED, data)
    assert first.estimates().equals(lb.fit(EMED, data, seed=first.provenance()["seed"]).estimates())
    assert not first.estimates().equals(lb.fit(EMED, data).estimates())


def test_new_data_fixed_values_and_hyperparameters_do_not_recompile():
    lb.fit(EMED, lb.read("carbon-fibre"), seed=1)
    before, model = dict(sampler._compiled), lb.Model("emed", {"beta": 4.5}, "chi-square(0.3)")
    data = lb.Lifetimes([3, 9, 14, 20], [1, 1, 1, 0], [4, 4, 4, 6])
    assert set(lb.crosscheck(model, data, methods=["exact", "nuts"], seed=1)["verdict"]) == {
        "reference",
        "agrees",
    }
    assert sampler._compiled.keys() == before.keys()


def test_two_errors_cover_the_exact_values_95_times_in_100_over_seeds():
    data = lb.Lifetimes(lb.read("carbon-fibre").lower[:30])
    exact = pd.DataFrame(gamma_table(31.4, 0.4 - stats.gamma(2, scale=3).logcdf(data.lower).sum())).T.values
    covered = []
    for seed in range(200):
        rows = lb.fit(EMED, data, seed=seed).estimates("all")
        covered.append(
            abs(rows[["estimate", "risk"]].values - exact) < 2 * rows[["estimate_error", "risk_error"]].values
        )
    assert 0.92 < np.mean(covered) < 0.98
    assert np.mean(covered, axis=0).min() > 0.89  # 0.954 less four binomial standard errors


def test_no_bias_over_seeds_on_a_skewed_posterior_against_quadrature():
    data = lb.Lifetimes([230, 334, 423, 990, 1009, 1510, 300, 1600], [1] * 6 + [0] * 2, [1] * 6 + [1500, 197])
    exact = lb.fit("weibull", data, "quadrature").estimates(of="shape").iloc[0]
    rows = pd.concat(lb.fit("weibull", data, seed=seed).estimates(of="shape") for seed in range(16))
    for field in ("estimate", "risk"):
        assert abs(((rows[field] - exact[field]) / rows[f"{field}_error"]).mean()) < 1  # four standard errors


def test_draws_are_an_arviz_object_and_intervals_agree_with_quadrature():
    data = lb.Lifetimes(weibull_sample(30, 2, 3))
    posterior, az = lb.fit("weibull", data, seed=1), import_arviz()
    trace = posterior.to_arviz(log_likelihood=True)
    assert list(az.summary(trace).index) == ["shape", "scale"]
    shape, scale = (trace.posterior[name].values[..., None] for name in ("shape", "scale"))
    np.testing.assert_allclose(
        trace.log_likelihood["lifetime"], stats.weibull_min.logpdf(data.lower, shape, scale=scale)
    )
    np.testing.assert_allclose(lb.estimate(trace, "PLF")["estimate"], posterior.estimates("PLF")["estimate"])
    ends = [p.intervals()[["lower", "upper"]] for p in (posterior, lb.fit("weibull", data, "quadrature"))]
    np.testing.assert_allclose(*ends, rtol=0.04)
    assert "shape" in posterior._repr_html_()


def test_too_few_draws_and_too_heavy_tails_are_unreliable():
    data = lb.Lifetimes(weibull_sample(30, 2, 3))
    assert "effective sample size" in lb.fit("weibull", data, seed=1, draws=40).estimates()["note"][0]
    rate = 0.4 - stats.gamma(2, scale=3).logcdf(data.lower).sum()
    assert lb.fit(EMED, data, seed=1).estimates(lb.losses.LINEX(-0.9 * rate))["status"][0] == "unreliable"


def test_the_crosscheck_catches_a_mistake_planted_in_a_closed_form(command, monkeypatch):
    call = [
        "check",
        "carbon-fibre",
        "--model",
        "emed",
        "--fix",
        "beta=3",
        "--prior",
        "gamma(1.4,0.4)",
        "--seed",
        1,
    ]
    assert command(*call).status == 0
    right = hazards.LOG_H["emed", "alpha"]
    monkeypatch.setitem(hazards.LOG_H, ("emed", "alpha"), lambda t, beta: right(t, beta) + 0.03)
    done = command(*call)
    assert done.status == 1
    assert "nuts and exact" in done.out
    monkeypatch.setitem(hazards.LOG_H, ("emed", "alpha"), lambda t, beta: right(t, beta) + 1e-5)
    assert "quadrature and exact" in command(*call).out
