"""A formula is read as written or refused. The oracle is Python's own arithmetic on NumPy columns."""

import random
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.models.design.formula import read_formula
from lifebayes.models.design.predictors import Terms
from tests.models.design.samples import accelerated, column, with_columns

DATA = accelerated()
TEMP, VOLTS = DATA.columns["temp"], DATA.columns["volts"]
NUMBERS = dict(zip("xyz", np.random.default_rng(0).uniform(1.2, 3, (3, 60)), strict=True))


def mle(text, data=DATA):
    return lb.fit(lb.Model("weibull", formulas={"scale": text}), data, "mle")


def log_likelihood(text, data=DATA):
    return mle(text, data).provenance()["log_likelihood"]


def random_arithmetic(rng, depth):
    """Text with brackets only here and there, so that precedence matters."""
    if not depth or rng.random() < 0.2:
        return rng.choice(["x", "y", "z", "x", "y", "2", "0.5", "3", "1", "1e-1"])
    left, right = random_arithmetic(rng, depth - 1), random_arithmetic(rng, depth - 1)
    text = rng.choice(
        [
            *(f"{left}{sign}{right}" for sign in (" + ", "+", " - ", "*", "/")),
            f"({left})^{rng.choice(['2', '3', '-1', '(-1)', '(1/2)', '0.5', 'y'])}",
            f"{left}{rng.choice(['^', '**'])}2",
            f"{rng.choice(['log', 'sqrt', 'I'])}({left})",
            f"-{left}",
        ]
    )
    return f"({text})" if rng.random() < 0.4 else text


@np.errstate(all="ignore")
def by_python(text):
    names = NUMBERS | {"log": np.log, "sqrt": np.sqrt, "I": lambda value: value}
    try:
        value = eval(text.replace("^", "**"), {"__builtins__": {}}, names)
    except (ZeroDivisionError, OverflowError):
        return None
    usable = np.ndim(value) and np.isrealobj(value) and (np.abs(value) < 1e6).all()
    return value if usable else None


def random_formulas(count):
    rng = random.Random(0)
    texts = dict.fromkeys(random_arithmetic(rng, 3) for _ in range(count))
    return [(text, value) for text in texts if (value := by_python(text)) is not None]


def test_the_column_of_any_arithmetic_inside_i_equals_pythons():
    cases = random_formulas(600)
    for text, expected in cases:
        fitted = Terms("scale", read_formula(f"I({text})"), NUMBERS)(NUMBERS, 60)
        np.testing.assert_allclose(fitted[:, 0], expected, rtol=1e-9, atol=1e-12, err_msg=text)
    assert len(cases) > 200


def test_the_fitted_columns_hold_any_formulas_arithmetic_unless_it_is_refused_or_noted():
    """Some coefficients must make the columns add up to what the text computes."""
    read = 0
    for text, expected in random_formulas(1500):
        try:
            formula = read_formula(text)
        except lb.InputError:
            continue
        if formula.doubts or removes_a_term(text):
            continue
        fitted = np.column_stack([np.ones(60), Terms("scale", formula, NUMBERS)(NUMBERS, 60)])
        nearest = fitted @ np.linalg.lstsq(fitted, expected, rcond=None)[0]
        np.testing.assert_allclose(nearest, expected, rtol=1e-7, atol=1e-7, err_msg=text)
        read += 1
    assert read > 150


def removes_a_term(text):
    """Whether the text is like x*y - x, in which the minus takes out a term that is there."""
    try:
        read_formula(text.replace(" - ", " - log(w)*"))
    except lb.InputError:
        return True
    return False


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("temp + (temp-40)^2", {"a": TEMP, "b": (TEMP - 40) ** 2}),
        ("temp^(1/2)", {"a": np.sqrt(TEMP)}),
        ("temp^(-1) + (volts/temp)**2", {"a": 1 / TEMP, "b": (VOLTS / TEMP) ** 2}),
        ("temp*volts - volts", {"a": TEMP, "b": TEMP * VOLTS}),
    ],
)
def test_a_fit_equals_that_on_columns_worked_out_by_hand(text, columns):
    by_hand = mle(" + ".join(columns), with_columns(DATA, **columns)).estimates()["estimate"]
    np.testing.assert_allclose(mle(text).estimates()["estimate"], by_hand, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("temp - 40", "I(temp-40)"),
        ("temp - volts", "I(temp-volts)"),
        ("1/temp", "I(1/temp)"),
        ("volts/temp", "I(volts/temp)"),
        ("volts + volts*volts", "I(volts*volts)"),
        ("volts:volts", "I(volts*volts)"),
        ("-temp", "I(-temp)"),
    ],
)
def test_arithmetic_among_the_terms_is_refused_with_advice_that_works(text, advice):
    with pytest.raises(lb.InputError) as refusal:
        mle(text)
    assert advice in str(refusal.value)
    assert len(read_formula(advice).terms) == 1


def test_a_sum_of_columns_is_crossed_as_in_r_and_a_note_says_so_if_it_could_be_a_square():
    crossed = mle("(temp + volts)^2")
    assert list(column(crossed.estimates()))[2:] == ["scale:temp", "scale:temp:volts", "scale:volts"]
    assert any("I((temp+volts)^2)" in note for note in crossed.notes)
    assert not any("I(" in note for text in ("(temp + lot)^2", "lot/volts") for note in mle(text).notes)


@pytest.mark.parametrize(
    ("text", "name"),
    [("I(x^2)", "I(I(x^2))"), ("x^-1", "x^(-1)"), ("I((x-40)^2)", "(x-40)^2"), ("I(x/1e3)", "I(x/1000.0)")],
)
def test_terms_keep_the_names_that_version_0_2_gave_them(text, name):
    assert read_formula(text).terms[0][0].name == name


def test_no_formula_or_quantity_is_run_as_code(tmp_path):
    canary, posterior = tmp_path / "canary", mle("temp")
    for code in (f"open({str(canary)!r},'w')", f"__import__('pathlib').Path({str(canary)!r}).touch()"):
        for text in (code, f"I({code})", f"log(temp + {code})"):
            with pytest.raises(lb.InputError):
                mle(text)
            with pytest.raises(lb.InputError):
                posterior.estimates(of=text)
    assert not canary.exists()


@pytest.mark.parametrize("text", ["(" * 900 + "x" + ")" * 900, "x" + "^x" * 900, "x" + "+x" * 900, "x^1e999"])
def test_extreme_text_is_refused_without_a_traceback(text):
    with pytest.raises(lb.InputError):
        read_formula(text)


def test_an_interaction_of_factors_alone_is_a_scale_for_each_combination():
    data = accelerated(end=np.inf)
    by_groups = lb.fit(lb.Model("weibull", by=["temp", "lot"], shared="shape"), data, "mle")
    crossed = mle("factor(temp):lot", data)
    assert column(crossed.estimates(of="B10")) == pytest.approx(
        column(by_groups.estimates(of="B10")), rel=1e-5
    )
    assert log_likelihood("volts:lot + volts:factor(temp)", data) == pytest.approx(
        log_likelihood("volts + volts:lot + volts:factor(temp)", data)
    )
    with pytest.raises(lb.InputError, match=r"No unit has \[temp=60,lot=A\].*--by temp --by lot"):
        mle("factor(temp):lot", data.take((TEMP > 60) | (data.columns["lot"] == "B")))


@pytest.mark.parametrize(
    ("title", "function"),
    [
        *(
            (title, "arrhenius_kelvin")
            for title in ("Temp (K)", "T [K]", "T/K", "Kelvin", "DegreesK", "T in K")
        ),
        *((title, "arrhenius_fahrenheit") for title in ("Temp (°F)", "Temp ℉", "degF", "Temperature (F)")),
    ],
)
def test_a_column_that_names_another_unit_is_refused_under_arrhenius(title, function):
    with pytest.raises(lb.InputError, match=f"Write {function}"):
        mle(f"arrhenius(`{title}`)", with_columns(DATA, **{title: TEMP + 273.15}))


@pytest.mark.parametrize(
    ("text", "title", "values", "noted"),
    [
        ("arrhenius(T)", "T", TEMP + 273.15, "may be kelvin"),
        ("arrhenius_kelvin(T)", "T", TEMP, "may be °C"),
        ("arrhenius(temp_f)", "temp_f", TEMP * 1.8 + 32, "seems to be in °F"),
        ("arrhenius(`T (K)` + 5)", "T (K)", TEMP + 273.15, "is in kelvin"),
        ("arrhenius(`T (K)` - 273.15)", "T (K)", TEMP + 273.15, ""),
        ("arrhenius(DegreesC)", "DegreesC", TEMP + 250, ""),
        ("arrhenius_kelvin(T)", "T", TEMP + 273.15, ""),
        ("arrhenius(T)", "T", TEMP + 120, ""),
    ],
)
def test_temperatures_that_may_be_in_another_unit_are_noted(text, title, values, noted):
    notes = [note for note in mle(text, with_columns(DATA, **{title: values})).notes if " takes " in note]
    assert [noted in note for note in notes] == [True] * bool(noted)


def test_a_temperature_below_absolute_zero_is_refused():
    with pytest.raises(lb.InputError, match="-20 is not above absolute zero"):
        mle("arrhenius_kelvin(temp)", with_columns(DATA, temp=TEMP - 80))


def test_a_row_of_units_gives_the_unit_of_temperature():
    data = lb.read("Time,Status,Temp\nh,,K\n900,failed,358\n400,failed,378\n300,failed,378\n")
    with pytest.raises(lb.InputError, match=r"Write arrhenius_kelvin\(Temp\)"):
        mle("arrhenius(Temp)", data)


def test_a_fit_that_version_0_2_misread_opens_with_its_numbers_and_says_what_it_fitted(tmp_path):
    """The file and the numbers come from commit 74de327, which took (volts-5)^2 for volts, and K for °C."""
    released = {
        "shape": 2.9123157118736027,
        "scale:intercept": -27.53838931134876,
        "scale:arrhenius(`T (K)`)": 2.0350013205958346,
        "scale:volts": -0.7170129254779927,
        "scale:I(I(volts^2))": 0.053741626474314054,
        "scale:lot[2]": 0.11692792230677633,
    }
    posterior = lb.load(Path(__file__).parents[2] / "inference" / "format-2-formula.nc")
    assert any("(volts-5)^2" in note and "Fit the data again" in note for note in posterior.notes)
    posterior.save(tmp_path / "again.nc")
    for opened in (posterior, lb.load(tmp_path / "again.nc")):
        assert column(opened.estimates()) == pytest.approx(released, rel=1e-6)
        assert any("arrhenius_kelvin" in note for note in opened.notes)
