"""Whether the formulas of a user's family hold where the data and the fit have taken them."""

from __future__ import annotations

import numpy as np

from lifebayes.inference.optimise.modes import Mode
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.families.checks import total_fault, trial_points
from lifebayes.models.distributions.families.rounding import lost_tails, rounding_doubt
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.transform import Transform


def has_own_family(joint: JointModel) -> bool:
    return any(not family.declared.built_in for family in joint.distribution.families)


@np.errstate(all="ignore")
def formula_doubt(joint: JointModel, transform: Transform, peak: Mode) -> str:
    """A warning, if at the `peak` a formula is lost to rounding, or a density does not integrate to 1."""
    if not has_own_family(joint):
        return ""
    likelihood, curves = joint.likelihood, Curves(joint.distribution)
    arguments = likelihood.arguments(joint.named(transform(list(peak.point)).coordinates))
    for n, group in enumerate(likelihood.groups):
        named = zip(likelihood.varying, arguments[n if likelihood.weights else 0], strict=True)
        x = {**likelihood.fixed, **dict(named)}
        doubt = _total_doubt(joint, x) if n == 0 or likelihood.weights else ""
        if doubt := doubt or rounding_doubt(curves, x, np.array(group.log_times)):
            return doubt
    return ""


def rounding_circumstances(joint: JointModel) -> str:
    """A remark for a refusal, if a formula is lost somewhere: a search for a maximum cannot go there."""
    for family in (family.declared for family in joint.distribution.families):
        if family.lost_tails and lost_tails(family, trial_points(family)[:2]):
            return f" (or {family.name}'s formula is lost to rounding at these data; give it log_density too)"
    return ""


def _total_doubt(joint: JointModel, x: Coordinates) -> str:
    """The declaration was tried at values near 1, and a wrong constant may show only elsewhere."""
    distribution = joint.distribution
    for family, names in zip(distribution.families, distribution.names, strict=True):
        declared, steps = family.declared, distribution.steps
        first = {p: steps.names(names[p])[0] if steps else names[p] for p in declared.parameters}
        if declared.built_in or not (
            fault := total_fault(declared, {p: np.ravel(x[n])[0] for p, n in first.items()})
        ):
            continue
        return f"The family {declared.name} is not a distribution at the fitted values: {fault}. Correct it."
    return ""
