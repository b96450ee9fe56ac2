"""Rank models on one data set by how well each predicts a unit that it has not seen."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Scheme
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.methods import SAMPLERS, as_method, as_seed
from lifebayes.inference.solution import versions
from lifebayes.losses.outcome import Row, table
from lifebayes.models.model import ModelLike, specify
from lifebayes.models.schemes import apply_scheme
from lifebayes.models.specification import Specification
from lifebayes.studies.checking.goodness.bootstrap import as_simulations
from lifebayes.studies.checking.goodness.warning import FALSE_ALARMS, FAMILIES
from lifebayes.studies.checking.loo import total
from lifebayes.studies.checking.scoring import Entry, Scorer

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MODELS = FAMILIES
SMALL_DIFFERENCE = 4.0  # below this, the standard error of a difference in elpd is not to be trusted
_NO_LOO = (
    "Each record depends on the one before, so none can be left out. The ranking is by AIC, which uses no "
    "priors, and is only a rough guide with few records."
)


def compare(
    models: Iterable[ModelLike] | Mapping[str, ModelLike] | ModelLike | None,
    data: Lifetimes,
    *,
    method: str | None = None,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
    scheme: Scheme | str | None = None,
    simulations: int | None = None,
) -> pd.DataFrame:
    """One row a model, best first, by PSIS-LOO with one unit left out at a time; AIC and BIC beside it.

    `models` is a list, a dict that labels them, or None for seven common families. The default method is
    quadrature for up to two free parameters and NUTS for more; either gives `draws` × `chains` points.
    `difference` is a model's `elpd` less the best one's. A model that fails gets a row that says why.
    The frame's `attrs` hold the `conclusion`, and each model's provenance under `models`.

    Data that are not `exchangeable`, such as records, have no unit to leave out, and are ranked by AIC.

    With a `scheme`, the data are taken as that scheme's, as `fit` takes them.

    `ks`, `ad` and `cvm` test each model's fit. Their p-values come from up to `simulations` data sets (499,
    or 199 for a model that is slow to fit; 0 for no tests), simulated under the `scheme` that the data
    followed, or else under a pattern of censoring estimated from them. For inspection data, `lr` and `lr_p`
    take their place. `formula_p` tests a model's formula against a free level for each cell.
    """
    named = _named(DEFAULT_MODELS if models is None else models)
    if not isinstance(data, Lifetimes):
        raise InputError("The data must be Lifetimes. Call lb.compare(models, lb.read(...)).")
    if method is not None and (method := as_method(method)) not in (*SAMPLERS, "quadrature", "exact"):
        raise NotApplicableError(f"The method {method} gives no joint posterior. Use nuts.")
    seed = as_seed(seed)
    simulations, applied = as_simulations(simulations), None
    if scheme is not None:
        data, applied = apply_scheme(scheme, data, [model.structure for model in named.values()])
    sampler = {"seed": seed, "draws": draws, "chains": chains, "progress": progress}
    scorer = Scorer(named.values(), data, applied, method, sampler, simulations)
    entries = [scorer.score(label, model) for label, model in named.items()]
    fitted = [entry for entry in entries if entry.provenance]
    if not fitted:
        raise InputError(f"No model could be fitted. {entries[0].label}: {entries[0].row['note']}")

    criterion = "elpd" if data.exchangeable else "aic"
    rows = _ranked(fitted, criterion, scorer.units) + [entry.row for entry in entries if not entry.provenance]
    misfitting = [entry.label for entry in entries if entry.formula_rejected]
    frame = table(rows).astype({"rank": "Int64", "high_k_units": "Int64", "simulations": "Int64"})
    frame.attrs = {
        "conclusion": _conclusion(rows, len(fitted), criterion, misfitting),
        "criterion": criterion,
        "models": {entry.label: entry.provenance for entry in fitted},
        "seed": seed,
        "points": scorer.points,
        "scheme": applied and str(applied.scheme),
        "data": data.summary(),
        **data.source.selection,
        "notes": _notes(entries, data, scorer.with_labels),
        "versions": versions(),
    }
    return frame


def _ranked(entries: Sequence[Entry], criterion: str, units: Lifetimes) -> list[Row]:
    """The rows of the fitted models, best first, each with its rank and its distance from the best."""
    sign = -1 if criterion == "elpd" else 1
    in_order = sorted(entries, key=lambda entry: sign * entry.row[criterion])
    best = in_order[0]
    for rank, entry in enumerate(in_order, 1):
        entry.row["rank"] = rank
        if entry.elpd is not None and best.elpd is not None:
            entry.row["difference"], entry.row["difference_se"] = total(entry.elpd - best.elpd, units.count)
    return [entry.row for entry in in_order]


def _notes(entries: Sequence[Entry], data: Lifetimes, with_labels: bool) -> list[str]:
    """The notes on the ranking, on each model, and those on the data that hold under every model."""
    notes = [] if data.exchangeable else [_NO_LOO]
    notes += [f"{entry.label}: {note}" for entry in entries for note in entry.notes]
    if data.exchangeable and not with_labels:
        notes.append("The mixtures are fitted with the labels, but all models are scored on the times alone.")
    on_data = [entry.data_notes for entry in entries if entry.data_notes is not None]
    return notes + [note for note in on_data[0] if all(note in others for others in on_data)]


def _named(models: Any) -> dict[str, Specification]:
    """The models by their labels. Those with the same title are numbered."""
    if isinstance(models, Lifetimes):
        raise InputError(
            "The models come first. Call lb.compare(models, data), with None for the usual ones."
        )
    if isinstance(models, Mapping):
        named = {str(label): specify(model) for label, model in models.items()}
    else:
        named = {}
        for model in map(specify, [models] if isinstance(models, ModelLike) else models):
            namesakes = sum(other.title == model.title for other in named.values())
            named[f"{model.title} ({namesakes + 1})" if namesakes else model.title] = model
    if not named:
        raise InputError("There are no models to compare. Name some, such as weibull and lognormal.")
    return named


def _conclusion(rows: list[Row], ranked: int, criterion: str, misfitting: list[str]) -> str:
    """What the table shows, in words. The first `ranked` rows are of the models that were fitted."""

    def is_behind(row: Row) -> bool:
        if criterion == "aic":  # AIC estimates −2 elpd
            return row["aic"] - best["aic"] >= 2 * SMALL_DIFFERENCE
        return -row["difference"] >= np.maximum(2 * row["difference_se"], SMALL_DIFFERENCE)

    best, *others = rows[:ranked]
    close = [row["model"] for row in others if not is_behind(row)]
    if not others:
        text = f"Only {best['model']} was fitted, so there is nothing to rank it against."
    elif close:
        text = f"{best['model']} ranks first, but these data do not tell it from {', '.join(close)}."
    elif criterion == "aic":
        text = f"{best['model']} has the lowest AIC, by {2 * SMALL_DIFFERENCE:g} or more."
    else:
        text = f"{best['model']} predicts best, ahead of each of the others by over two standard errors."
    if doubtful := [row["model"] for row in rows[:ranked] if row["status"] != "ok"]:
        text += f" The ranking is in doubt for {', '.join(doubtful)}."
    for column, test in (("ad_p", "Anderson-Darling"), ("lr_p", "likelihood-ratio")):
        if rejected := [row["model"] for row in rows[:ranked] if row[column] <= FALSE_ALARMS]:
            which = "every one of these models" if len(rejected) == ranked > 1 else ", ".join(rejected)
            text += f" The {test} test rejects {which} (p ≤ {FALSE_ALARMS:g})."
    if misfitting:
        text += f" The formula shows lack of fit in {', '.join(misfitting)}."
    if failed := [row["model"] for row in rows[ranked:]]:
        text += f" Not ranked: {', '.join(failed)}."
    return text
