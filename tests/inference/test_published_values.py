"""Values printed in other packages' documentation, on public data that the project does not ship."""

import numpy as np
import pytest

import lifebayes as lb


@pytest.mark.parametrize(
    ("name", "family", "of", "printed"),
    [
        ("nelson_34kv", "weibull", None, ["0.77082", "12.22222"]),  # R's survival
        ("turbine_cracks", "weibull", ["log(scale)", "-log(shape)"], ["7.6880", "-0.3953"]),
        ("turbine_wheel", "lognormal", ["mu", "log(sigma)"], ["3.6999", "-0.3287"]),
        ("bearing_cage", "weibull", None, ["2.035319", "11792.178"]),  # R's fwb
        ("shock_absorber", "weibull", None, ["3.1605", "27719"]),  # SMRD
    ],
)
def test_maximum_likelihood_to_the_printed_digits(outside, name, family, of, printed):
    found = lb.fit(family, lb.read(outside / "data/public" / f"{name}.csv"), "mle").estimates(of=of)[
        "estimate"
    ]
    assert [
        f"{value:.{len(text.partition('.')[2])}f}" for value, text in zip(found, printed, strict=True)
    ] == printed


def test_a_very_flat_likelihood_against_the_reliability_package(outside):
    posterior = lb.fit("weibull", lb.read(outside / "data/public/reliability_electronics.csv"), "mle")
    assert round(posterior.provenance()["log_likelihood"], 3) == -144.617


@pytest.mark.parametrize(
    ("name", "model", "means", "errors"),
    [
        (
            "ball_bearings_v4880",
            lb.Model("exponentiated-exponential", priors="gamma(0.001,0.001)"),
            [5.326, 0.03172],
            [0.024, 7e-5],
        ),
        (
            "murthy_inverse_weibull_30",
            lb.Model("inverse-weibull", priors={"shape": "uniform(0,10)", "scale": "uniform(0,2)"}),
            [3.860, 0.8044],
            [0.003, 2e-4],
        ),
    ],
)
def test_posterior_means_within_three_of_multibugs_errors(outside, name, model, means, errors):
    found = lb.fit(model, lb.read(outside / "data/public" / f"{name}.csv"), "quadrature").estimates()[
        "estimate"
    ]
    assert (abs(found - means) < 3 * np.array(errors)).all()


def test_tierney_kadane_is_flagged_where_it_is_25_times_below_quadrature(outside):
    data = lb.read(outside / "data/public/bearing_cage.csv")
    rough, sound = (
        lb.fit("gompertz", data, m).estimates(of="B10").iloc[0] for m in ("tierney-kadane", "quadrature")
    )
    assert (rough["status"], sound["status"]) == ("unreliable", "ok")
