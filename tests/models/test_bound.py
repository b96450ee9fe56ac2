"""The bound model: its records, traits, curves and rows, and that nothing changes it."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.binding import bind
from lifebayes.models.design.parameters import Parameter, Role
from lifebayes.models.model import specify

DATA = lb.Lifetimes(
    np.arange(1.0, 13),
    columns={"lot": np.array(["A", "B:[1]", "C"] * 4, dtype=object), "volts": np.repeat([1.0, 2, 4], 4)},
)
TRAITS = ("has_conditions", "has_groups", "has_formulas", "has_batches", "has_steps")


def bound(text, **keywords):
    return bind(specify(lb.Model(text, **keywords)), DATA)


@pytest.mark.parametrize(
    ("text", "traits"),
    [
        ("weibull", set()),
        ("weibull+never", {"can_never_fail"}),
        ("shifted(weibull)", {"has_threshold"}),
        ("weibull; by=lot", {"has_conditions", "has_groups"}),
        ("weibull; scale ~ (1|lot)", {"has_conditions", "has_formulas", "has_batches"}),
        ("exponential; by=step; steps=5", {"has_conditions", "has_groups", "has_steps"}),
    ],
)
def test_a_model_has_just_its_own_traits(text, traits):
    model = bound(text)
    assert {name for name in (*TRAITS, "can_never_fail", "has_threshold") if getattr(model, name)} == traits


def test_a_plain_model_is_one_cell_and_the_same_object_on_any_data():
    specification = specify("weibull")
    model = bind(specification, DATA)
    assert bind(specification, lb.Lifetimes([1.0, 2.0])) is model and bind(model, DATA) is model
    assert model.design.tested(5) == [{}] and not model.cell_of_rows(DATA).any()
    assert model.rows_at(DATA, {}).all()


def test_nothing_changes_a_model():
    public = lb.Model("weibull", {"shape": 2}, by="lot")
    before, model = repr(public), bind(specify(public), DATA)
    public.with_priors("gamma(2,1)"), public.fixed.clear(), public.priors.clear()
    assert repr(public) == before and model.unbound is specify(public)
    for frozen in (model, model.unbound):
        with pytest.raises(dataclasses.FrozenInstanceError):
            frozen.fixed = {}


def test_each_parameter_has_a_record_whatever_its_name_holds():
    model = bound(
        "weibull; by=lot; scale ~ log(volts) + (1|lot)", priors={"shape": "gamma(a,1)", "a": "gamma(2,1)"}
    )
    assert set(model.records) == {*model.supports, *model.design.coefficients}
    assert model.records["shape[lot=`B:[1]`]"] == Parameter(Role.COPY, "shape", {"lot": "B:[1]"})
    assert model.records["scale:lot[C]"] == Parameter(Role.EFFECT, "scale", {"lot": "C"})
    assert model.records["scale:log(volts)"] == Parameter(Role.COEFFICIENT, "scale")
    assert model.records["scale:sd(lot)"] == Parameter(Role.SPREAD, "scale")
    assert model.records["a"] == Parameter(Role.HYPERPARAMETER)
    assert model.reported_name("scale (at the centre)") == "scale:intercept"
    assert len(model.copies_of("shape")) == 3 and not model.copies_of("scale")


def test_the_curves_and_arguments_at_conditions_agree_with_scipy():
    model = bound("weibull; scale ~ log(volts)")
    slopes = np.array([-1.0, -2.0])  # two points of a posterior
    x = model.design.from_coefficients({"scale:intercept": 3.0, "scale:log(volts)": slopes})
    x["shape"] = np.log(2.0)
    reliability = np.exp(model.curves_at({"volts": "3"}).log_survival(x, np.log(2.5)))
    assert reliability == pytest.approx(stats.weibull_min.sf(2.5, 2, scale=np.exp(3) * 3**slopes))
    scales = np.exp(model.arguments_by_row(DATA, x)["scale"])
    assert scales == pytest.approx(np.exp(3) * DATA.columns["volts"] ** slopes[:, None])
    assert np.flatnonzero(model.rows_at(DATA, {"volts": 2.0})).tolist() == [4, 5, 6, 7]


def test_a_unit_on_test_goes_through_the_steps_as_the_closed_form_says():
    model = bound("exponential; by=step; steps=5")
    x = {"rate[step=1]": np.log(0.1), "rate[step=2]": np.log(0.3)}
    assert model.curves_at(on_test=True).log_survival(x, np.log(7)) == pytest.approx(-0.1 * 5 - 0.3 * 2)
    assert model.curves_at({"step": 2}).log_survival(x, np.log(7)) == pytest.approx(-0.3 * 7)
