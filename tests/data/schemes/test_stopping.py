"""The hybrid and adaptive schemes, against a life test that is run one event at a time."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from lifebayes.data.schemes import as_scheme
from lifebayes.errors import InputError
from tests.data.schemes.test_life_tests import LEVEL, Exponential, Fixed, Mixture, replicate, survivors

UNITS, PLAN = 12, (2, 0, 3, 1, 1)
CLOCK = (0.2, 0.4, 0.6)  # every set time in the schemes below


class InWords(NamedTuple):
    """A scheme as it would be told to a technician, with no minima or maxima."""

    is_over: object  # given the failures so far, and the time
    removals: tuple = ()
    withdraw_until: float = math.inf


RULES = {
    "type-1(12,0.4)": InWords(lambda j, t: t >= 0.4),
    "type-2(12,5)": InWords(lambda j, t: j >= 5),
    "hybrid-1(12,5,0.4)": InWords(lambda j, t: j >= 5 or t >= 0.4),
    "hybrid-2(12,5,0.4)": InWords(lambda j, t: j >= 5 and t >= 0.4),
    "generalised-hybrid-1(12,3,5,0.4)": InWords(lambda j, t: j >= 5 or (j >= 3 and t >= 0.4)),
    "generalised-hybrid-2(12,5,0.4,0.6)": InWords(lambda j, t: t >= 0.6 or (j >= 5 and t >= 0.4)),
    "unified-hybrid(12,4,5,0.4,0.6)": InWords(lambda j, t: (j >= 5 and t >= 0.4) or (j >= 4 and t >= 0.6)),
    "progressive(2,0,3,1,1)": InWords(lambda j, t: j >= 5, PLAN),
    "progressive-hybrid-1(2,0,3,1,1,time=0.6)": InWords(lambda j, t: j >= 5 or t >= 0.6, PLAN),
    "progressive-hybrid-2(2,0,3,1,1,time=0.6)": InWords(lambda j, t: j >= 5 and t >= 0.6, PLAN),
    "generalised-progressive-hybrid-1(2,0,3,1,1,fewest=3,time=0.4)": InWords(
        lambda j, t: j >= 5 or (j >= 3 and t >= 0.4), PLAN
    ),
    "generalised-progressive-hybrid-2(2,0,3,1,1,earliest=0.4,latest=0.6)": InWords(
        lambda j, t: t >= 0.6 or (j >= 5 and t >= 0.4), PLAN
    ),
    "unified-progressive-hybrid(2,0,3,1,1,fewest=4,earliest=0.4,latest=0.6)": InWords(
        lambda j, t: (j >= 5 and t >= 0.4) or (j >= 4 and t >= 0.6), PLAN
    ),
    "adaptive-progressive(2,0,3,1,1,time=0.2)": InWords(lambda j, t: j >= 5, PLAN, 0.2),
    "improved-adaptive-progressive(2,0,3,1,1,time=0.2,latest=0.6)": InWords(
        lambda j, t: j >= 5 or t >= 0.6, PLAN, 0.2
    ),
}


def brute_force(rule, lives, rng):
    """The failure times, the number withdrawn at each time, and the time at which the test ended."""
    running, failures, withdrawn, now = sorted(lives), [], Counter(), 0.0
    while running and not rule.is_over(len(failures), now):
        now = min([running[0], *(time for time in CLOCK if time > now)])
        if now == running[0]:
            failures.append(running.pop(0))
            if len(failures) < len(rule.removals) and now <= rule.withdraw_until:
                for _ in range(rule.removals[len(failures) - 1]):
                    running.pop(rng.integers(len(running)))
                    withdrawn[now] += 1
    withdrawn[now] += len(running)
    return failures, +withdrawn, now


@pytest.mark.parametrize("text", RULES)
def test_observe_and_duration_against_a_brute_force_life_test(text):
    scheme, rng = as_scheme(text), np.random.default_rng(1)
    assert str(scheme) == text and scheme.units == UNITS
    for scale in np.geomspace(0.1, 10, 120):  # from tests that end early to those that see no failure in time
        failures, withdrawn, end = brute_force(RULES[text], rng.exponential(scale, UNITS), rng)
        data = scheme.observe(failures)
        assert survivors(data) == withdrawn
        assert scheme.duration(data) == end
        scheme.validate(data)


@pytest.mark.parametrize("text", [text for text, rule in RULES.items() if not rule.removals])
def test_simulation_against_a_brute_force_life_test_on_the_same_units(text):
    scheme, rng = as_scheme(text), np.random.default_rng(1)
    for scale in np.geomspace(0.1, 10, 120):
        lives = rng.exponential(scale, UNITS)
        failures, withdrawn, _ = brute_force(RULES[text], lives, rng)
        data = scheme.simulate(Fixed(*lives))
        assert (list(data.lower[data.failed]), survivors(data)) == (failures, withdrawn)


@pytest.mark.parametrize("text", [text for text, rule in RULES.items() if rule.removals])
def test_simulation_with_removals_against_the_distribution_of_brute_force_life_tests(text):
    scheme, rng = as_scheme(text), np.random.default_rng(2)
    tests = replicate(scheme, Exponential())
    ours = [(data.failures, scheme.duration(data), data.lower @ data.count) for data in tests]
    theirs = []
    for _ in tests:
        failures, withdrawn, end = brute_force(RULES[text], rng.standard_exponential(UNITS), rng)
        theirs.append((len(failures), end, sum(failures) + sum(withdrawn.elements())))
    for one, other in zip(np.transpose(ours), np.transpose(theirs), strict=True):
        assert stats.ks_2samp(one, other, method="asymp").pvalue > LEVEL


def test_first_failure_withdraws_the_rest_of_the_group_and_whole_groups():
    scheme = as_scheme("first-failure(2,0,1,size=3)")
    assert scheme.units == 18
    assert survivors(scheme.observe([3, 1, 2])) == {1: 8, 2: 2, 3: 5}
    assert survivors(as_scheme("first-failure(2,0,1,size=1)").observe([1, 2, 3])) == {1: 2, 3: 1}


def test_first_failure_simulation_against_exponential_spacings_of_a_mixtures_cumulative_hazard():
    tests = replicate(as_scheme("first-failure(2,0,1,size=3)"), Mixture())
    times = np.array([data.lower[data.failed] for data in tests])
    hazard = -np.log(0.3 * np.exp(-5 * times) + 0.7 * np.exp(-times))
    for column in (np.diff(hazard, prepend=0) * [18, 9, 6]).T:
        assert stats.kstest(column, "expon").pvalue > LEVEL


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        ("generalised-hybrid-1(9,2,4,5)", [1], "runs until failure 2, but there are only 1"),
        ("generalised-hybrid-1(9,2,4,5)", [1, 2, 6], "ends by time 5 once it has 2 failures"),
        ("generalised-hybrid-2(9,2,3,5)", [1, 2, 4], "ends at failure 2 when that comes after time 3"),
        ("unified-hybrid(9,1,3,2,5)", [6, 7], "ends by time 5"),
        ("progressive-hybrid-2(2,1,time=9)", [1, 2, 3, 4], "leaves 3 units to fail, but there are 4"),
        ("first-failure(1,1,size=3)", [1, 2, 3], "ends at failure 2"),
    ],
)
def test_times_that_break_the_rule_are_refused(text, times, message):
    with pytest.raises(InputError, match=message):
        as_scheme(text).observe(times)


@pytest.mark.parametrize(
    ("text", "total", "next_number"),
    [
        ("complete(8)", 2028.449459715825, 486435),
        ("type-1(12,0.4)", 570.6498069899473, 568601),
        ("type-2(12,5)", 373.206269825629, 568601),
        ("hybrid-1(12,5,0.3)", 286.5933512322134, 568601),
        ("hybrid-2(12,5,0.3)", 472.1179116094015, 568601),
        ("progressive(2,0,3,1)", 271.4576050241231, 413695),
        ("adaptive-progressive(2*4,time=0.1)", 294.19691999600644, 976048),
    ],
)
def test_a_seed_gives_the_data_that_the_first_release_gave(text, total, next_number):
    """The total weights each row by its place. A study seeds its sampler with the generator's next number."""
    rng = np.random.default_rng(1)
    tests = [as_scheme(text).simulate(Mixture(), rng) for _ in range(20)]
    found = sum((d.lower * d.count * (1 + d.component)) @ np.arange(1, len(d) + 1) for d in tests)
    assert found == pytest.approx(total, rel=1e-13)
    assert rng.integers(10**6) == next_number
