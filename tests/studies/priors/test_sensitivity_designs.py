import numpy as np
import pytest

import lifebayes as lb

TIMES = np.array([0.3, 0.9, 1.4, 2.2, 4.0, 5.0])


def test_one_groups_prior_moves_only_that_group_against_exponential_theory():
    data = lb.Lifetimes(TIMES, columns={"lot": [*"AAABBB"]})
    priors = {"vague": "jeffreys", "firm": {"rate": "jeffreys", "rate[lot=A]": "gamma(10,2)"}}
    model = lb.Model("exponential", by="lot")
    rows = lb.sensitivity(model, data, priors, of="rate", at=["lot=A", "lot=B"], method="exact")
    np.testing.assert_allclose(rows["estimate"], [3 / 2.6, 3 / 11.2, 13 / 4.6, 3 / 11.2])
    assert rows["shift"][3] == pytest.approx(0, abs=1e-9) and "depends on" in rows.attrs["conclusion"]


def test_competing_rates_against_exponential_theory():
    data = lb.Lifetimes(TIMES, component=[1, 2, 2, 1, 2, 2])
    rows = lb.sensitivity("min(exponential,exponential)", data, ["jeffreys", "gamma(3,1)"], method="exact")
    np.testing.assert_allclose(rows["estimate"], [2 / 13.8, 4 / 13.8, 5 / 14.8, 7 / 14.8])


@pytest.mark.slow
def test_a_threshold_keeps_its_prior_so_that_the_default_comparison_is_proper():
    rows = lb.sensitivity(
        "shifted(exponential)", lb.Lifetimes(TIMES + 2), of="threshold", method="quadrature"
    )
    assert rows.attrs["compared"]["jeffreys"] == {"rate": "jeffreys", "threshold": "weak"}
    assert list(rows["status"]) == ["ok", "ok"]
