"""A `PymcTarget` as JSON and arrays, which hold numbers and names only, and the way back."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.errors import InputError
from lifebayes.inference.optimise.modes import Mode
from lifebayes.inference.pymc_models.model import PymcModel, Variable
from lifebayes.inference.pymc_models.program import Program, Step
from lifebayes.inference.pymc_models.target import PymcTarget
from lifebayes.models.symbolic.support import Support


def packed(target: PymcTarget) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A step that only PyTensor can run is code, so a program with one is left out."""
    model, program = target.model, target.model.program
    about = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    arrays = {f"observed {n}": values for n, values in enumerate(model.observed.values())}
    about |= {"program": None, "observed": list(model.observed), "check": _check(target).tolist()}
    if program.is_storable:
        steps = {"steps": program.steps, "constants": list(program.constants)}
        about["program"] = steps | {"outputs": program.outputs, "width": int(program.width)}
        arrays |= {f"constant {slot}": values for slot, values in program.constants.items()}
    if target.centre:
        arrays |= {f"centre {name}": np.asarray(part) for name, part in target.centre._asdict().items()}
    return about, arrays


def unpacked(about: Mapping[str, Any], arrays: Mapping[str, np.ndarray], given: Any) -> PymcTarget:
    """`given` is the user's `pm.Model`, or None. The file must have been made from the same one."""
    centre = None
    if "centre point" in arrays:
        centre = Mode(arrays["centre point"], arrays["centre frame"], float(arrays["centre value"]))
    if given is not None:
        from lifebayes.inference.pymc_models.reading import read_model

        target = PymcTarget(*read_model(given), centre)
        is_same = list(target.free) == list(about["supports"]) and target.model.start == about["start"]
        if not (is_same and np.allclose(_check(target), about["check"], rtol=1e-9, equal_nan=True)):
            raise InputError("This model, or its data, differ from those that were saved. Pass the same.")
        return target
    if not (stored := about["program"]):
        raise InputError(
            "This PyMC model uses an operation that cannot be stored as numbers and names. Pass the model, "
            "as in load(path, model=model)."
        )
    constants = {slot: arrays[f"constant {slot}"] for slot in stored["constants"]}
    parts: dict[str, Any] = {field.name: about[field.name] for field in dataclasses.fields(PymcModel)} | {
        "program": Program(
            [Step(*step) for step in stored["steps"]], constants, stored["outputs"], stored["width"]
        ),
        "supports": {name: Support(*ends) for name, ends in about["supports"].items()},
        "variables": {name: Variable(*variable) for name, variable in about["variables"].items()},
        "observed": {name: arrays[f"observed {n}"] for n, name in enumerate(about["observed"])},
    }
    return PymcTarget(PymcModel(**parts), None, centre)


def _check(target: PymcTarget) -> np.ndarray:
    """The density at a few points, by which to know the model again."""
    return target.log_density([np.array([0, 0.1, -0.2]) * np.cos(j) for j in range(len(target.free))])
