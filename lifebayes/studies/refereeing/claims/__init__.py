"""Checking someone's estimates, risks and intervals against ours.

`cells`, `columns` and `reading` make claims of a table. `referee`, `intervals` and `statistics` find our
value for each, `sampling` allows for a claim's own Monte Carlo error, and `verdicts` compares the two.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from lifebayes._spelling import parse_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.inference.entry import as_problem, is_pymc_model
from lifebayes.inference.methods import CLASSICAL, as_method, as_seed
from lifebayes.losses.outcome import table
from lifebayes.models.model import Model
from lifebayes.models.quantities import names_asked
from lifebayes.studies.refereeing.claims.columns import read_count
from lifebayes.studies.refereeing.claims.reading import read_claims
from lifebayes.studies.refereeing.claims.referee import Referee
from lifebayes.studies.refereeing.claims.statistics import OF_FIT
from lifebayes.studies.refereeing.claims.verdicts import FIELDS, Claim, judge

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm


def check_claims(
    model: Model | str | pm.Model,
    data: Lifetimes | None = None,
    claimed: Any = None,
    *,
    method: str | None = None,
    tolerance: float = 0.0,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
    claimed_draws: int | None = None,
) -> pd.DataFrame:
    """Whether each claimed estimate, risk, standard error and interval is right for this model and data.

    `claimed` is a file or DataFrame with the columns quantity, loss, estimate and risk. It may also be a
    function of `data` that returns such a table, or a dict such as `{("alpha", "SELF"): (estimate, risk)}`.
    Further columns are mle, se, sd; an interval's lower, upper, length, level and kind; log_likelihood, aic,
    bic, ks and the like; and method, which takes the place of `method` in its row. For values from MCMC,
    `claimed_draws` or a column draws (or ess) says how many draws, and their error is then allowed for.

    `model` may be a `pm.Model`, with no `data`.

    The claims are compared with `method`; by default with the first of exact, quadrature and nuts that
    gives a sound value. A number `matches` if ours, give or take its error, rounds or truncates to it, or
    if it is within the share `tolerance` of ours. Otherwise it `differs`, as does any number claimed for a
    value that does not exist. It is `not-checkable` where our own value is unreliable.

    There is one row a number, with `claimed`, `computed`, `verdict` and `note`; `attrs` hold the provenance.
    """
    if is_pymc_model(model) and claimed is None and not isinstance(data, Lifetimes):
        data, claimed = None, data
    if claimed is None:
        raise InputError("No claims are given. Pass a table of them, or its file, as `claimed`.")
    problem = as_problem(model, data)
    method = None if method is None else as_method(method)
    if not 0 <= (share := parse_number(tolerance, "the tolerance")) < 1:
        raise InputError(f"The tolerance is {tolerance}. Give a share from 0 to below 1, as 0.01 for 1%.")
    sampled = None if claimed_draws is None else read_count(claimed_draws)
    claims, notes = read_claims(
        claimed, problem.target.model, data, "MLE" if method in CLASSICAL else "SELF", sampled
    )
    referee = Referee(problem, seed=as_seed(seed), draws=draws, chains=chains, progress=progress)
    frame = table(
        {
            "quantity": "" if claim.field in OF_FIT else claim.quantity.name,
            "loss": _loss_name(claim, found.method),
            "field": claim.field,
        }
        | judge(claim.printed, found, share * abs(found.value))
        | {"claimed_error": found.sampling, "interval": found.kind}
        | {"level": claim.interval.level if claim.interval else math.nan}
        for claim, found in zip(claims, referee.find(claims, method), strict=True)
    )
    # The last Bayesian method to run: NUTS, with its seed, if it was needed.
    about = sorted(referee.solutions.values(), key=lambda one: one.method not in CLASSICAL)[-1].provenance()
    frame.attrs = about | {
        "method": ", ".join(filter(None, dict.fromkeys(frame["method"]))),
        "tolerance": share,
        "names": names_asked(claim.quantity for claim in claims),
        "notes": about["notes"] + notes,
    }
    return frame


def _loss_name(claim: Claim, method: str) -> str:
    """Empty for a credible interval or a posterior standard deviation, which no loss affects."""
    if claim.loss is None:
        return "MPS" if method == "mps" else "MLE"
    return str(claim.loss) if claim.field in FIELDS else ""
