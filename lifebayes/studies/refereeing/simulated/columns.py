"""What the columns of a printed simulation table may be called."""

from __future__ import annotations

import re
from typing import Any

from lifebayes.data.reading.columns.names import bare
from lifebayes.studies.refereeing.claims.cells import Vocabulary
from lifebayes.studies.refereeing.simulated.keys import PREFIXES
from lifebayes.studies.simulation.optimality import CRITERIA

_MEAN = "(?:(?:mean|average|expected) )?"
_SETTINGS = {
    "scheme": "(?:censoring )?schemes?|cs",
    "prior": "priors?",
    "method": "methods?|estimator",
    "loss": "loss(?: function)?",
    "quantity": "quantity|parameter|param",
    "interval": "interval|kind",
    "level": "level",
    "truth": "truth|true(?: value)?",
}
_FIGURES = {
    "mean": f"mean|average|ae|av|avg|{_MEAN}estimates?",
    "bias": f"{_MEAN}bias",
    "absolute_bias": f"ab|{_MEAN}abs(?:olute)? bias",
    "mse": "mses?|mean squared? errors?",
    "rmse": "rmses?|root mean squared? errors?",
    "mae": "mae|mean absolute error",
    "risk": f"pr|{_MEAN}(?:posterior )?risks?",
    "coverage": "cp|coverage(?: probability)?",
    "length": f"al|acl|ail|aw|{_MEAN}(?:interval )?(?:length|width)",
    "duration": f"{_MEAN}duration",
    **{name: name.replace("_", " ") for name in CRITERIA},
}
OF_INTERVALS = ("coverage", "length")
_FIGURES |= {
    prefix + name: f"{prefix.replace('_', ' ').replace('hdi', '(?:hdi|hpd)')}(?:{_FIGURES[name]})"
    for prefix in PREFIXES.values()
    if prefix
    for name in OF_INTERVALS
}
FIGURES = tuple(_FIGURES)


def role_of(title: Any) -> str | None:
    name = bare(str(title))
    return next(
        (role for role, pattern in (_SETTINGS | _FIGURES).items() if re.fullmatch(pattern, name)), None
    )


WORDS = Vocabulary(
    role_of,
    FIGURES,
    "mean or mse",
    "Give a table with the columns scheme, method, loss, quantity and figures such as mean and mse, or one "
    "in the wide layout.",
)
