import copy
import pickle

import pytest

import lifebayes as lb
from lifebayes.inference.methods import METHODS, SAMPLERS
from lifebayes.inference.methods.nuts.method import Nuts
from lifebayes.models.distributions.families.builtin import FAMILIES, NAMED_MIXTURES
from lifebayes.models.model import specify

DATA = lb.Lifetimes([3.1, 4.0, 5.2, 6.0, 9.0], [1, 1, 1, 1, 0], [3, 4, 5, 2, 6])


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", [*FAMILIES, *NAMED_MIXTURES, "weibull+lognormal+gamma"])
def test_built_in_families_are_pickled_by_name(name):
    model = lb.Model(name, priors="gamma(2,1)")
    restored = again(model)
    assert repr(restored) == repr(model)
    assert all(family is FAMILIES[family.name] for family in specify(restored).distribution.families)


@pytest.mark.parametrize(
    "method", [pytest.param(m, marks=[pytest.mark.slow] if m in SAMPLERS else []) for m in METHODS]
)
def test_a_posterior_gives_the_same_numbers_and_is_not_sampled_again(method, monkeypatch):
    posterior = lb.fit(lb.Model("exponential", priors="gamma(2,1)"), DATA, method, draws=200, chains=2)
    rows = posterior.estimates("all", ["rate", "B10"])
    monkeypatch.delattr(Nuts, "sample")
    for restored in (again(posterior), copy.deepcopy(posterior)):
        assert restored.estimates("all", ["rate", "B10"]).equals(rows)
        assert restored.provenance() == posterior.provenance() and repr(restored) == repr(posterior)
        assert not restored.data.lower.flags.writeable


def test_caches_are_left_out():
    model = lb.Model("exponential")
    posterior = lb.fit(model, DATA, "exact")
    posterior.estimates("all"), posterior.intervals()
    assert "supports" in vars(specify(model)) and "supports" not in vars(specify(again(model)))
    assert len(pickle.dumps(posterior)) < 4000


def own_posterior():
    power = 2
    family = lb.Family("mine", {"a": "positive"}, log_survival=lambda t, a: -a * t**power)
    return lb.fit(lb.Model(family), DATA, "quadrature")


def test_a_family_of_lambdas_is_pickled():
    posterior = own_posterior()
    assert again(posterior.model).at(a=2).reliability(1) == posterior.model.at(a=2).reliability(1)
    assert again(posterior).estimates().equals(posterior.estimates())


@pytest.mark.slow
def test_another_process_loads_the_pickle(python, tmp_path):
    (tmp_path / "fit").write_bytes(pickle.dumps(posterior := own_posterior()))
    done = python("-c", "import pickle; print(pickle.load(open('fit', 'rb')).estimates()['estimate'][0])")
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(posterior.estimates()["estimate"][0], rel=1e-9)
