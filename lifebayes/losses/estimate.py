"""`estimate`: Bayes estimates from anyone's draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._spelling import parse_number, unknown
from lifebayes.errors import InputError
from lifebayes.losses.draws import FEWEST_DRAWS, Draws, sampler_trouble
from lifebayes.losses.expectations import Values
from lifebayes.losses.formulas import Loss, LossLike, as_losses, check_sign
from lifebayes.losses.outcome import table

if TYPE_CHECKING:
    import pandas as pd


def estimate(
    draws: Any,
    losses: LossLike | Iterable[LossLike] | None = None,
    of: str | Iterable[str] | None = None,
    *,
    mle: float | Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Bayes estimates and posterior risks, with Monte Carlo errors, from draws made by any sampler.

    `draws` is an array of one chain or shaped (chain, draw); a dict or DataFrame of such arrays; or an
    ArviZ DataTree or InferenceData. `of` picks variables. Draws alone cannot show that an expectation
    is infinite, so the statuses here are `ok` and `unreliable` only. A risk that rests on a few draws is
    withheld, with a note. A balanced loss needs `mle`: a number, or one for each variable's name.
    """
    chosen, rows = as_losses(losses), []
    stats = getattr(draws, "sample_stats", {})
    divergences = int(np.asarray(stats["diverging"]).sum()) if "diverging" in stats else 0
    variables = _variables(draws, [of] if isinstance(of, str) else of)
    if mle is None or hasattr(mle, "keys"):
        maxima = dict({} if mle is None else mle)  # type: ignore[arg-type]
    else:
        maxima = dict.fromkeys(variables, mle) if len(variables) == 1 else {}
    for name, chains in variables.items():
        positive = bool((chains > 0).all())
        sample = Draws(name, Values(chains, np.log(chains) if positive else None))
        trouble = sampler_trouble({name: chains}, divergences)
        for loss in chosen:
            check_sign(loss, name, positive)
            outcome = sample.outcome(_at_maximum(loss, name, maxima) if loss.balance else loss)
            risk = 0.0 if outcome.no_risk else outcome.risk
            if not np.isfinite(outcome.estimate + risk) and not outcome.trouble:
                outcome.trouble = "The averages overflow. Rescale the draws."
            outcome.trouble = f"{trouble} {outcome.trouble}".strip()
            rows.append(outcome.row(name, str(loss), "draws"))
    return table(rows)


def _at_maximum(loss: Loss, name: str, maxima: Mapping[str, Any]) -> Loss:
    if name not in maxima:
        raise InputError(
            f"{loss} needs the maximum likelihood estimate of {name}, which draws do not hold. "
            f"Give it, as in mle={{{name!r}: 1.5}}."
        )
    value = parse_number(maxima[name], f"the mle of {name}")
    check_sign(loss, f"the mle of {name}", value > 0)
    return loss.at(value)


def _variables(draws: Any, wanted: Iterable[str] | None) -> dict[str, np.ndarray]:
    source = getattr(draws, "posterior", draws)
    if hasattr(source, "data_vars"):
        named = {str(name): source[name] for name in source.data_vars}
    elif hasattr(source, "columns") or isinstance(source, dict):
        named = {str(name): source[name] for name in source}
    else:
        named = {str(getattr(source, "name", None) or "theta"): source}
    scalars = {variable: _scalars(variable, array) for variable, array in named.items()}
    scalars |= {name: {name: array} for parts in scalars.values() for name, array in parts.items()}
    chosen: dict[str, np.ndarray] = {}
    for name in wanted or named:
        if name not in scalars:
            raise unknown("variable", name, scalars)
        chosen |= scalars[name]
    if not chosen:
        raise InputError("These draws hold no posterior variable. Pass an array, or a sampler's result.")
    for name, chains in chosen.items():
        if chains.shape[1] < max(FEWEST_DRAWS, len(chains)):
            raise InputError(
                f"{name} has {len(chains)} chains of {chains.shape[1]} draws. Shape the array (chain, draw), "
                f"with at least {FEWEST_DRAWS} draws a chain; pass several variables as a dict."
            )
        if not np.isfinite(chains).all():
            raise InputError(f"Some draws of {name} are NaN or infinite. Find out why, and sample again.")
    return chosen


def _scalars(name: str, array: Any) -> dict[str, np.ndarray]:
    """Split a variable into its scalar elements, each shaped (chain, draw)."""
    if {"chain", "draw"} <= set(getattr(array, "dims", ())):
        array = array.transpose("chain", "draw", ...)
    try:
        chains = np.atleast_2d(np.asarray(array, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"The draws of {name} are not numbers. Pass an array of numbers.") from None
    return {
        name + (str(list(index)) if index else ""): chains[(..., *index)]
        for index in np.ndindex(chains.shape[2:])
    }
