"""Groups and stresses are read as their owner meant them."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.errors import InputError
from lifebayes.models.design.columns import typed_columns
from lifebayes.models.model import specify
from tests.data.reading.tables import table


def as_used(data, term=None, by=None):
    """The cells of the one column that a model uses, and the notes. The data may be a table on one line."""
    structure = specify(lb.Model("weibull", by=by, formulas=term and f"life ~ {term}")).structure
    typed = typed_columns(
        structure, table(data, keep=structure.data_columns) if isinstance(data, str) else data
    )
    return typed.columns[structure.data_columns[0]].tolist(), " ".join(typed.notes)


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize(
    ("text", "loads"),
    [
        ("Hours;Load / 5;2,5 / 6;3", [2.5, 3]),
        ("Hours;Load / 5,5;800 / 6;1.200", [800, 1200]),
        ("Hours;Load;Volts / 5;800;2,5 / 6;1.200;3", [800, 1200]),
        ("Hours;Load / 5;0.125 / 6;1.200", [0.125, 1.2]),
        ("Hours;Load / 5,5;2.5 / 6;3", [2.5, 3]),
        ("Hours,Load / 5,2.5 / 6,2.50", [2.5, 2.5]),
    ],
)
def test_a_stress_has_the_decimal_mark_that_the_table_shows(text, loads):
    assert as_used(text, "Load") == (loads, "")


def test_an_unclear_separator_matters_only_to_a_model_that_needs_the_numbers():
    text = "Hours;Version;Load / 5;2.1;800 / 6;2.2;1.200"
    with pytest.raises(InputError, match=r"Row 3, column 'Load'.*--decimal"):
        as_used(table(text), "Load")
    assert as_used(table(text, decimal="comma"), "Load")[0] == [800, 1200]
    assert table(text).notes == ()
    assert "decimal point" in as_used(text.replace(";", ","), "Load")[1]


def test_text_with_a_separator_among_the_numbers_of_a_workbook_is_asked_about():
    with pytest.raises(InputError, match=r"Row 3.*--decimal"):
        lb.read(workbook(["Hours"], [560], ["1.018"]))


@pytest.mark.parametrize("term", ["Temp", "arrhenius(Temp)"])
@pytest.mark.parametrize("cell", ["105 °C", "unknown", "1O5", "<100"])
def test_a_stray_cell_in_a_stress_is_named(cell, term):
    text = f"Hours,Temp / 5,85 / 6,85 / 7,{cell} / 8,105"
    with pytest.raises(InputError, match=f"Row 4, column Temp: '{cell}' is not a number"):
        as_used(text, term)
    assert as_used(text, "factor(Temp)")[0] == ["85", "85", cell, "105"]
    assert as_used(table(text).take([0, 1, 3]), term)[0] == [85, 85, 105]


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Temp", "85C 85C 105C"), ("Lot", "1 2 2A"), ("Dose", "1 1 2 2 control control")],
)
def test_text_that_may_be_levels_stays_so_with_a_note(name, cells):
    text = " / ".join([f"Hours,E,{name}", *(f"5,1,{cell}" for cell in cells.split())])
    levels, notes = as_used(text, name)
    assert levels == cells.split()
    assert "taken as levels" in notes


def test_a_failed_formula_is_a_missing_value():
    np.testing.assert_array_equal(table("Hours,Load / 5,#DIV/0! / 6,3").columns["Load"], [np.nan, 3])


@pytest.mark.parametrize(
    ("cells", "levels", "said"),
    [
        (["ACME", "Acme", "Acme"], ["Acme"] * 3, "one level: 'Acme' and 'ACME'"),
        (["Line A", "Line  A", "Line\xa0A", "Line A"], ["Line A"] * 4, "one level"),
        (["007", "7", "012"], ["007", "007", "012"], "one level: '007' and '7'"),
        (["Aa", "AA", "aa"], ["Aa", "AA", "aa"], "different levels"),
        (["2.1", "2.10", "2.2"], ["2.1", "2.10", "2.2"], "different levels: '2.1' and '2.10'"),
        (["2.9", "2.10"], ["2.9", "2.10"], ""),
        (["85", "85.0", "90"], [85, 85, 90], ""),
        (["2.50", "3.00"], [2.5, 3], ""),
    ],
)
def test_spellings_of_levels_in_text_and_in_a_workbook(cells, levels, said):
    rows = [["Hours", "E", "Kind"], *([5, 1, cell] for cell in cells)]
    text = " / ".join(",".join(map(str, row)) for row in rows)
    for data in (table(text), lb.read(workbook(*rows))):
        used, notes = as_used(data, by="Kind")
        assert used == levels
        assert said in notes if said else not notes


def test_versions_stay_apart_across_two_files_and_are_noted_as_one_number():
    data = table("Hours,Version / 5,2.1 / 6,2.2", survivors="Hours,Version\n9,2.10\n")
    assert as_used(data, by="Version")[0] == ["2.1", "2.2", "2.10"]
    numbers, notes = as_used(data, "Version")
    assert numbers == [2.1, 2.2, 2.1]
    assert "factor(Version)" in notes


def test_each_level_is_found_by_its_text_and_by_its_old_name():
    """The exponential's mean by maximum likelihood is the mean of the level's lives."""
    data = table("Hours,Kind / 10,2.1 / 30,2.1 / 50,2.10 / 70,2.10 / 90,007 / 110,007 / 5,Acme / 7,ACME")
    fit = lb.fit(lb.Model("exponential", by="Kind"), data, "mle")
    asked = [f"mttf[Kind={level}]" for level in ("2.1", "2.10", "7", "acme")]
    rows = fit.estimates(of=asked)
    assert rows["estimate"].tolist() == pytest.approx([20, 60, 100, 6], rel=1e-6)
    assert rows["quantity"].tolist()[1:3] == ["mttf[Kind=2.10]", "mttf[Kind=007]"]
    held = lb.fit(lb.Model("exponential", {"rate[Kind=7]": 0.5}, by="Kind"), data, "mle")
    assert held.estimates(of="mttf[Kind=007]")["estimate"].item() == pytest.approx(2)
    assert "spellings were taken as one" in " ".join(fit.notes)


def test_a_posterior_of_version_0_2_keeps_its_levels(tmp_path):
    """Its Lot holds 01, Acme, ACME, 2.1 and 2.10, and its Temp holds 85, 105 and 105 °C, as factors."""
    posterior = lb.load(Path(__file__).parents[2] / "inference" / "format-2-levels.nc")
    posterior.save(tmp_path / "again.nc")
    for opened in (posterior, lb.load(tmp_path / "again.nc")):
        names = {name.partition(":")[2] for name in opened.intervals()["quantity"]}
        assert names == {"intercept", "Lot[2.1]", "Lot[ACME]", "Lot[Acme]", "Temp[105]", "Temp[105 °C]"}


@pytest.mark.parametrize(
    "header",
    [
        "failures,failure_load,suspensions,suspension_load",
        "Failures,Load,Suspensions,Load",
        "Failure time,Volts F,Suspension time,Volts S",
        "Failure time,Volts,Suspension time,Volts.1",
    ],
)
def test_each_side_has_its_own_stress(header):
    name = header.split(",")[1]
    assert as_used(f"{header} / 5,10,9,20 / 6,11,,", f"`{name}`")[0] == [10, 11, 20]


def test_a_lone_column_beside_both_sides():
    with pytest.raises(InputError, match=r"'Load' is of the failures only.*'Last'"):
        as_used("Failure time,Load,Suspension time,Last / 5,10,9,20 / 6,11,, / ,,8,30", "Load")
    loads, notes = as_used("Failures,Suspensions,Load / 5,9,20 / 6,8,11", "Load")
    assert (loads, "for both the failure and the survivor" in notes) == ([20, 11, 20, 11], True)
    modes = table("Failures,Mode,Suspensions / 5,a,9 / 6,b,8", mixture=True)
    assert modes.component.tolist() == [1, 2, 0, 0]


@pytest.mark.parametrize("end", ["9999-12-31", "31/12/9999", "2099-12-31 23:59:59", "2958465", "0000-00-00"])
def test_a_date_that_stands_for_none_is_a_survivor(end):
    text = f"Installed,Failure date / 2024-01-01,2024-01-06 / 2024-01-01,{end}"
    with pytest.raises(InputError, match=r"Row 3.*--as-of"):
        table(text)
    data = table(text, as_of="2024-01-09")
    assert (data.lower.tolist(), data.failures) == ([5, 8], 1)
    assert "still running" in data.notes[0]


@pytest.mark.parametrize("unit", ["ns", "us", "D"])
def test_dates_in_a_column_are_text_whatever_their_precision(unit):
    built = np.array(["2024-01-01", "2024-02-01"], dtype=f"datetime64[{unit}]")
    cells, notes = as_used(lb.Lifetimes([5, 6], columns={"built": built}), "built")
    assert (cells, "days since" in notes) == (["2024-01-01", "2024-02-01"], True)
    stored = lb.Lifetimes([5, 6], columns={"stored": pd.Series(built - built[0])})
    assert stored.columns["stored"].tolist() == ["0 days", "31 days"]


def test_a_binary_workbook_is_refused_by_name():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", b"")
    with pytest.raises(InputError, match=r"xlsb.*Save it as xlsx"):
        lb.read(io.BytesIO(stream.getvalue()))
