"""One minus a chance, in a formula of quantities."""

import pytest

import lifebayes as lb


def test_one_minus_a_chance_keeps_its_digits_against_the_exponential():
    rows = lb.fit("exponential", lb.Lifetimes([1, 3]), "mle").estimates("SELF", "1-reliability(1e-20)")
    assert rows.estimate[0] == pytest.approx(5e-21, rel=1e-6, abs=0)
