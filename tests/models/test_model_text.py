"""A model's text with clauses after semicolons."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.model import specify


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("weibull; scale ~ log(volts) + (1|lot)", {"formulas": {"scale": "log(volts) + (1|lot)"}}),
        ("weibull; by=lot; by=site; share=shape", {"by": ["lot", "site"], "shared": "shape"}),
        (
            "weibull; scale ~ temp; steps=5,8; steps=temp=40,60,80",
            {"formulas": "life ~ temp", "steps": {"times": [5, 8], "temp": [40, 60, 80]}},
        ),
    ],
)
def test_the_text_means_what_the_keywords_do_and_is_written_back(text, keywords):
    by_keywords = specify(lb.Model("weibull", **keywords))
    assert specify(text).description() == by_keywords.description() and by_keywords.title == text


def test_clauses_add_to_the_keywords():
    assert specify(lb.Model("weibull; by=site;", by="lot")).structure.by == ("lot", "site")


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("weibull; lot", {}, "Cannot read 'lot'"),
        ("weibull; by=lot; share=shap", {}, "shap"),
        ("weibull; scale ~ x", {"formulas": {"shape": "x"}}, "both in the model's text and beside it"),
        ("weibull; scale ~ x", {"formulas": "scale ~ y"}, "two formulas"),
    ],
)
def test_a_wrong_clause_is_refused(text, keywords, message):
    with pytest.raises(lb.InputError, match=message):
        lb.Model(text, **keywords)


def test_a_semicolon_may_stand_in_the_path_of_a_family(tmp_path):
    path = tmp_path / "a;b.py"
    path.write_text(
        "from lifebayes.models.distributions.families.builtin import FAMILIES\nmine = FAMILIES['weibull']\n"
    )
    assert specify(f"{path}:mine; by=lot").title == "weibull; by=lot"


def test_compare_takes_the_text_and_agrees_with_scipys_likelihood():
    times = np.random.default_rng(0).exponential(np.repeat([1.0, 5.0], 15))
    data = lb.Lifetimes(times, columns={"lot": np.repeat([1.0, 2.0], 15)})
    rows = lb.compare(["exponential", "exponential; by=lot"], data, seed=1, simulations=0, draws=100)
    means = np.repeat(times.reshape(2, 15).mean(1), 15)
    assert rows["model"][0] == "exponential; by=lot"
    assert rows["log_likelihood"][0] == pytest.approx(stats.expon.logpdf(times, scale=means).sum())
