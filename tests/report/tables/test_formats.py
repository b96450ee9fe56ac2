import csv
import html
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from lifebayes.report.tables import formats
from lifebayes.report.tables.formats import Footnotes

TEXTS = [
    "<b>hours</b> & <!-- more",
    '"quoted" it\'s',
    "a|b \\| c\\",
    "*bold* _slanted_ `code` ~~gone~~ snake_case __x__",
    "[link](page.html) ![picture](x.png) <ab:cd>",
    "$x^2$ 50% #1 {a} &amp;",
    r"\textbf{x} \\ ^^41",
    "# heading",
    "- item",
    "+ item",
    "1. item",
    "12) item",
    "---",
    "> quote",
    "[1]: note",
    "    indented",
]


def random_texts():
    rng, letters = np.random.default_rng(0), list("ab1 \\`*_[]()<>&|~$#!-+=.:;\"'{}^%")
    return ["x" + "".join(rng.choice(letters, 12)) + "x" for _ in range(300)]


def test_markdown_stays_text_against_markdown_it():
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    for text in TEXTS + random_texts():
        tokens = parser.parse(formats.render([text, [[text, "n"], [text, "1"]]], "markdown"))
        assert [t.type for t in tokens[:4]] == ["paragraph_open", "inline", "paragraph_close", "table_open"]
        inline = [t.children for t in tokens if t.type == "inline"]
        assert {child.type for children in inline for child in children} == {"text"}
        shown = ["".join(child.content for child in children) for children in inline]
        assert shown == [text.strip(), text.strip(), "n", text.strip(), "1"]


def test_html_stays_text():
    for text in TEXTS + random_texts():
        page = formats.render([text, [[text], [text]]], "html")
        assert re.findall(r"<(\w+)", page) == ["p", "table", "thead", "tr", "th", "tbody", "tr", "td"]
        assert html.unescape(re.sub(r"<[^>]*>|\n", "", page)) == text * 3


def test_latex_leaves_no_active_character():
    for text in TEXTS + random_texts():
        escapes = (
            r"\\text(backslash|asciitilde|asciicircum|asciigrave|less|greater|bar)\{\}|\\[&%$#_{}]|\{[][*]?\}"
        )
        assert not set(re.sub(escapes, "", formats.latex_text(text))) & set("\\{}$&#^_~%<>|[]*`")
    assert formats.latex_text("--seed θ 寿") == r"-{}-seed $\theta$ U+5BFF"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "\x00=1", "\r\n=1"])
def test_csv_holds_no_formula(text):
    header, row = csv.reader(io.StringIO(formats.as_csv(pd.DataFrame({text: [text]}))))
    assert header[0].startswith("'") and row[0].startswith("'")


def test_csv_keeps_text_and_numbers_in_full():
    frame = pd.DataFrame({"a,b": ['say "x", y', "-0.5"], "value": [-1 / 3, np.nan]})
    rows = list(csv.reader(io.StringIO(formats.as_csv(frame))))
    assert rows == [["a,b", "value"], ['say "x", y', repr(-1 / 3)], ["-0.5", ""]]


@pytest.mark.parametrize("style", ["table", "markdown", "latex", "html"])
def test_control_characters_and_undecodable_names_can_be_written(style):
    text = formats.render(["a\x1b[31m\udcff\u202e", [["a\nb"], ["\udcff"]]], style)
    assert not set(text.encode().decode()) & set("\x1b\u202e") and "a b" in text


def test_json_has_null_for_what_is_not_a_number():
    document = json.loads(formats.as_json(pd.DataFrame({"x": [np.nan, np.inf, 1.5]}), {"n": np.int64(3)}))
    assert document == {"format_version": 1, "rows": [{"x": None}, {"x": None}, {"x": 1.5}], "n": 3}


def test_a_value_is_shown_to_its_errors_second_digit():
    assert formats.with_error(1.23456, 0.0123) == "1.235 ± 0.012"
    assert formats.with_error(np.nan, 1) == "-"


def test_rows_share_what_their_notes_have_in_common():
    far = "Lot No. A is far. It rests on the formula."
    written = [far, f"The risk is withheld. {far}", f"The mean is infinite. Use 4.5 instead. {far}", ""]
    notes = Footnotes(written)
    assert [notes.mark("ok", note) for note in written] == ["ok [1]", "ok [1,2]", "ok [1,3]", "ok"]
    assert notes.paragraphs == [
        f"[1] {far}",
        "[2] The risk is withheld.",
        "[3] The mean is infinite. Use 4.5 instead.",
    ]
