"""What is said when a lifetime model's posterior is refused: the cause, and the remedy."""

from __future__ import annotations

import numpy as np

from lifebayes.errors import ImproperPosteriorError, InputError
from lifebayes.models.joint.joint_model import JointModel


def circumstances(joint: JointModel) -> str:
    """What in the data may explain a missing maximum, in brackets; usually nothing."""
    data = joint.data
    if data.failures < 2:
        return f" (the data have {'one failure' if data.failures else 'no failures'})"
    if empty := joint.model.design.without_failures:
        return f" (there are no failures where {' or '.join(empty[:5])})"
    return " (all the failures are tied)" if np.ptp(data.upper[data.failed & (data.count > 0)]) == 0 else ""


def improper(cause: str, names: list[str]) -> ImproperPosteriorError:
    return ImproperPosteriorError(
        f"The posterior is improper: {cause}. Give {' and '.join(names)} a proper prior, such as "
        f"{names[0]}=weak, or one from `lifebayes elicit`."
    )


def unbounded(joint: JointModel, cause: str) -> InputError:
    """The error for a density that does not fall away; `cause` is the direction, in words."""
    if joint.improper:
        reported = map(joint.model.reported_name, joint.improper)
        names = list(dict.fromkeys(joint.model.keys.get(name, name) for name in reported))
        return improper(
            f"its density does not fall away as {cause}", names if len(names) < 5 else [names[0], "the like"]
        )
    remedies = ["Give that parameter a firmer prior, such as a gamma"]
    if "tied" in cause:
        remedies.append("or enter the rounded times as intervals")
    text = f"Found no posterior mode: the density was still rising as {cause}. {', '.join(remedies)}."
    if not all(family.built_in for family in joint.distribution.families) and not joint.ends:
        text += " If your family's range depends on a parameter, as with a threshold, give it as `support`."
    return InputError(text)
