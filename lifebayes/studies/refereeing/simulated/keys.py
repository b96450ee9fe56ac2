"""Which of a study's schemes, priors, methods, losses and quantities a table's words stand for."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from contextlib import suppress

from lifebayes._spelling import plain_name
from lifebayes.data.reading.columns.cells import listed
from lifebayes.errors import InputError
from lifebayes.inference.crosscheck import REFERENCES
from lifebayes.inference.methods import CLASSICAL, SAMPLERS
from lifebayes.losses.formulas import as_loss
from lifebayes.models.quantities import as_quantities, names_asked
from lifebayes.models.schemes import read_scheme
from lifebayes.studies.refereeing.claims.cells import plain_letters
from lifebayes.studies.refereeing.claims.columns import BAYES, SAMPLED, read_kinds, read_method
from lifebayes.studies.simulation.study import Study

KEYS = ("scheme", "prior", "method", "loss", "quantity")
# For each kind of interval, what begins the names of its figures in a study's rows.
PREFIXES = {
    "equal-tailed": "",
    "hdi": "hdi_",
    "log-wald": "",
    "plain-wald": "plain_wald_",
    "bootstrap-percentile": "bootstrap_percentile_",
    "bootstrap-t": "bootstrap_t_",
}
_BOOTSTRAPS = {"bootstrap-percentile": "boot(?:strap)?-(?:p|percentile)", "bootstrap-t": "boot(?:strap)?-t"}


def interval_kinds(text: str) -> tuple[str, ...]:
    """All the kinds of interval that a name may stand for."""
    kinds = tuple(kind for kind, pattern in _BOOTSTRAPS.items() if re.fullmatch(pattern, plain_name(text)))
    return kinds or read_kinds(text)


class StudyKeys:
    """`choices` has the study's own names under each of the `KEYS`."""

    def __init__(self, study: Study) -> None:
        self._model = study.true_model.model
        self.choices: dict[str, list[str]] = {
            "scheme": list(map(str, study.schemes)),
            "prior": list(study.models),
            "method": list(study.methods),
            "loss": list(map(str, study.losses)),
            "quantity": list(study.true_values),
        }
        self._asked = names_asked(as_quantities(self._model, study.quantities))
        self._found: dict[tuple[str, str], str] = {}

    @property
    def bayesian(self) -> list[str]:
        return [method for method in self.choices["method"] if method not in CLASSICAL]

    def find(self, key: str, text: str) -> str:
        """The study's name for what `text` says."""
        if (key, text) not in self._found:
            self._found[key, text] = self._find(key, text)
        return self._found[key, text]

    def _find(self, key: str, text: str) -> str:
        choices = self.choices[key]
        if text in choices:
            return text
        readers: Mapping[str, Callable[[str], object]] = {
            "scheme": read_scheme,
            "method": self._method,
            "loss": as_loss,
            "quantity": lambda name: "; ".join(q.name for q in as_quantities(self._model, name)),
        }
        with suppress(InputError):
            if (name := str(readers.get(key, str)(text))) in choices:
                return name
        alike = [name for name in choices if _squashed(text) in map(_squashed, (name, self._as_asked(name)))]
        if len(alike) != 1:
            raise InputError(
                f"The study has no {key} {text[:80]!r}; it has {listed(choices)}. Make them agree."
            )
        return alike[0]

    def _as_asked(self, name: str) -> str:
        for ours, asked in self._asked.items():
            name = name.replace(ours, asked)
        return name

    def _method(self, text: str) -> str:
        """Where a paper says only Bayes or MCMC, the study's most accurate way to the posterior."""
        if (method := read_method(text)) not in (BAYES, SAMPLED):
            return method
        exact = [name for name in (*REFERENCES, *SAMPLERS) if name in self.bayesian]
        return next(
            iter(exact or (self.bayesian if method == BAYES and len(self.bayesian) == 1 else [])), text
        )


def _squashed(text: str) -> str:
    """A name without what typesetting adds to it."""
    return re.sub(r"[\s_{}$\\]", "", plain_letters(text))
