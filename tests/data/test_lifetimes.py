import numpy as np
import pytest

import lifebayes as lb


def test_removed_units_become_unlabelled_survivors():
    data = lb.Lifetimes([1.0, 2.0], component=[2, 1], removed=[0, 3])
    assert (data.units, data.failures) == (5, 2)
    assert (data.lower[-1], data.upper[-1], data.count[-1], data.component[-1]) == (2, np.inf, 3, 0)


def test_a_left_censored_unit_failed_after_its_entry():
    data = lb.Lifetimes(lower=[None], upper=[5], entry=[2])
    assert (data.lower[0], data.summary()["left_censored"]) == (2, 1)


def test_frame_reads_back():
    data = lb.Lifetimes(
        lower=[0, 1, 2], upper=[1, 1, None], count=[2, 1, 7], component=[1, None, 2], entry=[0, 0.5, 0]
    )
    again = lb.read(data.to_frame())
    for name in ("lower", "upper", "count", "component", "entry"):
        np.testing.assert_array_equal(getattr(again, name), getattr(data, name))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": [1, -1]}, "Row 2, time.*negative"),
        ({"time": [1, np.nan]}, "Row 2, time.*missing"),
        ({"time": [np.inf, 1]}, "Row 1, time.*infinite"),
        ({"time": [1, "x"]}, "Row 2, time.*not a number"),
        ({"time": [1, 0]}, "Row 2, time.*time zero.*interval"),
        ({"time": [1, 2], "failed": [1, 2]}, "Row 2, failed"),
        ({"time": [1, 2], "count": [1, 0.5]}, "Row 2, count"),
        ({"time": [1, 2], "count": [1]}, "1 values for 2 rows"),
        ({"time": [1, 2], "entry": [0, 3]}, "Row 2, entry"),
        ({"lower": [2], "upper": [1]}, "Row 1, upper"),
        ({"time": []}, "no units"),
        ({}, "either time"),
    ],
)
def test_bad_rows_are_refused_by_number(keywords, message):
    with pytest.raises(lb.InputError, match=message):
        lb.Lifetimes(**keywords)
