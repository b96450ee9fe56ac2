"""`LifetimeProblem`: the `Problem` of a lifetime model and its data."""

from __future__ import annotations

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.lifetimes.target import LifetimeTarget
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import LossesLike, check_level
from lifebayes.losses.formulas import as_losses
from lifebayes.models.bound import BoundModel
from lifebayes.models.quantities import QuantitiesLike, as_quantities
from lifebayes.models.specification import Specification


class LifetimeProblem(Problem):
    """`model` is bound to `data`.

    `same_data` is a problem with the same data, and a model that differs only in its priors. The two share
    the search for the likelihood's maximum, where that is the same for both.
    """

    target: LifetimeTarget

    model: BoundModel

    def __init__(
        self, model: Specification | BoundModel, data: Lifetimes, same_data: LifetimeProblem | None = None
    ) -> None:
        target = LifetimeTarget(model, data)
        shares = same_data is not None and _same_likelihood(target, same_data.target)
        super().__init__(target, same_data if shares else None)
        self.data = target.data

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds the inputs, and the rest is worked out again."""
        return LifetimeProblem, (self.model.unbound, self.data)

    @property
    def has_batch_effects(self) -> bool:
        return bool(self.target.effects)


def _same_likelihood(target: LifetimeTarget, other: LifetimeTarget) -> bool:
    """Whether two targets of the same data have one likelihood, over one flat space."""
    alike = target.free == other.free and target.ordering == other.ordering
    return alike and not target.condensed and not target.model.has_conditions


def check_request(
    model: Specification | BoundModel, losses: LossesLike, of: QuantitiesLike, level: float
) -> None:
    """Refuse a mistyped loss, quantity or level before any time is spent on a fit."""
    as_losses(losses)
    if not isinstance(model, Specification) or not (model.components > 1 or model.structure.predicted):
        # Otherwise the names hang on the data, and are checked once it is bound.
        as_quantities(model, of)
    check_level(level)
