"""`Posterior`: the public face of a `Solution`, whichever method made it."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference import storage
from lifebayes.inference.lifetimes.lack_of_fit import formula_tests, formula_warnings
from lifebayes.inference.methods import CLASSICAL
from lifebayes.inference.points import has_lifetimes, problem_of
from lifebayes.inference.solution import LossesLike, Solution
from lifebayes.losses.outcome import table
from lifebayes.models.distributions.families.family import Family
from lifebayes.models.model import Model, face
from lifebayes.models.pickling import Picklable
from lifebayes.models.quantities import ConditionsLike, QuantitiesLike, QuantityLike, at_conditions

if TYPE_CHECKING:
    import pandas as pd


class Posterior(Picklable):
    """The result of `fit`. Nothing more is sampled when you ask it for other losses or quantities."""

    def __init__(self, solution: Solution, model: Model | None = None) -> None:
        self._solution = solution
        self.data, self.method = solution.data, solution.method
        self.model = model or (face(solution.model) if has_lifetimes(solution) else solution.model)
        if hasattr(solution, "log_likelihood"):
            self.log_likelihood: float = solution.log_likelihood

    def estimates(
        self, losses: LossesLike = None, of: QuantitiesLike = None, *, at: ConditionsLike = None
    ) -> pd.DataFrame:
        """The Bayes estimate and posterior risk of each quantity under each loss, with errors and status.

        The defaults are SELF and the free parameters. A quantity is a name such as "B10", a formula such
        as "shape*scale", or a function whose arguments are named after parameters; a dict names them.
        `at` gives conditions for them all, as "temp=40,lot=A", a dict, or a list of such.
        """
        return table(self._solution.estimate_rows(losses, at_conditions(of, at), advise=True))

    def intervals(
        self,
        of: QuantitiesLike = None,
        level: float = 0.95,
        *,
        at: ConditionsLike = None,
        plain_wald: bool = False,
    ) -> pd.DataFrame:
        """Equal-tailed and highest-density credible intervals, with the posterior `median`.

        They exist even where the mean does not. `mle` and `mps` give confidence intervals, and no median:
        `wald`; `plain-wald` too if `plain_wald` is true; and the bootstrap's, if `fit` was asked for them.
        """
        rows = self._solution.interval_rows(at_conditions(of, at), level, advise=True)
        return table([row for row in rows if plain_wald or row["kind"] != "plain-wald"])

    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the estimates by `mle` or `mps`: the inverse of the observed information.

        It is on the parameters' own scale. A fit whose maximum is in doubt, or is not regular, has none.
        """
        import pandas as pd

        if not hasattr(self._solution, "covariance"):
            raise NotApplicableError(
                f"Only mle and mps give a covariance matrix, not {self.method}. Use one."
            )
        names, matrix = self._solution.covariance()
        return pd.DataFrame(matrix, index=names, columns=names)

    def density(self, of: QuantityLike, at: ArrayLike) -> np.ndarray:
        """The marginal posterior density of one quantity at the values `at`."""
        return self._solution.density(of, at)

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """The draws as ArviZ holds them: a DataTree, or an InferenceData before ArviZ 1.

        With `log_likelihood`, each row's too; as in `Model.to_pymc`, it includes the row's count.
        """
        return self._solution.to_arviz(log_likelihood)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file, with the model and data, that ArviZ opens and `lifebayes.load` reads back."""
        storage.save(self._solution, path)

    @property
    def notes(self) -> list[str]:
        """Warnings that concern the whole fit, such as a formula's lack of fit."""
        return self._formula_warnings + self._solution.notes

    @cached_property
    def _formula_warnings(self) -> list[str]:
        """They are not among the solution's notes, which a study reads in every replication."""
        if not has_lifetimes(self._solution):
            return []
        return formula_warnings(formula_tests(problem_of(self._solution), self.method in CLASSICAL))

    def provenance(self) -> dict[str, Any]:
        """All that is needed, beside the data, to get these numbers again."""
        return self._solution.provenance() | {"notes": self.notes}

    def __repr__(self) -> str:
        return f"Posterior({self.method}; {self.model!r}{'' if self.data is None else f'; {self.data!r}'})"

    def _repr_html_(self) -> str:
        """For Jupyter: the model, the default estimates and any warnings."""
        paragraphs = [f"<p>{html.escape(text)}</p>" for text in (repr(self), *self.notes)]
        return "".join([paragraphs[0], self.estimates().to_html(index=False, na_rep="-"), *paragraphs[1:]])


def load(
    path: str | os.PathLike[str], families: Family | Iterable[Family] = (), *, model: Any = None
) -> Posterior:
    """The posterior that `Posterior.save` wrote. Pass any `families` of your own that its model uses.

    A PyMC model is in the file, unless it has an operation that cannot be stored; then pass it as `model`.
    """
    return Posterior(storage.load(path, families, model))


def lifetime_solution_of(posterior: Posterior | Solution) -> Solution:
    """As `solution_of`, for work that cannot be done on a user's PyMC model."""
    problem_of(solution := solution_of(posterior))
    return solution


def solution_of(posterior: Posterior | Solution) -> Solution:
    """What lies behind the result of `fit`."""
    if isinstance(posterior, Posterior):
        return posterior._solution  # noqa: SLF001
    if not isinstance(posterior, Solution):
        raise InputError(
            f"Expected the result of lb.fit, not a {type(posterior).__name__}. Fit a model first."
        )
    return posterior
