"""rmst(t) is the area under the reliability curve up to t, which SciPy integrates here."""

import numpy as np
import pytest
from scipy import integrate

import lifebayes as lb
from lifebayes.models.binding import bind_plain
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities
from lifebayes.models.quantities.setting import Setting

MODELS = [
    "lomax",
    "shifted(weibull)",
    "weibull+never",
    "lognormal+weibull",
    "min(exponential+never,shifted(weibull))",
]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("t", [0.01, 1.7, 300])
def test_against_scipy(name, t):
    model, rng = bind_plain(specify(name)), np.random.default_rng(0)
    curves, x = Setting(model, {}).curves, {parameter: rng.normal() for parameter in model.supports}
    corners = [x[parameter] for parameter in x if "threshold" in parameter and x[parameter] < np.log(t)]
    area = integrate.quad(
        lambda y: np.exp(y + curves.log_survival(x, y)), -40, np.log(t), points=[-8, *corners], limit=200
    )[0]
    assert as_quantities(model, f"rmst({t})")[0](x).value == pytest.approx(area, rel=1e-7)


def test_it_exists_where_the_mean_life_does_not():
    """With one failure and Jeffreys' prior the rate is exponential, and the mean is Frullani's integral."""
    posterior = lb.fit(
        lb.Model("exponential", priors="jeffreys"), lb.Lifetimes(lower=[2.0], upper=[2.0]), "quadrature"
    )
    rows = posterior.estimates(of=["mttf", "rmst(3)"])
    assert list(rows.status) == ["undefined", "ok"]
    assert rows.estimate[1] == pytest.approx(2 * np.log(5 / 2), rel=1e-6)
