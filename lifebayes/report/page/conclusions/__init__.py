"""What the model was chosen to show: which mode dominates, what differs, and what stress does to life."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.solution import Solution
from lifebayes.models.quantities import Quantity
from lifebayes.report.page.conclusions import contrasts, modes
from lifebayes.report.page.conclusions.basis import Basis, Conclusion
from lifebayes.report.plots._fitted import is_sound

__all__ = ["Conclusion", "conclusions"]


@np.errstate(all="ignore")
def conclusions(solution: Solution, asked: Sequence[Quantity], level: float, unit: str) -> list[Conclusion]:
    """The conclusions at the conditions of the quantities `asked`.

    There are none if no unit failed, or if the method failed its own checks; the page warns of both.
    """
    model = solution.model
    has_question = model.has_conditions or model.base.uses_labels or model.name == "weibull"
    if not (has_question and solution.data.failures and is_sound(solution)):
        return []
    try:
        basis = Basis(solution, asked, level, unit)
    except NotApplicableError:
        why = f"With so many parameters, {solution.method} gives no joint posterior. Use nuts."
        return [Conclusion("No conclusion is drawn.", why)]
    kinds = modes.dominance, contrasts.groups, contrasts.batches, contrasts.acceleration, modes.ageing
    return [conclusion for kind in kinds for conclusion in kind(basis)]
