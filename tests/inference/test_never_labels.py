"""Survivors' labels under X+never, in comparisons and in files saved before they were used."""

from pathlib import Path

import pytest

import lifebayes as lb


def test_a_posterior_saved_by_version_0_2_keeps_its_numbers():
    """That version ignored the labels, so the oracle is a fit without them."""
    saved = lb.load(Path(__file__).with_name("never-labels-format-2.nc"))
    model = lb.Model("exponential+never", priors={"rate1": "gamma(2,10)", "w": "beta(1,1)"})
    data = lb.Lifetimes([1.45, 2.35, 4.12, 7.37, 9.04, 10], [1] * 5 + [0], [1] * 5 + [13])
    expected = lb.fit(model, data, "exact").estimates("SELF").estimate
    assert list(saved.estimates("SELF").estimate) == pytest.approx(list(expected), rel=1e-6)


def test_a_likelihood_with_labels_is_not_set_against_one_without():
    data = lb.Lifetimes(
        [1.45, 2.35, 4.12, 7.37, 9.04, 10, 10],
        [1] * 5 + [0] * 2,
        [1] * 5 + [2, 9],
        component=[0] * 5 + [1, 2],
    )
    frame = lb.compare(["exponential", "exponential+never"], data, method="quadrature", seed=1, simulations=0)
    row = frame.set_index("model").loc["exponential+never"]
    assert "includes the labels" in row.note
    assert any("scored on the times alone" in note for note in frame.attrs["notes"])
