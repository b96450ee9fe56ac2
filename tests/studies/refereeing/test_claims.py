import math
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.studies.refereeing.claims.verdicts import Finding, Printed, judge
from lifebayes.studies.refereeing.published.weibull import sample

# By hand: the posterior of the rate is gamma(6, 21), with mean 0.2857142... and variance 0.0136054...
DATA = lb.Lifetimes([1.0, 3.0, 6.0, 10.0])
MODEL = lb.Model("exponential", priors="gamma(2,1)")
JEFFREYS = lb.Model("weibull", priors="jeffreys")
COLUMNS = ["quantity", "loss", "estimate", "risk"]
PLAIN = "quantity,loss,estimate,risk\nrate,SELF,0.28571,0.0130\nrate,0.5*SELF,0.2857,6.80e-3\n"


def check(*rows, model=MODEL, data=DATA, **options):
    return lb.check_claims(model, data, pd.DataFrame(rows, columns=COLUMNS), **options)


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        ("0.286", "matches"),
        ("0.285", "matches"),
        ("0.287", "differs"),
        ("0.28572", "differs"),  # neither rounding nor truncation gives it
        ("0.29", "matches"),
        ("0.290", "differs"),
        ("2.857E-1", "matches"),
        ("-0.286", "differs"),
        ("undefined", "differs"),
    ],
)
def test_printed_digits_against_the_gamma_mean(printed, verdict):
    (row,) = check(("rate", "SELF", printed, None)).itertuples()
    assert (row.verdict, row.method) == (verdict, "exact")
    assert row.computed == pytest.approx(6 / 21, rel=1e-12)


def test_any_rounding_or_truncation_by_decimal_matches_and_two_units_more_differs():
    rng = np.random.default_rng(1)
    for value in rng.choice([-1, 1], 300) * 10 ** rng.uniform(-8, 8, 300):
        unit = Decimal(10) ** (math.floor(math.log10(abs(value))) - int(rng.integers(0, 7)))
        found = Finding(value, 0.0, "exact", "ok")
        for rule in (ROUND_DOWN, ROUND_HALF_UP):
            text = Decimal(value).quantize(unit.normalize(), rule)
            verdicts = [
                judge(Printed.of(str(text + k * unit.normalize())), found)["verdict"] for k in (-2, 0, 2)
            ]
            assert verdicts == ["differs", "matches", "differs"], (value, text)


@pytest.mark.parametrize("method", ["exact", "quadrature"])
@pytest.mark.parametrize(
    ("mean", "verdicts"), [(6.6, ["differs", "differs", "matches"]), (6.59995, ["matches"] * 3)]
)
def test_the_next_printed_number_is_no_truncation_against_the_gamma_mean(method, mean, verdicts):
    # The posterior is gamma(6, 6/mean).
    model, data = lb.Model("exponential", priors="gamma(5,0.5)"), lb.Lifetimes([6 / mean - 0.5])
    claims = [("rate", "SELF", text, None) for text in ("6.5", "6.59", "6.6")]
    assert list(check(*claims, model=model, data=data, method=method)["verdict"]) == verdicts


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("text", "value", "error", "method", "tolerance", "verdict"),
    [
        ("6.5", 6.6, 0.0, "exact", 0, "differs"),
        ("0.0", 0.1, 0.0, "exact", 0, "differs"),
        ("9.99", 10.0, 0.0, "exact", 0, "differs"),
        ("6.5", 6.6 - 1e-7, 1e-6, "quadrature", 0, "differs"),
        ("6.5", 6.6, 1e-4, "quadrature", 0, "differs"),
        ("6.5", 6.6, 6.6e-6, "mle", 0, "differs"),
        ("6.5", 6.59995, 1e-4, "quadrature", 0, "matches"),
        ("6.5", 6.45, 0.0, "exact", 0, "matches"),  # a tie may be rounded either way
        ("6.59999", 6.6, 1e-4, "quadrature", 0, "matches"),  # our error hides the last digit
        ("6.5", 6.6005, 0.001, "nuts", 0, "matches"),
        ("6.5", 6.602, 0.001, "nuts", 0, "differs"),
        ("6.5", 6.6, 0.0, "exact", 0.1, "matches"),
    ],
)
def test_verdicts_at_the_ends_hang_on_no_last_bits(text, value, error, method, tolerance, verdict, sign):
    printed = Printed.of(text if sign > 0 else f"-{text}")
    for bits in range(-4, 5):
        found = Finding(sign * (value + bits * math.ulp(value)), error, method, "ok")
        assert judge(printed, found, tolerance)["verdict"] == verdict


def test_a_weak_match_and_lost_zeros_are_pointed_out():
    rows = check(("rate", "SELF", 0.3, None))
    assert rows["verdict"][0] == "matches" and "weak check" in rows["note"][0]
    assert "trailing zeros" in rows.attrs["notes"][0]


def test_tolerance_is_relative_and_is_noted_where_it_decides():
    rows = check(("rate", "SELF", "0.2880", "0.01390"), tolerance=0.01)
    assert list(rows["verdict"]) == ["matches", "differs"] and "tolerance" in rows["note"][0]
    with pytest.raises(lb.InputError, match="share"):
        check(("rate", "SELF", "0.2880", None), tolerance=5)


def test_a_closed_form_is_held_to_full_precision():
    def closed_form(data):
        a, b = 2 + data.failures, 1 + data.to_frame()["time"].sum()
        return {
            ("rate", "SELF"): (a / b, a / b**2),
            ("rate", "ELF"): ((a - 1) / b, special.digamma(a) - math.log((a - 1) / b)),  # lacks -ln b
            "PLF": math.sqrt(a * (a + 1)) / b * (1 + 1e-7),
        }

    rows = lb.check_claims(MODEL, DATA, closed_form)
    assert list(rows["verdict"]) == ["matches", "matches", "matches", "differs", "differs"]
    assert rows["claimed"][3] - rows["computed"][3] == pytest.approx(math.log(21))


@pytest.mark.parametrize(
    ("returned", "verdicts"),
    [
        (6 / 21, ["matches"]),
        (0.3, ["differs"]),
        (0, ["differs"]),
        ((6 / 21, 6 / 441), ["matches"] * 2),
        ({"rate": np.float64(6 / 21)}, ["matches"]),
        ({"estimate": 6 / 21, "risk": 0.01}, ["matches", "differs"]),
        ({"loss": ["WLF", "MLE"], "estimate": [5 / 21, 4 / 20]}, ["matches"] * 2),
        ([{"quantity": "mttf", "loss": "SELF", "estimate": 21 / 5}], ["matches"]),
    ],
)
def test_what_a_function_may_return(returned, verdicts):
    assert list(lb.check_claims(MODEL, DATA, lambda data: returned)["verdict"]) == verdicts


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda data: 1 / 0, "ZeroDivisionError"),
        (lambda: 1, "one argument"),
        (lambda data: math.nan, "NaN"),
        (lambda data: (1, 2, 3), "Cannot read this tuple"),
        (lambda data: None, "claimed values"),
    ],
)
def test_a_faulty_function_is_refused(function, message):
    with pytest.raises(lb.InputError, match=message):
        lb.check_claims(MODEL, DATA, function)


def test_a_number_for_what_does_not_exist_differs_and_the_estimate_is_judged_apart_from_its_risk():
    # Under Jeffreys' prior every power moment of a Weibull scale is infinite.
    rows = check(
        ("scale", "PLF", "0.43156", "undefined"),
        ("scale", "LINEX(0.6)", "0.402", "0.00349"),
        model=JEFFREYS,
        data=sample(10, 0.8, 0.5),
    )
    assert list(rows["verdict"]) == ["differs", "matches", "matches", "differs"]
    assert list(rows["status"]) == ["undefined", "undefined", "ok", "undefined"]
    assert math.isnan(rows["computed"][0]) and "is infinite" in rows["note"][0]


def test_a_bulk_value_matches_either_its_number_or_infinity():
    claims = [("scale", "PLF", text, None) for text in ("0.46174", "inf", "0.5000")]
    rows = check(*claims, model=JEFFREYS, data=sample(50, 0.8, 0.5))
    assert list(rows["verdict"]) == ["matches", "matches", "differs"]
    assert set(rows["status"]) == {"bulk"} and rows["note"].str.contains("negligible").all()


def test_an_approximation_is_checked_as_a_formula_against_aniyan_and_george():
    claim, options = ("scale", "PLF", "0.4315", "0.04470"), {"model": JEFFREYS, "data": sample(10, 0.8, 0.5)}
    rows = check(claim, method="lindley-diagonal", **options)
    assert set(rows["verdict"]) == {"matches"} and set(rows["status"]) == {"undefined"}
    assert rows["note"].str.contains("does not exist").all()
    assert set(check(claim, method="tierney-kadane", **options)["verdict"]) == {"differs"}


def test_a_maximum_likelihood_estimate_has_no_risk_to_check():
    assert list(check(("rate", "MLE", "0.2000", "0.01"))["verdict"]) == ["matches", "not-checkable"]


@pytest.mark.slow
def test_nuts_allows_for_its_error_and_declines_when_unreliable():
    data, model = lb.read("carbon-fibre"), lb.Model("weibull")
    truth = lb.fit(model, data, "quadrature").estimates(of="shape")["estimate"][0]
    claims = [("shape", "SELF", f"{value:.6f}", None) for value in (truth, 1.03 * truth)]
    rows = check(*claims, model=model, data=data, method="nuts", seed=1)
    assert list(rows["verdict"]) == ["matches", "differs"] and rows.attrs["seed"] == 1
    assert "Monte Carlo" in rows["note"][0]
    short = check(*claims, model=model, data=data, method="nuts", seed=1, draws=20, chains=2)
    assert set(short["verdict"]) == {"not-checkable"} and set(short["status"]) == {"unreliable"}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        ("Table 3: lifetimes\n\n" + PLAIN + "rate,PLF,-,NA\nSource: our own\n").encode(),
        PLAIN.replace(",".join(COLUMNS), "Parameter, Loss function, Bayes estimate, Posterior risk").encode(),
        PLAIN.replace("rate", "Rate").encode(),
        PLAIN.replace("rate,", "").replace("quantity,", "").encode(),
    ],
)
def test_files_as_people_save_them_keep_their_digits(tmp_path, content):
    (tmp_path / "claims.csv").write_bytes(content)
    rows = lb.check_claims(MODEL, DATA, tmp_path / "claims.csv")
    assert list(rows["printed"]) == ["0.28571", "0.0130", "0.2857", "6.80e-3"]
    assert list(rows["verdict"]) == ["matches", "differs", "matches", "matches"]


def test_a_workbook_with_numbers_text_and_an_unused_column(tmp_path):
    frame = pd.DataFrame([["rate", "SELF", 0.2857, "0.0130", "p. 4"]], columns=[*COLUMNS, "page"])
    frame.to_excel(tmp_path / "claims.xlsx", index=False, startrow=2)
    rows = lb.check_claims(MODEL, DATA, tmp_path / "claims.xlsx")
    assert list(rows["verdict"]) == ["matches", "differs"] and "'page'" in rows.attrs["notes"][0]


def test_greek_letters_name_parameters():
    model = lb.Model("emed", {"beta": 3}, "uniform")
    (row,) = check(("α", "SELF", "0.59667", None), model=model, data=lb.read("carbon-fibre")).itertuples()
    assert (row.quantity, row.verdict) == ("alpha", "matches")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "No row names a column estimate"),
        ("quantity,loss,estimate\nshape,SELF,\n", "no number"),
        ("loss,estimate\nSELF,0.5\n", "No quantity is named"),
        ("quantity,loss,estimate\nshape,SELF,1\n,PLF,2\n", "Row 3, column 'quantity'"),
        ("quantity,loss,estimate\nshap,SELF,1\n", "Row 2.*Did you mean shape"),
        ("quantity,loss,estimate\nshape,LINEX,1\n", r"Row 2.*LINEX\(c\)"),
        ("quantity,loss,estimate\nshape,SELF,about 1\n", "Row 2.*not a number.*Correct it"),
        ("quantity,loss,estimate\nshape,SELF,1e999\n", "out of range"),
        ("quantity,loss,estimate\nshape,SELF,0,5\n", "beyond the header"),
        ("quantity;loss;estimate\nshape;SELF;1,234\n", "decimals or thousands"),
        ("quantity,estimate,Bayes estimate\nshape,1,2\n", "Keep one"),
        (None, "no file.*Check the path"),
    ],
)
def test_doubtful_files_are_refused_with_no_flag_meant_for_the_data(tmp_path, text, message):
    if text is not None:
        (tmp_path / "claims.csv").write_text(text)
    with pytest.raises(lb.InputError, match=f"^The claimed values: .*{message}") as refusal:
        lb.check_claims("weibull", DATA, tmp_path / "claims.csv")
    assert " --" not in str(refusal.value)
