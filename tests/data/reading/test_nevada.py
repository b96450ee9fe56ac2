"""Warranty tables of shipments and returns, and the forecast made from them."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.errors import InputError

INF = np.inf
RIGHT = sorted(
    [
        (1, 1, 2),
        (2, 2, 5),
        (3, 3, 7),
        (1, 1, 3),
        (2, 2, 6),
        (1, 1, 4),
        (3, INF, 186),
        (2, INF, 241),
        (1, INF, 296),
    ]
)


def chart(labels, titles, name="Ship month,Shipped", blank=""):
    cells = ["200,2,5,7", f"250,{blank},3,6", f"300,{blank},{blank},4"]
    lines = [f"{label},{row}" for label, row in zip(labels.split(","), cells, strict=True)]
    return "\n".join([f"{name},{titles}", *lines])


def rows(data):
    return sorted(zip(data.lower, data.upper, data.count, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        *(
            chart(labels, titles, blank=blank)
            for blank in ("", "0", "-")
            for labels, titles in [
                ("Jan,Feb,Mar", "Feb,Mar,Apr"),
                ("November,December,January", "Dec,Jan,Feb"),
                ("Nov-23,Dec-23,Jan-24", "2023-12,2024-01,2024-02"),
                ("2024-01-15,2024-02-15,2024-03-15", "2024-02-29,2024-03-31,2024-04-30"),
                ("2024-01-01,2024-01-08,2024-01-15", "2024-01-08,2024-01-15,2024-01-22"),
                ("Q3 2023,Q4 2023,Q1 2024", "2023Q4,2024Q1,2024Q2"),
                ("1,2,3", "2,3,4"),
            ]
        ),
        chart("Jän,Feb,Mär", "Feb,Mär,Apr", "Lot,Quantity"),
        chart("Jan,Feb,Mar", "Feb,Mar,Apr", "Month,Units made", "0"),
        "Lot,Units sold,1,2,3\nA,200,2,5,7\nB,250,3,6,\nC,300,4,,",
        "Month,Sales,Jan,Feb,Mar,Apr,May,Total\nJan,200,0,2,5,7,,14\nFeb,250,,0,3,6,,9\nMar,300,,,0,4,,4",
    ],
)
def test_it_is_recognised_and_read(text):
    with pytest.raises(InputError, match="--layout nevada"):
        lb.read(text)
    assert rows(lb.read(text, layout="nevada")) == RIGHT


def test_a_workbook_with_dates_for_titles(tmp_path):
    months = [datetime.date(2024, month, 1) for month in range(1, 5)]
    cells = [
        ["Month", "Shipped", *months[1:]],
        [months[0], 200, 2, 5, 7],
        [months[1], 250, None, 3, 6],
        [months[2], 300, None, None, 4],
    ]
    pd.DataFrame(cells).to_excel(tmp_path / "returns.xlsx", header=False, index=False)
    assert rows(lb.read(tmp_path / "returns.xlsx", layout="nevada")) == RIGHT


def test_gaps_between_shipments_and_other_columns():
    data = lb.read("Plant,Month,Shipped,Feb,Mar\na,Nov,10,1,0\nb,Feb,20,,2\n", layout="nevada")
    assert rows(data) == [(1, 1, 2), (1, INF, 18), (3, 3, 1), (4, INF, 9)]
    assert data.columns["Plant"].tolist() == ["a", "b", "a", "b"]


def test_returns_in_the_period_of_shipment_make_that_age_one():
    data = lb.read("Month,Shipped,Jan,Feb\nJan,10,1,2\nFeb,20,,3\n", layout="nevada")
    assert rows(data) == [(1, 1, 1), (1, 1, 3), (1, INF, 17), (2, 2, 2), (2, INF, 7)]
    assert "age 1" in data.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Month,Shipped,Feb,Mar\nJan,3,2,2", "more came back"),
        ("Month,Shipped,Feb,Mar\nJan,9,,2", "Row 2, column 'Feb'.*Write 0"),
        ("Month,Shipped,Feb,Mar\nJan,9,1,2\nMar,9,1,0", "before the shipment"),
        ("Month,Shipped,Feb,Mar,May\nJan,9,1,2,3", "skip a period"),
        ("Lot,Shipped,Feb,Mar\nA,9,1,2\nB,9,0,1", "does not show each shipment's age"),
        ("Month,Shipped,Feb,Mar\nJan,9,1,2\nTotal,9,1,2", "row of totals"),
        ("Month,Made,a,b\nJan,9,1,2", "--count"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        lb.read(text, layout="nevada")


def test_returns_are_forecast_by_period_against_the_closed_form(tmp_path, command):
    (path := tmp_path / "returns.csv").write_text(chart("Jan,Feb,Mar", "Feb,Mar,Apr"))
    words = ["predict", path, "--layout", "nevada", "--model", "exponential", "--method", "exact"]
    words += ["--prior", "rate=gamma(1,1)"]
    found = json.loads(command(*words, "--horizon", "2", "--format", "json").out)["rows"]
    # The rate is gamma(a, b) after the data, so a survivor lasts k more with chance (b / (b + k))^a.
    a, b = 1 + 27, 1 + sum(age * count for age, _, count in RIGHT)
    means = -723 * np.diff((b / (b + np.arange(3))) ** a)
    returns = [row for row in found if row["quantity"] == "returns"]
    assert [row["horizon"] for row in returns] == [1, 2]
    np.testing.assert_allclose([row["mean"] for row in returns], means, rtol=0.01)
    assert all(row["lower"] < row["mean"] < row["upper"] for row in returns)
    assert "+3" in command(*words).out.partition("Returns in each coming period")[2]
