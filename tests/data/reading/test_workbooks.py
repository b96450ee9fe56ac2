"""What a workbook holds beside plain values: formulas, merged cells and repeats."""

import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt

from lifebayes.data.reading import read
from lifebayes.errors import InputError

ASKS_FOR_CALCULATION = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'


def saved(book):
    book.save(stream := io.BytesIO())
    stream.seek(0)
    return stream


def xlsx(cells, title="Censored", settings=ASKS_FOR_CALCULATION, chain=False):
    """Two lives, beside a column whose cells are the given XML."""
    book = openpyxl.Workbook()
    for row in (["Hours", title], [5, 111], [8, 222]):
        book.active.append(row)
    result = io.BytesIO()
    with zipfile.ZipFile(saved(book)) as source, zipfile.ZipFile(result, "w") as copy:
        for name in source.namelist():
            text = source.read(name).decode()
            if name == "xl/workbook.xml":
                text = text[: text.index("<calcPr")] + settings + "</workbook>"
            for row, cell in zip((2, 3), cells, strict=True):
                text = text.replace(
                    f'<c r="B{row}" t="n"><v>{111 * (row - 1)}</v></c>', cell.format(f"B{row}")
                )
            copy.writestr(name, text)
        if chain:
            copy.writestr("xl/calcChain.xml", "<calcChain/>")
    result.seek(0)
    return result


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    sheet = (
        f'<office:spreadsheet><table:table table:name="A">{"".join(rows)}</table:table></office:spreadsheet>'
    )
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{sheet}</office:body></office:document-content>",
        )
    result.seek(0)
    return result


def ods_cell(value, more=""):
    if isinstance(value, str):
        return (
            f'<table:table-cell office:value-type="string" {more}><text:p>{value}</text:p></table:table-cell>'
        )
    return f'<table:table-cell office:value-type="float" office:value="{value}" {more}/>'


def ods_row(*cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{"".join(cells)}</table:table-row>'


def xls(cells, merges=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("A", cell_overwrite_ok=True)
    for (row, column), cell in np.ndenumerate(np.array(cells, dtype=object)):
        sheet.write(row, column, cell)
    for top, bottom, column in merges:
        sheet.write_merge(top, bottom, column, column, cells[top][column])
    return saved(book)


@pytest.mark.parametrize("settings", [ASKS_FOR_CALCULATION, ""])
@pytest.mark.parametrize(
    "cell",
    [
        '<c r="{}"><f>A2&gt;6</f><v>0</v></c>',
        "<c t='n' r='{}'>\n<f>A2&gt;6</f>\n<v>0</v>\n</c>",
        '<c r="{}"><f t="shared" si="0"/></c>',
        '<c r="{}" t="str"><f>A2&gt;6</f><v></v></c>',
        '<c r="{}" t="b"><f>A2&gt;6</f><v>0</v></c>',
    ],
)
def test_uncalculated_formulas_in_xlsx_are_refused(cell, settings):
    with pytest.raises(InputError, match=r"Row 2, column 'Censored'.*formula.*recalculate"):
        read(xlsx([cell, cell], settings=settings))


def test_uncalculated_formulas_in_xls_and_ods_are_refused():
    formula = ods_cell(0, 'table:formula="of:=[.A2]&gt;6"')
    for book in (
        xls([["Hours", "Censored"], [5, xlwt.Formula("A2>6")], [8, xlwt.Formula("A3>6")]]),
        ods(ods_row(ods_cell("Hours"), ods_cell("Censored")), ods_row(ods_cell(5), formula)),
    ):
        with pytest.raises(InputError, match=r"Row 2, column 'Censored'.*formula"):
            read(book)


def test_calculated_formulas_are_read_and_doubtful_ones_noted():
    zero, one = (f'<c r="{{}}"><f>A2&gt;6</f><v>{value}</v></c>' for value in (0, 1))
    data = read(xlsx([zero, zero], settings="", chain=True))
    assert (data.failures, data.notes) == (2, ())
    data = read(xlsx([zero, one]))
    assert data.failures == 1
    assert "may be out of date" in data.notes[0]


def test_an_uncalculated_column_matters_only_if_it_might_be_used():
    cells = ['<c r="{}"><f>A2*2</f><v>0</v></c>'] * 2
    assert read(xlsx(cells, "Batch")).columns["Batch"].tolist() == ["", ""]
    assert read(xlsx(cells, "Done"), ignore="Done").units == 2
    for title, keep in (("Done", []), ("Batch", ["Batch"])):
        with pytest.raises(InputError, match="formula"):
            read(xlsx(cells, title), keep=keep)


def merged(suffix, title):
    """Three rows, of which the first two share a cell in the second column."""
    cells = [["lower", title], [1, 4], [2, None], [3, 5]]
    if suffix == "xls":
        return xls(cells, [(1, 2, 1)])
    if suffix == "ods":
        second = [
            ods_cell(title),
            ods_cell(4, 'table:number-rows-spanned="2"'),
            "<table:covered-table-cell/>",
            ods_cell(5),
        ]
        return ods(*(ods_row(ods_cell(row[0]), cell) for row, cell in zip(cells, second, strict=True)))
    book = openpyxl.Workbook()
    for row in cells:
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    return saved(book)


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_merged_cell_holds_for_each_row_but_a_merged_count_is_refused(suffix):
    assert read(merged(suffix, "upper")).upper.tolist() == [4, 4, 5]
    with pytest.raises(InputError, match=r"Row 3, column 'count'.*merged"):
        read(merged(suffix, "count"), time="lower")


def capped(path):
    """What reading the file prints, in a process held to 2 GB and 20 seconds of computing."""
    code = (
        "import resource, sys\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))\n"
        "resource.setrlimit(resource.RLIMIT_CPU, (20, 20))\n"
        "import lifebayes as lb\n"
        "try: print(lb.read(sys.argv[1]))\n"
        "except lb.InputError as error: print(error)\n"
    )
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return subprocess.check_output([sys.executable, "-c", code, path], text=True, env=os.environ | threads)


linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")


@linux
@pytest.mark.parametrize(
    ("row", "said"),
    [
        (
            ods_row(ods_cell(5, 'table:number-columns-repeated="1000"'), repeats=10**6),
            "2,000,000 repeated cells",
        ),
        (ods_row(ods_cell('<text:s text:c="2000000000"/>')), "limit of"),
        # Spreadsheet programs end every sheet with such a block of empty cells.
        (ods_row('<table:table-cell table:number-columns-repeated="16384"/>', repeats=10**6), "3 units"),
    ],
    ids=["filled", "spaces", "empty"],
)
def test_repeats_in_ods_are_bounded(tmp_path, row, said):
    book = ods(ods_row(ods_cell("Hours")), ods_row(ods_cell(5), repeats=3), row)
    (tmp_path / "a.ods").write_bytes(book.read())
    assert said in capped(tmp_path / "a.ods")


@linux
def test_names_and_cells_with_thousands_of_spaces_are_read_at_once(tmp_path):
    gap = " " * 3000
    (tmp_path / "a.csv").write_text(
        f"Hours{gap}run,Status,a{gap}(\n5,F,1{gap}x\n8,still{gap}running,({gap}\n"
    )
    assert "2 units, 1 failed" in capped(tmp_path / "a.csv")
