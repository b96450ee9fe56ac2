"""The sections of the report, as HTML."""

from __future__ import annotations

import html
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._spelling import spell_number
from lifebayes.inference.solution import Solution
from lifebayes.models.design.structure import spell_steps
from lifebayes.report import plots
from lifebayes.report.page.answer import Answer, sentences
from lifebayes.report.page.command import spell_command
from lifebayes.report.page.conclusions.basis import SHAPED, Conclusion
from lifebayes.report.page.figures import figure
from lifebayes.report.tables import layouts
from lifebayes.report.tables.formats import Block, TextTable, as_html, html_text, sentences_of
from lifebayes.report.tables.names import rows_as_asked
from lifebayes.report.words import measure_of


def blocks(blocks: Iterable[Block]) -> str:
    return "".join(
        f"<p>{html_text(block)}</p>\n"
        if isinstance(block, str)
        else f'<div class="scroll" tabindex="0">{as_html(block)}</div>\n'
        for block in blocks
    )


def _card(answer: Answer, level: float, unit: str, failures: int, common: str, explained: bool) -> str:
    """One answer. It leaves out its basis if that is the `common` one, and its meaning if `explained`."""
    value, spread = sentences(answer, level, unit)
    if not (failures or answer.supported or answer.quantity.margin):
        value = "the data give no estimate"
    title = f"{answer.title} (unreliable: do not use)" if answer.trouble else answer.title
    lines = [("value", value), ("interval", spread)]
    meaning = "" if explained else f"{answer.meaning[0].upper()}{answer.meaning[1:]}."
    lines.insert(0 if answer.quantity.margin else 2, ("small", meaning))
    lines.append(("small", "" if (basis := _basis(answer, level, unit, failures)) == common else basis))
    text = "".join(f'<p class="{kind}">{html_text(line)}</p>' for kind, line in lines if line)
    kind = "answer unreliable" if answer.trouble else "answer"
    return f'<div class="{kind}"><h3>{html_text(title)}</h3>{text}</div>\n'


def _basis(answer: Answer, level: float, unit: str, failures: int) -> str:
    """What kind of figure the card gives, if it gives one."""
    is_estimate = failures and sentences(answer, level, unit)[0].startswith("about")
    return answer.basis if is_estimate or answer.supported or answer.quantity.margin else ""


def folded(summary: str, content: str, is_open: bool = False) -> str:
    return f"<details{' open' * is_open}><summary>{summary}</summary>\n{content}</details>\n"


def said_once(paragraphs: Iterable[str], said: Iterable[str] = ()) -> list[str]:
    """The paragraphs without any sentence that an earlier one holds, or that has been `said` already."""
    seen, kept = {sentence for text in said for sentence in sentences_of(text)}, []
    for paragraph in paragraphs:
        kept.append(" ".join(sentence for sentence in sentences_of(paragraph) if sentence not in seen))
        seen.update(sentences_of(paragraph))
    return list(filter(None, kept))


def opening(
    solution: Solution, answers: Sequence[Answer], urgent: Sequence[str], level: float, unit: str
) -> str:
    """The cards, what they rest on, and the warnings that bear on them."""
    data, meanings = solution.data, [answer.meaning for answer in answers]
    bases = [_basis(answer, level, unit, data.failures) for answer in answers if not answer.quantity.margin]
    common = next((basis for basis in bases if basis.startswith("A figure")), "")
    cards = "".join(
        _card(answer, level, unit, data.failures, common, answer.meaning in meanings[:n])
        for n, answer in enumerate(answers)
    )
    items = "".join(f"<li>{html_text(text)}</li>\n" for text in urgent)
    box = f'<div class="warning"><p><b>Before you use these numbers</b></p><ul>\n{items}</ul></div>\n'
    measure, column = measure_of(data, unit), data.source.time_column
    scale = f"the unit of the column {column}" if column else "the data's own unit"
    basis = [
        common,
        f"This rests on {data.units:,} units, of which {data.failures:,} failed.",
        _assumptions(solution, measure),
        "" if unit else f"{measure.capitalize() or 'Age'} is in {scale}.",
    ]
    return (
        f'<div class="answers">\n{cards}</div>\n{box * bool(items)}{blocks([" ".join(filter(None, basis))])}'
    )


def _assumptions(solution: Solution, measure: str) -> str:
    """The model in a sentence, with all that the user fixed or believed beforehand."""
    model = solution.model
    clauses = [f"{name} ~ {formula.text}" for name, formula in model.structure.formulas.items()]
    clauses += [f"a fit for each {' and '.join(model.structure.by)}"] * bool(model.structure.by)
    clauses += [f"{', '.join(model.shared)} in common"] * bool(model.shared)
    clauses += [f"steps at {', '.join(map(spell_number, model.structure.times))}"] * model.has_steps
    clauses += [f"{name} fixed at {spell_number(value)}" for name, value in model.unbound.fixed.items()]
    defaults = {model.reported_name(name) for name in solution.by_default}
    given = {name: prior for name, prior in model.stated.items() if name not in defaults}
    texts = model.prior_texts(given).items() if given else ()
    clauses += [f"the prior {name} ~ {text}" for name, text in texts if text != "weak"]
    detail = f" (with {'; '.join(clauses)})" if clauses else ""
    return (
        f"It assumes that {measure or 'life'} follows the {model.name} model{detail}, and that these units "
        "are like those you care about."
    )


def conclusions(drawn: Sequence[Conclusion], level: float, model_is_doubted: bool) -> str:
    """Each finding in bold, with its numbers. Nothing if there are none."""
    text = "".join(
        f'<div class="conclusion"><p><b>{html_text(finding)}</b> {html_text(numbers)}</p>\n'
        f"{blocks([table] if table else [])}</div>\n"
        for finding, numbers, table in drawn
    )
    key = [f"A range in brackets holds the true value with {100 * level:g}% probability."] * (" to " in text)
    key += [SHAPED] * (")*" in text)
    lead = ["These follow from a model that the warnings above put in doubt."] * model_is_doubted
    return text and blocks(lead) + text + f'<p class="small">{" ".join(key)}</p>\n' * bool(key)


def what_was_read(solution: Solution, unit: str) -> list[Block]:
    data, counts = solution.data, solution.data.summary()
    kind = "failure mode" if solution.model.base.has_failure_modes else "component"
    names = {
        "failed": "failed",
        "left_censored": "… before the first inspection",
        "interval_censored": "… between two inspections",
        "censored": "still running when last seen",
        "truncated": "truncated" if np.isfinite(data.cutoff).any() else "came under observation late",
        "labelled": f"labelled with a {kind}",
    }
    if measure := measure_of(data, unit):
        names["left_censored"] = f"… below a known {measure}"
        names["interval_censored"] = "… between two known values"
        names["censored"] = "had not failed when the test stopped"
    table = [["units", "number"], ["in all", f"{data.units:,}"]]
    table += [[words, f"{counts[key]:,}"] for key, words in names.items() if counts[key] or key == "failed"]
    failures = data.count * data.failed
    labels = [
        f"{kind.capitalize()} {k} is {name}, with {failures[data.component == k].sum():,} failed."
        for k, name in enumerate(data.component_names, 1)
    ]
    # The answer has given the numbers of units and of failures.
    origin = re.sub(r"^Read [\d,]+ units?: [^.]*? censored\. ", "", data.origin)
    origin = origin or "The data were given in Python, not read from a file."
    adds = any(counts[key] for key in ("left_censored", "interval_censored", "truncated"))
    return [origin, *([table] if adds else []), *([" ".join(labels)] if labels else [])]


def model_and_priors(about: Mapping[str, Any], has_components: bool) -> list[Block]:
    shared = (
        [f"The {'groups' if 'by' in about else 'components'} share {', '.join(about['shared'])}."]
        if about["shared"]
        else []
    )
    weak = "A weak prior is the default: wide, and centred on the values at which units failed."
    numbered = ["The number at the end of a parameter's name is that of its failure mode or component."]
    return [
        *layouts.heading(about),
        *shared,
        *(numbered * has_components),
        *([weak] if "weak" in about["priors"].values() else []),
    ]


_ABOUT_TABLES = (
    "The first table has each quantity's posterior median and credible intervals. In the second, an estimate "
    "is the value with the least expected loss, and its risk is that loss, not a risk of failure; under SELF "
    "they are the posterior mean and variance. A ± is the error of the arithmetic alone: the uncertainty is "
    "in the intervals."
)
# Each is explained if a table holds it.
_TERMS = {
    "B50": "B50 is median {life}.",
    "mttf": "mttf is mean {life}.",
    "arrhenius": "On the scale of life, an Arrhenius coefficient is the activation energy in eV.",
    "bulk": "An estimate marked bulk can be used: it leaves out only a tail of negligible probability.",
    "undefined": "An estimate marked undefined does not exist, but the quantity's median and intervals do.",
    "unreliable": "A row marked unreliable failed the method's own checks, and should not be used.",
}


def estimates(tables: Sequence[TextTable], unit: str, measure: str) -> str:
    """The tables, with their thousands marked, after what a reader needs to follow them."""
    text = " ".join(f"{row[0]} {row[-1]}" for table in tables for row in table)
    terms = [f"{'Values' if measure else 'Lives'} in the tables and plots are in {unit}."] if unit else []
    terms += [meaning.format(life=measure or "life") for term, meaning in _TERMS.items() if term in text]
    marked = [[[row[0], *map(_with_commas, row[1:])] for row in table] for table in tables]
    return blocks([_ABOUT_TABLES, *([" ".join(terms)] if terms else []), *marked])


def _with_commas(entry: str) -> str:
    """A table's entry with its thousands marked, if it is numbers and not a loss such as LINEX(1000)."""
    if not re.match(r"-?\d", entry) or "*" in entry:
        return entry
    return re.sub(r"(?<![\d.])\d{4,}", lambda digits: f"{int(digits[0]):,}", entry)


def crosscheck(rows: pd.DataFrame | None, said: Sequence[str]) -> str:
    """The comparison of methods, without the sentences that have been `said` already."""
    if rows is None:
        return blocks(["Not run: these numbers come from one method alone."])
    rows = rows_as_asked(rows)
    rows = without(rows, said)
    notes, cases = layouts.footnotes_for(rows), len(rows.drop_duplicates(["quantity", "loss"]))
    skipped = [f"Left out, {method}: {reason}" for method, reason in rows.attrs.get("skipped", {}).items()]
    if len(methods := list(dict.fromkeys(rows["method"]))) == 1:
        lead = f"Nothing could be cross-checked: {methods[0]} is the only method that gave numbers."
        return blocks([lead]) + (folded("Why the others gave none", blocks(skipped)) if skipped else "")
    tables = layouts.crosscheck_tables(rows, notes)
    numbers = folded("Every method's numbers", blocks([*tables, *notes.paragraphs, *skipped]))
    if not rows["verdict"].isin(["agrees", "disagrees"]).any():
        return blocks([layouts.crosscheck_verdict(rows)]) + numbers
    caption = "Each method's distance from the most accurate. Only exact, quadrature and nuts must agree."
    plot = figure(caption, plots.crosscheck, rows, height=min(0.8 + 0.5 * cases, 28))
    lead = f"Compared: {', '.join(methods)}. This checks the arithmetic, not the model."
    return blocks([lead, layouts.crosscheck_verdict(rows)]) + plot + numbers


def without(rows: pd.DataFrame, said: Sequence[str]) -> pd.DataFrame:
    """The rows, with no sentence in their notes that has been `said`."""
    return (
        rows.assign(note=["".join(said_once([note], said)) for note in rows["note"]]) if len(rows) else rows
    )


def reproduction(command: str | None, about: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    lead = []
    if command is None:
        model = {
            "model": about["model"],
            "fix": [f"{name}={spell_number(value)}" for name, value in about["fixed"].items()],
            "prior": [f"{name}={prior}" for name, prior in about["priors"].items()],
            "share": about["shared"],
            "by": about.get("by"),
            "formula": [f"{name} ~ {text}" for name, text in about.get("formulas", {}).items()],
            "steps": spell_steps(about.get("steps", {})),
            "method": about["method"],
        }
        command = spell_command("data.csv", model | dict(options))
        lead = [
            "This page was made in Python. Save the data with "
            'data.to_frame().to_csv("data.csv", index=False) and run the command. '
            "A family, loss or quantity written in Python needs that code too."
        ]
    versions = {"Python": platform.python_version(), **about["versions"]}
    exact = html.escape(command).replace("\r", "&#13;")  # a file's name may hold any character
    listed = ", ".join(f"{name} {version}" for name, version in versions.items())
    return f"{blocks(lead)}<pre><code>{exact}</code></pre>\n{blocks([f'Versions: {listed}.'])}"
