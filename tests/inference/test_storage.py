from pathlib import Path

import h5py
import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.compatibility import import_arviz

DATA = lb.Lifetimes(
    lower=[0, 2, 3, 4, 5], upper=[2, 2, 4, 4, np.inf], count=[1, 3, 2, 5, 4], entry=[0, 1, 0, 0, 0]
)


@pytest.mark.parametrize("method", ["nuts", "quadrature", "lindley", "mle"])
def test_a_saved_posterior_opens_in_arviz_and_loads_with_the_same_estimates(method, tmp_path):
    data = lb.read("carbon-fibre") if method == "nuts" else DATA
    posterior, path = lb.fit("weibull", data, method, seed=1), tmp_path / "fit.nc"
    posterior.save(path)
    again = lb.load(path)
    assert again.estimates("all", ["shape", "B10"]).equals(posterior.estimates("all", ["shape", "B10"]))
    assert again.provenance() == posterior.provenance()
    opened = import_arviz().from_netcdf(path)
    if method in ("nuts", "quadrature"):
        assert float(opened.posterior["shape"].mean()) == pytest.approx(
            posterior.estimates()["estimate"][0], rel=0.02
        )


def test_a_file_of_format_1_still_gives_its_estimates():
    posterior = lb.load(Path(__file__).with_name("format-1.nc"))
    assert (posterior.model.name, posterior.data.units, posterior.provenance()["seed"]) == (
        "weibull-lomax",
        30,
        1,
    )
    draws = import_arviz().from_netcdf(Path(__file__).with_name("format-1.nc")).posterior
    np.testing.assert_allclose(
        posterior.estimates()["estimate"], [draws[name].mean() for name in ("alpha1", "alpha2", "p")]
    )


def test_an_own_family_must_be_passed_and_unchanged(tmp_path):
    mine, changed = (
        lb.Family("mine", {"r": "positive"}, log_survival=lambda t, r, k=k: -r * t**k) for k in (1, 2)
    )
    lb.fit(lb.Model(mine), DATA, "exact").save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc", [mine]).method == "exact"
    with pytest.raises(lb.InputError, match="the one given differs"):
        lb.load(tmp_path / "fit.nc", changed)


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "fit.nc"
    path.write_text("not NetCDF")
    with pytest.raises(lb.InputError, match="not a posterior"):
        lb.load(path)
    lb.fit("weibull", DATA, "mle").save(path)
    with h5py.File(path, "r+") as file:
        file["constant_data"].attrs["lifebayes"] = '{"format_version": 4}'
    with pytest.raises(lb.InputError, match="Upgrade"):
        lb.load(path)
