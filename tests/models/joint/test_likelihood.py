import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes._condense import condense
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.model import specify

EVERY_KIND = lb.Lifetimes(
    lower=[1.0, 2.0, 0.0, 0.5, 3.0, 1.5, 0.0, 0.0],
    upper=[1.0, np.inf, 0.7, 0.9, 3.0, np.inf, np.inf, 2.0],
    count=[2, 3, 1, 4, 1, 2, 5, 1],
    component=[1, 0, 2, 0, 0, 2, 0, 1],
    entry=[0, 0, 0, 0.2, 1.0, 0, 0, 0.4],
)


def by_scipy(parts, weights, data):
    rows = []
    for low, high, label, entry in zip(data.lower, data.upper, data.component, data.entry, strict=True):
        each = [
            w * (d.pdf(low) if low == high else d.sf(low) - d.sf(high))
            for w, d in zip(weights, parts, strict=True)
        ]
        alive = sum(w * d.sf(entry) for w, d in zip(weights, parts, strict=True))
        rows.append(np.log((each[label - 1] if label and len(parts) > 1 else sum(each)) / alive))
    return np.array(rows)


def at(joint, **values):
    return joint.model.unbound.at(**values).coordinates


def test_every_kind_of_row_in_a_three_part_mixture_against_scipy():
    joint = JointModel(specify(lb.Model("weibull+lognormal+weibull", shared="shape")), EVERY_KIND)
    x = at(joint, shape=1.5, scale1=2, mu2=-0.2, sigma2=0.8, scale3=0.6, w1=0.2, w2=0.5)
    parts = (
        stats.weibull_min(1.5, scale=2),
        stats.lognorm(0.8, scale=np.exp(-0.2)),
        stats.weibull_min(1.5, scale=0.6),
    )
    expected = by_scipy(parts, [0.2, 0.5, 0.3], EVERY_KIND)
    np.testing.assert_allclose(joint.by_row(x), expected, atol=1e-13)
    assert joint.likelihood(x) == pytest.approx(expected @ EVERY_KIND.count, rel=1e-13)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(30, np.inf, -900), (30, 31, -900), (1e-200, 2e-200, np.log(3) - 400 * np.log(10))],
)
def test_far_tails_of_weibull_2_1_against_closed_form(low, high, expected):
    joint = JointModel(specify(lb.Model("weibull")), lb.Lifetimes(lower=[low], upper=[high]))
    assert joint.likelihood(at(joint, shape=2, scale=1)) == pytest.approx(expected, rel=1e-12)


def test_property_counts_equal_repeated_rows_in_any_order():
    rng = np.random.default_rng(5)
    for _ in range(20):
        t, failed, count = (
            rng.exponential(size=12),
            rng.random(12) < 0.6,
            rng.integers(0, 9, 12) + np.eye(12)[0],
        )
        order = rng.permutation(np.repeat(np.arange(12), count.astype(int)))
        values = {"rate1": rng.random(), "rate2": 3 * rng.random(), "w": rng.random()}
        model = lb.Model("exponential+exponential")
        joints = (
            JointModel(specify(model), lb.Lifetimes(t, failed, count)),
            JointModel(specify(model), lb.Lifetimes(t[order], failed[order])),
        )
        assert np.isclose(*(joint.likelihood(at(joint, **values)) for joint in joints), rtol=1e-12)


def test_property_condensed_points_keep_smooth_sums():
    rng = np.random.default_rng(1)
    for points in (
        rng.gumbel(size=50_000),
        rng.integers(0, 300, 5000) / 30,
        np.r_[rng.normal(size=3000), 9.0],
    ):
        weights = rng.random(len(points))
        few, their = condense(points, weights)
        assert len(few) <= 512
        for f in (np.exp, np.cos, lambda x: np.logaddexp(0, 2 * x)):
            assert their @ f(few) == pytest.approx(weights @ f(points), rel=1e-11)


def test_an_unknown_component_is_refused_by_row():
    with pytest.raises(lb.InputError, match=r"ow 2.*component 3 is unknown"):
        lb.fit("exponential+exponential", lb.Lifetimes([1, 2], component=[1, 3]), "mle")
