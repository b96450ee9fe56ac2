import json

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.methods.nuts import sampler
from lifebayes.models.quantities import as_quantities
from lifebayes.studies.priors.power_scaling import power_scaling

TIMES = np.array([0.3, 0.9, 1.4, 2.2, 4.0, 5.0])
DATA = lb.Lifetimes(TIMES, failed=[1, 1, 1, 1, 1, 0])
FAILURES, EXPOSURE = 5, TIMES.sum()


def exact(priors=None, data=DATA, **options):
    return lb.sensitivity("exponential", data, priors, method="exact", **options)


def test_shifts_against_the_conjugate_gamma_posterior():
    rows = exact({"vague": "jeffreys"}, grid={"rate": "gamma(1|8, 0.5|2)"}, losses=["SELF", "WLF"])
    a = FAILURES + np.array([0, 1, 1, 8, 8])
    b = EXPOSURE + np.array([0, 0.5, 2, 0.5, 2])
    for loss, estimates in (("SELF", a / b), ("WLF", (a - 1) / b)):
        own = rows[rows["loss"] == loss]
        np.testing.assert_allclose(own["estimate"], estimates, rtol=1e-9)
        spread = np.ptp(stats.gamma(a[0], scale=1 / b[0]).ppf(stats.norm.cdf([-1, 1]))) / 2
        np.testing.assert_allclose(own["shift"], (estimates - estimates[0]) / spread, rtol=1e-4)
    assert list(rows["prior"].unique()[:3]) == ["vague", "rate=gamma(1,0.5)", "rate=gamma(1,2)"]
    assert rows.attrs["conclusion"].startswith("The conclusion depends on the prior")
    assert "vague to rate=gamma(8,0.5)" in rows.attrs["conclusion"]
    json.dumps(rows.attrs)


def test_plenty_of_data_leave_no_dependence_on_the_default_alternatives():
    rows = exact(data=lb.read("carbon-fibre"))
    assert list(rows["prior"]) == ["base", "jeffreys"]
    assert rows.attrs["conclusion"].startswith("The conclusion does not depend")


def test_a_shift_is_in_halves_of_scipys_68_percent_interval_where_no_variance_exists():
    rows = exact(["gamma(0.5,1)", "gamma(3,1)"], lb.Lifetimes([2.0]), of="mttf", losses="WLF")
    low, high = stats.invgamma(1.5, scale=3).ppf(stats.norm.cdf([-1, 1]))
    assert rows["shift"][1] == pytest.approx((3 / 4 - 3 / 1.5) / ((high - low) / 2), rel=1e-3)


def test_an_estimate_that_exists_under_one_prior_only_depends_on_the_prior():
    rows = exact(["gamma(2,1)", "jeffreys"], lb.Lifetimes([2.0]), of="mttf")
    assert list(rows["status"]) == ["ok", "undefined"]
    assert "exists under gamma(2,1) but not under jeffreys" in rows.attrs["conclusion"]


def test_an_improper_posterior_stops_only_the_first_prior():
    none = lb.Lifetimes([5.0], failed=[False])
    rows = exact(["gamma(2,1)", "jeffreys", "gamma(2.1,1)"], none)
    assert list(rows["status"]) == ["ok", "undefined", "ok"]
    assert "1 of the 2 comparisons" in rows.attrs["conclusion"]
    with pytest.raises(lb.ImproperPosteriorError):
        exact(["jeffreys", "gamma(2,1)"], none)


def distance(one, other):
    """The cumulative Jensen-Shannon distance between two gammas' logarithms, from SciPy's CDFs."""
    t = np.exp(np.linspace(*np.log(one.ppf([1 / 4000, 1 - 1 / 4000])), 20001))
    found = []
    for p, q in ((one.cdf(t), other.cdf(t)), (one.sf(t), other.sf(t))):
        found.append(np.sum(p * np.log2(2 * p / (p + q)) + q * np.log2(2 * q / (p + q))) / np.sum(p + q))
    return max(found) ** 0.5


def test_power_scaling_against_the_powered_gamma_posterior():
    a, b = 6, 3
    (found,) = exact([f"gamma({a},{b})"]).attrs["power_scaling"]
    posterior = stats.gamma(a + FAILURES, scale=1 / (b + EXPOSURE))
    powered = {
        "prior": stats.gamma(1.01 * a + FAILURES, scale=1 / (1.01 * b + EXPOSURE)),
        "likelihood": stats.gamma(a + 1.01 * FAILURES, scale=1 / (b + 1.01 * EXPOSURE)),
    }
    for part, other in powered.items():  # 4000 points leave an error of about 5%
        assert found[f"{part}_sensitivity"] == pytest.approx(
            distance(posterior, other) / np.log2(1.01), rel=0.15
        )


def test_power_scaling_diagnoses():
    rows = exact({"flat": "jeffreys", "clash": "gamma(30,10)", "firm": "gamma(500,1380)"})
    flat, clash, firm = rows.attrs["power_scaling"]
    assert (flat["prior_sensitivity"], flat["diagnosis"]) == (0, "none")
    assert (clash["diagnosis"], firm["diagnosis"]) == ("prior-data conflict", "weak likelihood")


def test_power_scaling_is_the_same_in_any_unit_even_where_the_unit_involves_a_parameter(monkeypatch):
    """On the same draws, carried to the other unit by hand: fresh ones would differ by Monte Carlo error."""
    plain = lb.fit("weibull-rate", lb.Lifetimes(TIMES), "quadrature")
    x = plain._solution.draw(4000, np.random.default_rng(1))

    def scores(unit):
        posterior = lb.fit("weibull-rate", lb.Lifetimes(TIMES * unit), "quadrature")
        moved = {"alpha": x["alpha"] - np.exp(x["theta"]) * np.log(unit), "theta": x["theta"]}
        monkeypatch.setattr(posterior._solution, "draw", lambda size, rng: moved)
        rows = power_scaling(
            posterior._solution, as_quantities(posterior._solution.model, ["theta", "B10"]), seed=1
        )
        return [[row["prior_sensitivity"], row["likelihood_sensitivity"]] for row in rows]

    np.testing.assert_allclose(scores(1e9), scores(1), rtol=1e-6)


def test_a_grid_does_not_recompile_and_agrees_with_quadrature(monkeypatch):
    import nutpie

    data, grid = lb.read("carbon-fibre"), {"shape": "lognormal(0|1.5, 0.1|1)"}
    lb.fit("weibull", data, seed=1)  # the weak prior is a lognormal too
    compiled = dict(sampler._compiled)
    monkeypatch.setattr(nutpie, "compile_pymc_model", lambda *_, **__: pytest.fail("compiled again"))
    rows = lb.sensitivity("weibull", data, of="shape", grid=grid, seed=1)
    assert sampler._compiled.keys() == compiled.keys()
    truth = lb.sensitivity("weibull", data, of="shape", grid=grid, method="quadrature")
    assert np.ptp(truth["shift"]) > 3
    assert (abs(rows["estimate"] - truth["estimate"]) < 4 * rows["estimate_error"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"rate": "gamma(2,1)"}}, "keys of priors are labels"),
        ({"priors": {}}, "No prior"),
        ({"grid": {"rat": "gamma(1|2,1)"}}, "Did you mean rate"),
        ({"grid": {"rate": "gamma(1|,1)"}}, "not a finite number"),
        ({"grid": {"rate": []}}, "0 points"),
        ({"grid": "gamma(1|2,1)"}, "must map"),
        ({"method": "mle"}, "no notice of priors"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lb.InputError, match=message):
        lb.sensitivity("exponential", DATA, **options)


def test_command(command):
    words = ["sensitivity", "carbon-fibre", "--model", "exponential", "--method", "exact"]
    words += ["--against", "mine: rate=gamma(200,100)", "--grid", "gamma(1|2,1)"]
    document = json.loads(command(*words, "--format", "json").out)
    assert [row["prior"] for row in document["rows"]] == ["base", "mine", "gamma(1,1)", "gamma(2,1)"]
    assert document["rows"][1]["estimate"] == pytest.approx(300 / (100 + lb.read("carbon-fibre").lower.sum()))
    assert "The conclusion depends on the prior" in command(*words).out
    assert "The conclusion depends on the prior" in command(*words, "--format", "csv").err
    assert command(*words, "--against", "base: jeffreys").status == 2


@pytest.mark.slow
def test_components_identified_in_another_way_are_not_compared():
    model = lb.Model("exponential+exponential", {"w": 0.5}, "gamma(2,2)")
    priors = [None, {"rate1": "gamma(6,2)"}]
    rows = lb.sensitivity(model, DATA, priors, of=["rate1", "reliability(1)"], method="quadrature")
    assert list(rows["status"]) == ["ok", "ok", "unreliable", "ok"]
