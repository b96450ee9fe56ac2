import base64
import html
import json
import os
import re
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.report.page.answer import verdict_on_fit

MARKUP = '<i>x</i> & "$\\oops$"'
DATA = lb.Lifetimes([1, 2, 3, 5, 8, 9], [1, 1, 1, 1, 1, 0], [1, 2, 1, 1, 1, 4])
MODEL = lb.Model("exponential", priors="gamma(2,3)")


def written(folder, posterior, **options):
    lb.write_report(posterior, folder / "page.html", **{"crosscheck": False} | options)
    return (folder / "page.html").read_text(encoding="utf-8")


def opening(page):
    return page[page.index("<h2>The answer") : page.index("<h2>The data")]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    checked = lb.crosscheck(MODEL, DATA, methods=["exact", "quadrature", "mle"])
    return written(
        tmp_path_factory.mktemp("page"), lb.fit(MODEL, DATA, "exact"), unit="hours", crosscheck=checked
    )


def test_sections_come_in_order(page):
    expected = ["The answer", "The data", "Plots", "For the statistician", "To reproduce this page"]
    assert re.findall("<h2>(.*)</h2>", page) == expected


def test_the_answer_against_the_conjugate_posterior(page):
    for title, factor in {"B10 life": -np.log(0.9), "Median life": np.log(2), "Mean life": 1}.items():
        life = stats.invgamma(8, scale=60 * factor)
        card = re.search(f"<h3>{title}</h3>.*", page)[0]
        assert f"about {life.median():.3g} hours" in card
        assert "between {:.3g} and {:.3g} hours".format(*life.interval(0.95)) in card
    assert "only 6 failures" in opening(page) and "Extrapolated: Mean life." in opening(page)


def test_the_page_refers_to_nothing_outside_itself(page):
    targets = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(targets) == 9 and all(target.startswith("data:") for target in targets)
    assert not re.search(r"<script|url\(|@import|https?:", page)


def test_every_label_lies_inside_its_picture(page):
    for source in re.findall(r'base64,([^"]*)"', page):
        picture = base64.b64decode(source).decode()
        size = np.array(re.search(r'viewBox="0 0 (\S+) (\S+)"', picture).groups(), float)
        places = np.array(re.findall(r'<text [^>]*x="(\S+)" y="(\S+)"', picture), float)
        assert len(places) > 4 and ((places > 0) & (places < size)).all()


@pytest.mark.slow
def test_the_command_gives_the_same_answer(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_frame().to_csv("data.csv", index=False)
    words = shlex.split(html.unescape(re.search("<code>(.*)</code>", page)[1]))
    assert "--seed" in words
    assert command(*words[1:], "--no-crosscheck").status == 0
    assert opening((tmp_path / "page.html").read_text(encoding="utf-8")) == opening(page)


def test_an_undefined_mean_gives_way_to_the_median(tmp_path):
    posterior = lb.fit(lb.Model("exponential", priors="jeffreys"), lb.Lifetimes([10]), "exact")
    text = opening(written(tmp_path, posterior, of=["mttf", "rate"], losses="SELF"))
    assert f"about {stats.invgamma(1, scale=10).median():.3g}<" in text
    assert "SELF is undefined" in text and "about 0.1<" in text


@pytest.mark.slow
def test_with_no_failures_the_answer_is_only_a_bound(tmp_path):
    text = opening(written(tmp_path, lb.fit(MODEL, lb.Lifetimes([9], [0]), "exact"), of="B10"))
    bound = stats.invgamma(2, scale=-12 * np.log(0.9)).ppf(0.025)
    assert "No unit failed" in text and f"at least {bound:.3g}<" in text and 'value">about' not in text


@pytest.mark.slow
def test_a_failed_sampler_and_a_disagreement_are_said_first(tmp_path):
    data = lb.read("carbon-fibre")
    checked = lb.crosscheck("weibull", data, methods=["quadrature", "mle"]).assign(verdict="disagrees")
    short = lb.fit("weibull", data, seed=1, draws=20, chains=2)
    text = opening(written(tmp_path, short, of="B10", crosscheck=checked))
    assert "unreliable: do not use" in text and "DISAGREEMENT" in text


@pytest.mark.slow
def test_misfit_is_reported_for_a_wrong_model_and_seldom_for_the_right_one():
    def misfit(seed, shape):
        rng = np.random.default_rng(seed)
        time, entry = rng.weibull(shape, 200), rng.uniform(0, 0.3, 200)
        time, entry = time[time > entry], entry[time > entry]
        data = lb.Lifetimes(np.minimum(time, 1.5), time < 1.5, entry=entry)
        return verdict_on_fit(lb.fit("exponential", data, "quadrature")._solution).rejected

    assert all(misfit(seed, 2.5) for seed in range(5))
    assert sum(misfit(seed, 1) for seed in range(40)) <= 2


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    frame = pd.DataFrame({MARKUP: [1, 2, 3, 7, 9, 12], "mode": [MARKUP] * 3 + ["<u>寿命"] * 3})
    data = lb.read(frame, time=MARKUP, component="mode")
    posterior = lb.fit(lb.Model("exponential+exponential", priors="gamma(1,1)"), data, "exact")
    of = {MARKUP: "rate1", "long" * 30: "rate2"}
    return written(tmp_path_factory.mktemp("awkward"), posterior, of=of, title=MARKUP, unit=MARKUP)


def test_users_text_stays_text(awkward):
    assert "<i>" not in awkward and "<u>" not in awkward
    assert f"<h1>{html.escape(MARKUP)}</h1>" in awkward and "&lt;u&gt;寿命" in awkward


def test_refusals_leave_no_file(tmp_path):
    with pytest.raises(lb.NotApplicableError, match="quadrature"):
        written(tmp_path, lb.fit(MODEL, DATA, "mle"))
    with pytest.raises(lb.InputError, match=r"lb\.fit"):
        written(tmp_path, DATA)
    assert not list(tmp_path.iterdir())


# A frame has exactly the width that it is given, which a headless window below 500 pixels has not.
PROBE = """<iframe style="width: {width}px; height: 800px; border: 0" srcdoc="{page}" onload="
const d = this.contentDocument, root = d.documentElement;
document.body.textContent = JSON.stringify({{
  overflow: root.scrollWidth - root.clientWidth,
  broken: [...d.images].filter(image => !image.naturalWidth).length,
  requests: this.contentWindow.performance.getEntriesByType('resource').length,
  markup: d.querySelectorAll('i, u').length,
  title: d.querySelector('h1').textContent}})"></iframe>"""


def chromium(folder, *words):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    assert browser, "Install Chromium and put it on PATH."
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [browser, *flags, f"--user-data-dir={folder / 'profile'}", *words]
    return subprocess.run(words, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout


@pytest.mark.slow
@pytest.mark.parametrize(("width", "printed"), [(360, False), (1280, False), (680, True)])
def test_in_chromium(awkward, tmp_path, width, printed):
    """In print, 680 pixels lie between A4's margins, and Letter is wider. No table can scroll there."""
    if printed:
        awkward = awkward.replace("@media print", "@media all").replace("<details>", "<details open>")
    probe = tmp_path / "probe.html"
    probe.write_text('<meta charset="utf-8">' + PROBE.format(width=width, page=html.escape(awkward)), "utf-8")
    dom = chromium(tmp_path, "--dump-dom", probe.as_uri())
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert found == {"overflow": 0, "broken": 0, "requests": 0, "markup": 0, "title": MARKUP}
