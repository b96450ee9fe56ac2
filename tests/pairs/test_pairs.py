"""Every pair of features, held to identities that need no oracle. `features.py` lists the features."""

import functools

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities
from tests.pairs.features import (
    DESIGNS,
    DISTRIBUTIONS,
    METHODS,
    OWN,
    QUANTITIES,
    cases_with_priors,
    covering_cases,
)

CASES = covering_cases()
OTHER_UNIT = 3600.0
USABLE = ("ok", "bulk")


def cases(wanted=lambda case: True):
    """One in ten is quick. NUTS compiles each model, so its cases are all slow."""
    chosen = [case for case in CASES if wanted(case)]
    is_quick = {case: CASES.index(case) % 10 == 0 and case.method != "nuts" for case in chosen}
    is_quick |= {case: False for case in chosen if case.distribution in OWN}  # each value is an integral
    return pytest.mark.parametrize(
        "case", [pytest.param(c, id=str(c), marks=() if is_quick[c] else pytest.mark.slow) for c in chosen]
    )


def estimate(case, model, data, of):
    """The row under squared error; None if the method declines, which it must do by naming another."""
    try:
        return lb.fit(model, data, case.method, seed=1).estimates(of=of).iloc[0]
    except lb.NotApplicableError as error:
        assert case.method != "nuts" and any(other in str(error) for other in set(METHODS) - {case.method})
        return None


@functools.cache
def usual(case, unit=1.0):
    return estimate(case, case.model(unit), case.data(unit), case.asked(unit))


def assert_same(case, row, other, convert=lambda value: value, factor=1.0):
    """Two rows for one posterior: the same verdict, and the same estimate within their stated errors."""
    assert (row.status == "undefined") == (other.status == "undefined"), (row.note, other.note)
    for one in (row, other):
        assert one.status in USABLE or one.note
    if row.status in USABLE and other.status in USABLE:
        assert row.status == other.status, (row.note, other.note)
        errors = np.nan_to_num([row.estimate_error * factor, other.estimate_error])
        assert other.estimate == pytest.approx(convert(row.estimate), rel=1e-4, abs=5 * np.hypot(*errors))


def joint_near_mode(case):
    """The model with its data, and some points of the posterior's bulk as coordinates."""
    problem = LifetimeProblem(specify(case.model()), case.data())
    steps = np.random.default_rng(0).standard_normal((3, len(problem.mode.point))) @ problem.mode.frame.T
    return problem.target, problem.target.coordinates(list((problem.mode.point + steps).T))


def test_the_cases_hold_every_feature():
    for place, kind in enumerate((DISTRIBUTIONS, DESIGNS)):
        assert {case[place] for case in CASES} == set(kind)
    assert {(case.quantity, case.method) for case in CASES} == {(q, m) for q in QUANTITIES for m in METHODS}


@cases()
def test_a_change_of_unit_changes_only_the_unit(case):
    row, other = usual(case), usual(case, OTHER_UNIT)
    assert (row is None) == (other is None)
    if row is not None:
        _, power, shift = QUANTITIES[case.quantity]
        factor = OTHER_UNIT**power
        assert_same(case, row, other, lambda value: value * factor + shift * np.log(OTHER_UNIT), factor)


@cases()
def test_each_method_agrees_with_importance_sampling(case):
    """The sample is from a Student t about the mode, and is weighted here, by no method of the library's."""
    if (row := usual(case)) is None or row.status not in USABLE:
        assert row is None or row.note
        return
    problem = LifetimeProblem(specify(case.model()), case.data())
    proposal = stats.multivariate_t(problem.mode.point, 1.3 * problem.mode.covariance, df=6, seed=0)
    points = proposal.rvs(6000).reshape(6000, -1)
    log_weight = problem.target.log_density(list(points.T)) - proposal.logpdf(points)
    held = log_weight > log_weight.max() - 15
    weight = np.exp(log_weight[held] - log_weight.max())
    weight /= weight.sum()
    (quantity,) = as_quantities(problem.model, case.asked())
    values = quantity(problem.target.coordinates(list(points[held].T))).value
    mean = weight @ values
    sd, error = np.sqrt(weight @ (values - mean) ** 2), np.linalg.norm(weight * (values - mean))
    if quantity.margin:  # a sample cannot show a probability below the weight of one point
        error = np.hypot(error, weight.max())
    allowed = METHODS[case.method] * sd + 5 * np.hypot(error, np.nan_to_num(row.estimate_error))
    assert row.estimate == pytest.approx(mean, abs=allowed)


@pytest.mark.slow
@pytest.mark.parametrize("case", cases_with_priors(CASES), ids=str)
def test_a_stated_prior_meets_every_distribution_design_and_method(case):
    test_each_method_agrees_with_importance_sampling(case)
    if case.method != "nuts":
        test_a_change_of_unit_changes_only_the_unit(case)


@cases(lambda case: case.design == "groups" and case.quantity not in ("outlasts", "ratio"))
def test_groups_that_share_nothing_are_as_separate_fits(case):
    data = case.data()
    alone = data.take(data.columns["lot"] == "A")
    row, other = (
        usual(case),
        estimate(case, case.model(design="plain"), alone, case.asked(conditions=("", ""))),
    )
    assert row is None or other is not None
    if row is not None:
        assert_same(case, row, other)


@cases(lambda case: case.design != "plain")
def test_one_unit_outlasts_the_other_or_neither_fails(case):
    joint, x = joint_near_mode(case)
    pair = DESIGNS[case.design].conditions
    texts = [case.asked(conditions=order, quantity="outlasts") for order in (pair, pair[::-1])]
    wins = [quantity(x).value for quantity in as_quantities(joint.model, texts)]
    lasting = [q(x).value for q in as_quantities(joint.model, [f"reliability(1e200)[{at}]" for at in pair])]
    np.testing.assert_allclose(sum(wins) + np.prod(lasting, axis=0), 1, atol=1e-7)


@cases(lambda case: case.distribution.endswith("+never"))
def test_never_is_a_component_whose_rate_vanishes(case):
    joint, x = joint_near_mode(case)
    keywords = DESIGNS[case.design].keywords(DISTRIBUTIONS[case.distribution], 1.0)
    if "formulas" in keywords:
        keywords["formulas"] = keywords["formulas"].replace("life", "rate1")
    mixed = lb.Model(case.distribution.replace("never", "exponential"), {"rate2": 1e-15}, **keywords)
    limit = JointModel(specify(mixed), joint.data)
    at = {**limit.fixed, **x}
    np.testing.assert_allclose(limit.likelihood(at), joint.likelihood(x), rtol=1e-9)
    if case.quantity != "outlasts":  # two lives that are merely very long do not tie
        (near,), (quantity,) = (as_quantities(one.model, case.asked()) for one in (limit, joint))
        np.testing.assert_allclose(near(at).value, quantity(x).value, rtol=1e-6)


def changes(case, data):
    """Each thing that is known of one row of each kind, changed: the field, and all its new values."""
    kinds = np.array([data.failed, data.lower == data.upper, data.lower > 0, data.component, data.cutoff]).T
    for row in np.unique(kinds, axis=0, return_index=True)[1]:
        is_row = np.arange(len(data)) == row
        yield "count", data.count + is_row
        if not data.count[row]:
            continue
        if data.lower[row] > 4:
            yield "entry", np.where(is_row, 3.9, data.entry)
        if data.failed[row]:
            yield "cutoff", np.where(is_row, 1.01 * data.upper, data.cutoff)
        if data.component[row] and not (data.failed[row] and case.distribution.endswith("+never")):
            yield "component", np.where(is_row, 3 - data.component, data.component)
        for name, cells in data.columns.items():
            lasts_under_any_stress = data.component[row] == 2 and case.distribution.endswith("+never")
            if not lasts_under_any_stress:
                yield "columns", {name: np.where(is_row, cells[cells != cells[row]][0], cells)}


@cases()
def test_all_that_a_row_says_changes_the_likelihood(case):
    joint, x = joint_near_mode(case)
    for field, values in changes(case, joint.data):
        changed = type(joint.likelihood).of(joint.model, joint.data.take(**{field: values}))
        assert np.abs(changed(x) - joint.likelihood(x)).max() > 1e-7, field
