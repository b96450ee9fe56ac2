import json

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.inference.compatibility import import_arviz
from lifebayes.studies.checking import comparison, scoring

A, B = 2.0, 3.0
TIMES = np.random.default_rng(3).weibull(1.4, 30) * 2
COUNTED = lb.Lifetimes(TIMES, np.arange(30) % 3 > 0, np.arange(30) % 4 + 1, entry=TIMES * (TIMES > 2) / 3)


def rate_model(power):
    return lb.Model("weibull-rate", {"theta": power}, f"gamma({A},{B})")


def exact_loo(data, power):
    """One unit's leave-one-out density for each row, from the conjugate gamma posterior without it."""
    exposure, failed = data.lower**power - data.entry**power, data.failed
    a, b = A + data.failures - failed, B + exposure @ data.count - exposure
    hazard = np.log(a / (b + exposure) * power * data.lower ** (power - 1))
    return -a * np.log1p(exposure / b) + failed * hazard


def test_against_exact_leave_one_unit_out():
    rows = lb.compare(
        {"two": rate_model(2), "one": rate_model(1)}, COUNTED, seed=1, simulations=0, draws=10_000
    )
    one, two = (np.repeat(exact_loo(COUNTED, power), COUNTED.count) for power in (1, 2))
    best, other = sorted([one, two], key=np.sum, reverse=True)
    assert list(rows["model"]) == (["one", "two"] if best is one else ["two", "one"])
    np.testing.assert_allclose(rows["elpd"], [best.sum(), other.sum()], atol=0.05)
    np.testing.assert_allclose(rows["elpd_se"], np.sqrt(len(one)) * np.std([best, other], axis=1), rtol=0.01)
    assert rows["difference"][1] == pytest.approx((other - best).sum(), abs=0.05)
    assert rows["difference_se"][1] == pytest.approx(np.sqrt(len(one)) * np.std(one - two), rel=0.01)
    json.dumps(rows.attrs)


def test_counts_of_a_billion_against_exact_leave_one_unit_out():
    data = lb.Lifetimes([1, 2, 3], [1, 1, 0], [40, 10**6, 10**9])
    row, truth = lb.compare([rate_model(1)], data, seed=1, simulations=0).iloc[0], exact_loo(data, 1)
    assert row["elpd"] == pytest.approx(truth @ data.count, abs=0.1)
    assert row["elpd_se"] ** 2 == pytest.approx(np.cov(truth, fweights=data.count) * data.units, rel=1e-3)


def test_nuts_against_arviz_loo_on_the_expanded_data():
    time, failed = (np.repeat(column, COUNTED.count) for column in (COUNTED.lower, COUNTED.failed))
    row = lb.compare(
        ["weibull"], lb.Lifetimes(TIMES, COUNTED.failed, COUNTED.count), method="nuts", seed=1, simulations=0
    )
    draws = lb.fit("weibull", lb.Lifetimes(time, failed), seed=2).to_arviz(log_likelihood=True)
    import_arviz()
    import arviz

    truth = arviz.loo(draws)
    elpd, p_loo = (truth.elpd, truth.p) if hasattr(truth, "elpd") else (truth.elpd_loo, truth.p_loo)
    assert row["elpd"][0] == pytest.approx(elpd, abs=0.3)
    assert row["elpd_se"][0] == pytest.approx(truth.se, rel=0.02)
    assert row["p_loo"][0] == pytest.approx(p_loo, abs=0.3)


def test_aic_and_bic_against_scipy_and_a_missing_maximum():
    rows = lb.compare(["weibull", "lomax"], lb.Lifetimes(TIMES), seed=1, simulations=0).set_index("model")
    best = stats.weibull_min.logpdf(TIMES, *stats.weibull_min.fit(TIMES, floc=0)).sum()
    assert rows.loc["weibull", "aic"] == pytest.approx(4 - 2 * best, abs=1e-5)
    assert rows.loc["weibull", "bic"] == pytest.approx(2 * np.log(30) - 2 * best, abs=1e-5)
    assert np.isnan(rows.loc["lomax", "aic"]) and np.isfinite(rows.loc["lomax", "elpd"])
    assert "no maximum" in rows.loc["lomax", "note"]


def test_differences_are_the_same_in_any_unit():
    one, other = (
        lb.compare(["weibull", "exponential"], lb.Lifetimes(TIMES * u), seed=1, simulations=0)
        for u in (1, 1e9)
    )
    np.testing.assert_allclose(one["difference"], other["difference"], atol=1e-3)
    np.testing.assert_allclose(one["elpd"] - other["elpd"], 30 * np.log(1e9), atol=1e-3)


def test_an_outlier_is_flagged_by_pareto_k():
    rows = lb.compare(["exponential"], lb.Lifetimes([*TIMES[:10], 500]), seed=1, simulations=0)
    assert (rows["status"][0], rows["high_k_units"][0]) == ("unreliable", 1)
    assert "failed at 500" in rows["note"][0]


def test_failing_models_do_not_stop_the_rest(monkeypatch):
    solve = scoring.solve
    monkeypatch.setattr(scoring, "solve", lambda p, *a: 1 / 0 if p.model.name == "rayleigh" else solve(p, *a))
    improper, data = lb.Model("lomax", priors="jeffreys"), lb.Lifetimes(TIMES)
    rows = lb.compare([improper, "rayleigh", "exponential"], data, seed=1, simulations=0)
    assert list(rows["model"]) == ["exponential", "lomax", "rayleigh"]
    assert list(rows["status"]) == ["ok", "undefined", "unreliable"]
    assert rows.attrs["conclusion"].endswith("Not ranked: lomax, rayleigh.")
    with pytest.raises(lb.InputError, match="No model could be fitted"):
        lb.compare([improper], data)


def test_labels_are_scored_only_among_mixtures_against_the_conjugate_lomaxes():
    labels = np.arange(30) % 2 + 1
    data = lb.Lifetimes(TIMES, component=labels)
    mixture = lb.Model("exponential+exponential", {"w": 0.5}, f"gamma({A},{B})")
    parts = []
    for k in (1, 2):
        own = labels == k
        parts.append(np.log(0.5) + stats.lomax.logpdf(TIMES, A + 15 - own, 0, B + TIMES @ own - TIMES * own))
    alone = lb.compare([mixture], data, seed=1, simulations=0, draws=10_000)
    assert alone["elpd"][0] == pytest.approx(np.choose(labels - 1, parts).sum(), abs=0.05)
    beside = lb.compare([mixture, "exponential"], data, seed=1, simulations=0, draws=10_000).set_index(
        "model"
    )
    assert beside.loc[mixture.name, "elpd"] == pytest.approx(special.logsumexp(parts, axis=0).sum(), abs=0.05)
    assert np.isnan(beside.loc[mixture.name, "aic"])


@pytest.mark.parametrize(
    ("models", "options"), [([], {}), (["wiebull"], {}), (COUNTED, {}), (["weibull"], {"method": "lindley"})]
)
def test_refusals(models, options):
    with pytest.raises(lb.InputError):
        lb.compare(models, COUNTED, **options)


def test_command(command):
    words = ["compare", "carbon-fibre", "--model", "exponential", "--model", "weibull", "--seed", "1"]
    words += ["--simulations", "19"]
    rows = json.loads(command(*words, "--fix", "shape=3", "--format", "json").out)["rows"]
    assert [(row["model"], row["rank"], row["parameters"]) for row in rows] == [
        ("weibull", 1, 1),
        ("exponential", 2, 1),
    ]
    assert "weibull predicts best" in command(*words).out
    assert command(*words, "--prior", "shap=jeffreys").status == 2
    assert command(*words, "--share", "shape").status == 2
    with_idle_clause = [word.replace("weibull", "weibull; share=shape") for word in words]
    assert command(*with_idle_clause).out == command(*words).out


@pytest.mark.slow
def test_the_default_families_on_counted_interval_data(command, tmp_path):
    (path := tmp_path / "cracks.csv").write_text("lower,upper,count\n0,1,4\n1,2,15\n2,3,22\n3,4,9\n4,,3\n")
    rows = json.loads(command("compare", path, "--seed", "1", "--format", "json").out)["rows"]
    assert {row["model"] for row in rows} == set(comparison.DEFAULT_MODELS)
    for row in rows:  # Stone's asymptotic equivalence of leave-one-out and AIC
        assert row["elpd"] == pytest.approx(-row["aic"] / 2, abs=2)
