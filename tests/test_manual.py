"""The manual as a web site: its navigation, its formulas, and how it opens from a folder."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.models.distributions.families.builtin import FAMILIES
from scripts.manual import formulas, gallery, pages

ROOT = Path(__file__).parents[1]


def test_navigation_skips_absent_pages_and_ends_with_unlisted_ones(tmp_path):
    names = ["docs/zebra.md", "docs/censoring.md", "docs/data.md", "docs/images/a.png"]
    for name in [*names, "notebooks/10-last.ipynb", "notebooks/9-first.ipynb", "notebooks/README.md"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert list(pages.navigation(tmp_path).items()) == [
        ("Tutorials", ["notebooks/README", "notebooks/9-first", "notebooks/10-last"]),
        ("Data", ["docs/data", "docs/censoring"]),
        ("More", ["docs/zebra"]),
    ]


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        ("S = exp(-(t/scale)^shape)", r"\exp(-{(t/\text{scale})}^{\text{shape}})"),
        ("S = (1 + a t)^-b, a remark", r"{(1 + a\,t)}^{-b}"),
        ("f = a - (b - t)", "a - (b - t)"),
        ("f = √(1/(2π t³))", r"\sqrt{\frac{1}{2\,\pi \,{t}^{3}}}"),
    ],
)
def test_a_description_becomes_latex(description, expected):
    assert formulas.latex(formulas.parse(description)[1]) == expected


def test_a_new_family_described_in_words_gets_an_entry():
    worded = {"log_survival": lambda t, a: -a * t, "description": "a t is standard exponential"}
    text = gallery.entry("mine", lb.Family("mine", {"a": "positive"}, check=False, **worded))
    assert "a t is standard exponential" in text and "$$" not in text


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_the_gallerys_formula_evaluated_by_scipy_is_the_familys_curve(name):
    family = FAMILIES[name]
    curve, tree = formulas.parse(gallery.FORMULAS.get(name, family.description))
    values = {parameter: 0.6 + 0.35 * place for place, parameter in enumerate(family.parameters)}
    population = lb.Model(name).at(**values)
    t = population.quantile([0.2, 0.5, 0.9])
    known = {"exp": np.exp, "ln": np.log, "sqrt": np.sqrt, "Γ": special.gamma, "Φ": special.ndtr, "π": np.pi}
    shown = eval(ast.unparse(tree), known | values | {"t": t})
    ours = {"S": [0.8, 0.5, 0.1], "F": [0.2, 0.5, 0.9], "f": population.density(t)}
    np.testing.assert_allclose(shown, population.hazard(t) if curve == "hazard" else ours[curve], rtol=1e-7)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    call = [sys.executable, "-m", "scripts.manual", folder]
    done = subprocess.run(call, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return folder / "manual"


@pytest.mark.slow
def test_the_site_holds_every_page_family_and_public_name(site):
    front, families, reference = (
        (site / f"{name}.html").read_text("utf-8") for name in ("index", "gallery", "reference")
    )
    for page in [*ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb"), ROOT / "notebooks/README.md"]:
        assert f'href="{page.relative_to(ROOT).with_suffix(".html").as_posix()}"' in front
    assert families.count("<math") == families.count('alt="The density and hazard') == len(FAMILIES)
    assert [name for name in lb.__all__ if f'id="lifebayes.{name}' not in reference] == []
    text = re.sub("<[^>]*>", "", reference)
    assert [word for word in ("log_tail", "check_for_study", "balance=", "(solution") if word in text] == []


@pytest.mark.slow
def test_the_site_fetches_nothing(site):
    remote = re.compile(r"""(?:src=|<link[^>]*href=|url\(|@import )["']?(?:https?:)?//""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert files and [path.name for path in files if remote.search(path.read_text("utf-8"))] == []


@pytest.mark.slow
def test_search_works_from_a_folder_in_chromium(site, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    assert browser, "Install Chromium and put it on PATH."
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += ["--virtual-time-budget=5000", f"--user-data-dir={tmp_path}"]
    words = [browser, *flags, f"{(site / 'search.html').as_uri()}?q=nevada"]
    dom = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    assert "docs/data.html" in re.search(r'<ul [^>]*class="search".*?</ul>', dom, re.S)[0]
