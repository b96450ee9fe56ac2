"""Each of `lb.papers` against the likelihood that its docstring states, written out with SciPy."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.model import specify
from lifebayes.studies.refereeing.published import weibull_lomax

T = np.array([0.4, 1.1, 2.5])
LABELLED = lb.Lifetimes([*T, 3], [1, 1, 1, 0], [1, 1, 1, 5], component=[1, 2, 1, 0])


def mixture(one, two, w):
    failures = w * one.pdf(T[0]) * (1 - w) * two.pdf(T[1]) * w * one.pdf(T[2])
    return np.log(failures * (w * one.sf(3) + (1 - w) * two.sf(3)) ** 5)


G = stats.gamma(2, scale=3)


@pytest.mark.parametrize(
    ("model", "data", "values", "expected"),
    [
        (lb.papers.emed(), lb.Lifetimes(T), {"alpha": 0.7}, np.log(0.7 * G.cdf(T) ** -0.3 * G.pdf(T)).sum()),
        (
            lb.papers.weibull(),
            lb.Lifetimes(T),
            {"shape": 2, "scale": 3},
            stats.weibull_min(2, 0, 3).logpdf(T).sum(),
        ),
        (
            lb.papers.eiwd_mixture(),
            LABELLED,
            {"theta1": 0.7, "theta2": 2, "w": 0.3},
            mixture(stats.invweibull(1, 0, 0.7), stats.invweibull(1, 0, 2), 0.3),
        ),
        (
            lb.papers.weibull_lomax(),
            LABELLED,
            {"alpha1": 2, "alpha2": 3, "p": 0.45},
            mixture(stats.weibull_min(0.5, 0, 0.25), stats.lomax(3, 0, 1 / 1.5), 0.45),
        ),
    ],
)
def test_likelihood(model, data, values, expected):
    found = JointModel(specify(model), data).likelihood(model.at(**values).coordinates)
    assert found == pytest.approx(expected, rel=1e-12)


def test_the_named_priors_are_those_of_the_printed_tables():
    row = lb.fit(lb.papers.emed(3, "gamma"), lb.read("carbon-fibre"), "exact").estimates().iloc[0]
    assert row["estimate"] == pytest.approx(0.59762, abs=1e-5)
    printed = [model.priors for model in weibull_lomax.study().models.values()]
    assert all(lb.papers.weibull_lomax(name).priors in printed for name in ("informative", "jeffreys"))
    assert str(lb.papers.weibull("gumbel2").priors["scale"]) == "gumbel2(2.17)"
