"""A comparison of models laid out for reading."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lifebayes.report.tables.formats import Block, Footnotes

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {  # each one's heading and decimals
    "elpd": ("elpd", 1),
    "elpd_se": ("se", 1),
    "difference": ("diff", 1),
    "difference_se": ("se", 1),
    "p_loo": ("p_loo", 1),
    "pareto_k": ("max k", 2),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
}
_FIT = {
    "log_likelihood": ("log L", 2),
    "aicc": ("AICc", 1),
    "hqic": ("HQIC", 1),
    "ks": ("KS", 4),
    "ks_p": ("p", 3),
    "ad": ("AD", 3),
    "ad_p": ("p", 3),
    "cvm": ("CvM", 4),
    "cvm_p": ("p", 3),
    "lr": ("LR", 1),
    "lr_p": ("p", 3),
    "formula_p": ("formula p", 3),
}


def _figures(row: Mapping[Any, Any], columns: Mapping[str, tuple[str, int]]) -> list[str]:
    """A model's figures as text. A small statistic or p-value keeps two digits, and does not become 0."""

    def shown(value: float, decimals: int) -> str:
        if decimals > 2 and 0 < value < 10.0**-decimals:
            return f"{value:.2g}"
        return "-" if math.isnan(value) else f"{value:z.{decimals}f}"

    return [shown(row[name], decimals) for name, (_, decimals) in columns.items()]


def _fit_blocks(rows: pd.DataFrame) -> list[Block]:
    columns = {name: spelt for name, spelt in _FIT.items() if name in rows and rows[name].notna().any()}
    if not columns:
        return []
    table = [["model", *(name for name, _ in columns.values())]]
    table += [[row["model"], *_figures(row, columns)] for row in rows.to_dict("records")]
    text = "At the maximum of the likelihood:"
    if "ks" in columns:
        text = (
            "At the maximum of the likelihood, with Kolmogorov-Smirnov, Anderson-Darling and "
            "Cramér-von Mises tests. A small p means a poor fit; each is from up to "
            f"{rows['simulations'].max():,} simulated data sets, seed {rows.attrs['seed']}."
        )
    if "lr" in columns:
        text = (
            "At the maximum of the likelihood, with a likelihood-ratio test against a freer hazard. A small "
            "p means a poor fit."
        )
    return [text, table]


def comparison_layout(rows: pd.DataFrame) -> list[Block]:
    about, notes = rows.attrs, Footnotes(rows["note"])
    by_aic = about.get("criterion") == "aic"
    columns = {name: _COLUMNS[name] for name in ("aic", "bic")} if by_aic else _COLUMNS
    table = [["model", *(name for name, _ in columns.values()), "status"]]
    for row in rows.to_dict("records"):
        table.append([row["model"], *_figures(row, columns), notes.mark(row["status"], row["note"])])
    settings = []
    for label, model in about["models"].items():
        parts = [f"{name} = {value:g}" for name, value in model["fixed"].items()]
        if not by_aic:
            parts += [f"{name} ~ {prior}" for name, prior in model["priors"].items() if prior != "weak"]
        settings += [f"{label}: {'; '.join(parts)}."] if parts else []
    methods = " and ".join(sorted({model["method"] for model in about["models"].values()}))
    heading = [
        f"Data: {about['data']['units']} units, {about['data']['failed']} failed. "
        f"PSIS-LOO on {about['points']} points from {methods}, seed {about['seed']}.",
        f"Priors are weak{', except as listed' if settings else ''}. "
        "A higher elpd is better, and a lower AIC or BIC.",
    ]
    return [
        *(["Fitted by maximum likelihood. A lower AIC or BIC is better."] if by_aic else heading),
        *settings,
        table,
        *_fit_blocks(rows),
        *notes.paragraphs,
        *(f"Note: {note}" for note in about["notes"]),
        about["conclusion"],
    ]
