"""`--model FILE.py:FUNCTION`: a user's function from the data file, as a DataFrame, to a `pm.Model`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from lifebayes.cli.options import DataOptions, FamilyOptions
from lifebayes.errors import InputError


def pymc_model(modelling: FamilyOptions, source: DataOptions) -> Any:
    """The model that the options name; None if they name a lifetime model."""
    from lifebayes.models.distributions.families.lookup import function_in_file

    if function_in_file(modelling.model) is None:
        return None
    given = dataclasses.asdict(modelling) | {"scheme": source.scheme}
    if unused := [name for name, value in given.items() if value and name != "model"]:
        raise InputError(
            f"A PyMC model states its own priors, structure and censoring. Leave out --{unused[0]}, and "
            "write that into the model's function."
        )
    return _built(modelling.model, source.table)


def labelled_models(words: Sequence[str], source: DataOptions) -> dict[str, Any]:
    """The models of `--against 'LABEL: FILE.py:FUNCTION'`. The label is by default the function's name."""
    models = {}
    for word in words:
        label, _, text = word.partition(":")
        if label.strip().endswith(".py") or text.startswith("\\"):  # the colon is the path's
            label, text = word.rpartition(":")[2], word
        if label.strip() in models:
            raise InputError(f"Two models are labelled {label.strip()}. Give each its own label.")
        models[label.strip()] = _built(text.strip() or word, source.table)
    return models


def _built(text: str, table: Any) -> Any:
    """The model that FILE.py:FUNCTION makes of a copy of the table."""
    from lifebayes.inference.entry import is_pymc_model
    from lifebayes.models.distributions.families.lookup import failure_in, function_in_file

    if not (in_file := function_in_file(text)):
        raise InputError(f"{text} is no function in a file. Write a PyMC model as FILE.py:FUNCTION.")
    path, function = in_file
    try:
        model = function(table.copy())
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        columns = ", ".join(map(str, table.columns[:30]))
        raise InputError(
            f"{failure_in(path, error)} The function is given one argument, a DataFrame of: {columns}."
        ) from error
    if not is_pymc_model(model):
        raise InputError(f"{text} returned a {type(model).__name__}. End the function with `return model`.")
    return model
