"""One small table in every form in which people save it."""

import io
import logging
import subprocess
import sys
import zipfile
from dataclasses import fields
from inspect import signature

import numpy as np
import pandas as pd
import pytest

from lifebayes.data import bundled
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading import ReadOptions, read
from lifebayes.data.reading.tables.limits import LIMITS
from lifebayes.errors import InputError

CLEAN = "time,status,count\n12.5,failed,1\n340,censored,20\n1250.25,failed,2\n"
GERMAN = "time;status;count\n12,5;failed;1\n340;censored;20\n1250,25;failed;2\n"
CELLS = [["Hours", "State", "Qty"], [12.5, "F", 1], [340, "S", 20], [1250.25, "F", 2]]
ROWS = [(12.5, 12.5, 1), (340, np.inf, 20), (1250.25, 1250.25, 2)]


def rows(data):
    return list(zip(data.lower, data.upper, data.count, strict=True))


def read_bytes(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.replace("time", "Durée (µs)").encode("cp1252"),
    "cp1251": ("Испытания подшипников на долговечность\n" + CLEAN).encode("cp1251"),
    "shift-jis": ("軸受の寿命試験の結果\n" + CLEAN).encode("shift-jis"),
    "stray byte": CLEAN.replace("time", "Durée").encode().replace(b",status", b"\xff,status"),
    "full width": CLEAN.replace("12.5,failed", "１２．５,Ｆａｉｌｅｄ."),
    "fenced": f"```csv\n{CLEAN}```\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": "  " + CLEAN.replace(",", "    "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "declared": "sep=;\n" + GERMAN,
    "point thousands": GERMAN.replace("1250", "1.250"),
    "space thousands": GERMAN.replace("1250", "1\u202f250"),
    "apostrophe thousands": CLEAN.replace("1250", "1'250"),
    "comma thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "titles": "Life test; rig 3, 2024\nTemperature,85\nTest hours,2000\n\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "spaces and case": CLEAN.upper().replace(",", " ,  "),
    "spare delimiter": CLEAN.replace("1\n", "1,\n").replace("0\n", "0,\n").replace("2\n", "2,\n"),
    "extra columns": 'ID,time,status,count,Notes\n1,12.5,F,1,"a; b,\nc"\n2,340,S,20\n3,1250.25,F,2,x\n',
    "pandas index": ",time,status,count\n0,12.5,1.0,1\n1,340,0.0,20\n2,1.25025E3,1.0,2.0\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(form):
    assert rows(read_bytes(FORMS[form])) == ROWS


@pytest.mark.parametrize(
    ("text", "lower", "failed"),
    [
        ("6, 6+, 7.5, 10*", [6, 6, 7.5, 10], [1, 0, 1, 0]),
        ("6 6 + 7", [6, 6, 7], [1, 0, 1]),
        ("1.5,2.5,3", [1.5, 2.5, 3], [1, 1, 1]),
        ("c(1.5, 2.5)", [1.5, 2.5], [1, 1]),
        ("1,5; 2,5+", [1.5, 2.5], [1, 0]),
        ("1,5 2,5", [1.5, 2.5], [1, 1]),
        ("3, 4, 5, 6, 7,\n8, 9+.", [3, 4, 5, 6, 7, 8, 9], [1] * 6 + [0]),
        ("3\n4+\n5\n", [3, 4, 5], [1, 0, 1]),
        ("Widget\n1,5\n2,25\n", [1.5, 2.25], [1, 1]),
        ("Rig 3\n10,F\n20,S\n", [10, 20], [1, 0]),
        ('Hours\n450\n"1,150"\n', [450, 1150], [1, 1]),
        ("Hours\n1 200\n2 300\n", [1200, 2300], [1, 1]),
        ("Time to failure\n1.234\n2.345\n", [1.234, 2.345], [1, 1]),
    ],
)
def test_lists_and_lone_columns(text, lower, failed):
    for data in (read(text), read_bytes(text)):
        assert (data.lower.tolist(), data.failed.tolist()) == (lower, failed)


@pytest.mark.parametrize(
    ("text", "flag", "options", "lower"),
    [
        ("time;status\n1.234;F\n", "--decimal", {"decimal": "comma"}, [1234]),
        ('time,status\n"1,234",F\n', "--decimal", {"decimal": "point"}, [1234]),
        ("time\tstatus\n450\tF\n1.150\tS\n", "--decimal", {"decimal": "comma"}, [450, 1150]),
        ("1,5\n2,5\n", "--decimal", {"decimal": ","}, [1.5, 2.5]),
        ("Wear, mm\n1,5\n2,7\n", "--decimal", {"decimal": "comma"}, [1.5, 2.7]),
        ("12,15, 18, 20", "--decimal", {"decimal": "comma"}, [12.15, 18, 20]),
        ("12,15", "--as-list", {"as_list": True}, [12, 15]),
        ("3.5 4.5\n5.5 6.5\n", "--as-list", {"as_list": True}, [3.5, 4.5, 5.5, 6.5]),
        ("Data:\n3.5 4.5\n5.5 6.5\n", "--as-list", {"as_list": True}, [3.5, 4.5, 5.5, 6.5]),
        ("1.5,1\n2.5,0\n", "--time", {"time": "1", "status": "2", "failed_code": "1"}, [1.5, 2.5]),
        ("2024\ntime\n5\n", "--header-row", {"header_row": "2"}, [5]),
        ("time:status\n5:F\n", "--time", {"delimiter": ":"}, [5]),
        ("time count\n5 200\n6 300\n", "--delimiter", {"delimiter": "space"}, [5, 6]),
    ],
)
def test_ambiguity_is_refused_until_an_option_settles_it(text, flag, options, lower):
    with pytest.raises(InputError, match=flag):
        read_bytes(text)
    assert read_bytes(text, **options).lower.tolist() == lower


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\ntime,status\n1,F\n\n,S\n", "Row 6, column 'time': the value is missing"),
        ("time\n1\n2O\n", "Row 3, column 'time': '2O' is not a number"),
        ("time\nn/a\n2\n", "Row 2, column 'time': the value is missing"),
        ("1O.5\n12\n13\n", "mistyped value"),
        ("A,5,F\nB,,F\nC,7,S\n", "Row 2, column 2: the value is missing"),
        ('time,note\n1,"a\nb"\n-2,x\n', "Row 4, column 'time': the value is negative"),
        ("Hours,Qty\n\n5,1.5\n", "Row 3, column 'Qty': write a whole number"),
        ("time,count\n5,\n", "Row 2, column 'count': the value is missing"),
        ("time,status\n1.5,F\n2,5,F\n", "Row 3, column 3: 'F' lies beyond"),
        ('time,note\n1,"a\n2,b\n3,c"\n', "Row 2: A quotation mark"),
        ('time,note\n1,a\n2,"b\n', "Row 3: A quotation mark"),
        ("time;status\n1.5;F\n2,5;F\n", "Row 3, column 'time': '2,5' is not a number"),
        ("Unit,Hours\nA,5\nB,6\nTotal,11\n", "Row 4, column 'Unit': 'Total'"),
        ("lower upper count\n1 2 5\n2 9\n", "Row 3, column 'count': the row is short"),
        ("1 50 85 3 4\n2 60 85 3 7\n", "The columns have no names"),
        ("time,note\n1,a\0\n", "Row 2 holds a zero byte"),
        (b"time,component\n1,\xc3\xa9\n2,\xe9\n", "Row 3, column 'component'.*not UTF-8"),
        ("3, 4, -5", "Row 1, value 3"),
        ("time,status\n", "no data"),
        (" \n", "empty"),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\0", "--encoding"),
        (b"PK\x03\x04 broken", "Cannot open the file as a workbook"),
    ],
)
def test_fault_is_reported_where_it_is(text, message):
    with pytest.raises(InputError, match=message):
        read_bytes(text)


def test_encoding_can_be_named():
    content = "Größe,x\n5,6\n".encode("cp850")
    assert read_bytes(content, encoding="cp850", time="Größe").lower.tolist() == [5]
    with pytest.raises(InputError, match="not valid utf-8"):
        read_bytes(content, encoding="utf-8")


def test_floats_and_every_field_round_trip_exactly():
    rng = np.random.default_rng(1)
    lower = rng.lognormal(0, 20, 500)
    upper = lower * rng.choice([1, 2, np.inf], 500)
    data = Lifetimes(
        lower=lower, upper=upper, count=10**9, entry=lower / 3, component=rng.integers(0, 3, 500)
    )
    for source in (data.to_frame(), io.StringIO(data.to_frame().to_csv(index=False))):
        again = read(source)
        for name in ("lower", "upper", "count", "entry", "component"):
            np.testing.assert_array_equal(getattr(again, name), getattr(data, name))


def workbook(path, sheets):
    if path.suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        for name, cells in sheets.items():
            sheet = book.add_sheet(name)
            for (row, column), cell in np.ndenumerate(np.array(cells, dtype=object)):
                sheet.write(row, column, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as writer:
            for name, cells in sheets.items():
                pd.DataFrame(cells).to_excel(writer, sheet_name=name, header=False, index=False)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_workbook(tmp_path, suffix):
    path = tmp_path / f"test.{suffix}"
    titled = [["Rig 3", None, None], [None] * 3, *CELLS[:3], ["1250.25", "F", "2"]]
    assert rows(read(workbook(path, {"Notes": [["See data"]], "Data": titled}))) == ROWS
    workbook(path, {"A": CELLS, "B": [[None], ["time"], [5], ["soon"]]})
    with pytest.raises(InputError, match=r"'A', 'B'.*--sheet"):
        read(path)
    assert rows(read(path, sheet="a")) == ROWS
    with pytest.raises(InputError, match="Row 4, column 'time'"):
        read(path, sheet="2")


@pytest.mark.parametrize("cell", ["#N/A", "=A2*2"])
def test_error_or_uncalculated_cell_is_not_an_open_bound(tmp_path, cell):
    path = workbook(tmp_path / "test.xlsx", {"A": [["lower", "upper"], [1, 2], [2, cell]]})
    with pytest.raises(InputError, match=r"Row 3, column 'upper': .*'#"):
        read(path)


def test_far_cell_is_refused_before_the_sheet_is_allocated(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="farthest cell"):
        read(tmp_path / "far.xlsx")


def test_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes", 10_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", " " * 100_000)
    with pytest.raises(InputError, match="unpacked"):
        read_bytes(packed.getvalue())


@pytest.mark.parametrize("unit", ["bytes", "rows", "columns", "cells"])
def test_limit(monkeypatch, unit):
    monkeypatch.setitem(LIMITS, unit, 2)
    with pytest.raises(InputError, match=f"limit of 2 {unit}"):
        read_bytes(CLEAN)


def test_sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = next(iter(bundled.DATASETS))
    data = read(name)
    assert rows(data) == rows(read(bundled.path(name)))
    assert read(data) is data
    (tmp_path / name).write_text(CLEAN)
    assert rows(read(name)) == ROWS
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert rows(read("-")) == ROWS
    for source, message in [
        ("absent.csv", "no file"),
        ("12", "no file"),
        (".", "Cannot read"),
        ([1], "list"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source)


def test_dataframes():
    frame = pd.DataFrame(CELLS[1:], columns=CELLS[0])
    flags = frame.drop(columns="State").assign(event=[True, False, True])
    for form in (frame.astype(str), frame.convert_dtypes(), frame.astype("category"), flags):
        assert rows(read(form)) == ROWS
    assert rows(read(frame.set_index("Hours"))) == ROWS
    with pytest.raises(InputError, match=r"Row with index b.*missing"):
        read(pd.Series([1, None], index=["a", "b"]))


def test_summary_is_logged_and_kept(caplog):
    with caplog.at_level(logging.INFO, logger="lifebayes"):
        data = read("Rig 3\nT,E,lot\n5,1,a\n\n6,0,b\n")
    assert caplog.messages == [data.origin]
    assert data.origin == (
        "Read 2 units: 1 failed, 1 censored. Columns: time 'T', status 'E' (0 = censored, 1 = failed); "
        "not used: 'lot'; skipped as empty: row 4; header in row 2."
    )


def test_options_are_the_keywords_and_load_no_heavy_library():
    keywords = set(signature(read).parameters) - {"source", "mixture", "keep", "modes_compete"}
    assert {option.name for option in fields(ReadOptions) if option.metadata["help"]} == keywords
    code = "import sys, lifebayes.data.reading.options; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_arbitrary_bytes_give_data_or_our_own_error(tmp_path):
    rng = np.random.default_rng(5)
    seeds = [form.encode() if isinstance(form, str) else form for form in FORMS.values()]
    seeds += [workbook(tmp_path / f"a.{suffix}", {"A": CELLS}).read_bytes() for suffix in ("xlsx", "ods")]
    seeds += [
        b"start,end,mode\n2024-01-05,13/02/2024,A\n2024-01-06,5 Mar 2024,B\n",
        b"Failures,Suspensions,component\n5,6,a\n7,,b\n",
        b"lower,upper,status,entry\n0,1,left,0\n2,,right,1\n",
        b"1.5, 2+, 3, 4, 5,\n6",
    ] * 4
    pieces = [bytes([byte]) for byte in b'\n\n\n,,;;\t "".+-e0123456789\0\xff'] + [b"", b"inf", b"time"]
    outcomes = set()
    for trial in range(1200):
        content = bytearray(seeds[rng.integers(len(seeds))] if trial % 6 else rng.bytes(rng.integers(1, 60)))
        for at in rng.integers(len(content), size=rng.integers(1, 5)):
            content[at : at + rng.integers(4)] = pieces[rng.integers(len(pieces))]
        try:
            outcomes.add(type(read_bytes(bytes(content), mixture=bool(trial % 2))))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {Lifetimes, InputError}


def test_a_long_column_of_mostly_distinct_cells_keeps_its_repeats_marks_and_row_numbers(tmp_path):
    times = np.round(np.random.default_rng(1).uniform(1, 1e4, 30_000), 2)
    lines = ["time", *(f"{time}{'+' * (n % 7 == 0)}" for n, time in enumerate(times))]
    (path := tmp_path / "long.csv").write_text("\n".join(lines))
    data = read(path)
    assert len(set(times)) < len(times)
    np.testing.assert_array_equal(data.lower, times)
    np.testing.assert_array_equal(data.failed, np.arange(len(times)) % 7 != 0)
    lines[25_000] = lines[28_000] = "soon"
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"Row 25001.*'soon'.*1 more"):
        read(path)
