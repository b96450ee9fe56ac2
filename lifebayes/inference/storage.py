"""Posteriors as NetCDF files that ArviZ opens. A file holds numbers and names only, never code.

Format 3. The attribute `lifebayes` of the group `constant_data` is JSON: `format_version`, the model, the
method and the provenance. That group's variables are the data's rows. For NUTS, `posterior` and
`sample_stats` are as `to_arviz` gives them, and `coordinates` holds the draws of the fitted parameters as
logarithms and logits; the JSON's `coefficients` say how those make a formula's coefficients.
A user's PyMC model has the JSON key `pymc_model`, with its arithmetic as a list of named NumPy steps; the
group's variables are then that model's constants.
In format 2, `weak` is today's `weak(2)`, and uniform weights count as a default, since the file does not say.
Format 1 also has no cutoffs, other columns or structure, and its `weak` is today's `weak(1)`.
"""

from __future__ import annotations

import io
import json
import math
import os
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from lifebayes._files import replacing
from lifebayes._spelling import variable_name
from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.datasets import dataset
from lifebayes.inference.entry import is_pymc_model
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import SAMPLERS, method_class, solve
from lifebayes.inference.methods.nuts.method import Nuts
from lifebayes.inference.methods.nuts.sampler import Effort, Run
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Solution
from lifebayes.models.design.design import weighted_sum
from lifebayes.models.design.saved_formulas import saved_formulas
from lifebayes.models.distributions.families.family import Family
from lifebayes.models.labels import takes_labels
from lifebayes.models.priors.formula import Density
from lifebayes.models.priors.standard import Prior, Uniform
from lifebayes.models.specification import Specification

FORMAT_VERSION = 3
_SOURCE = ("component_column", "mode_column", "time_column", "in_periods", "levels_by_value")
_DRAWS = 4, 1000  # of an integrated posterior, for ArviZ's sake


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    import xarray

    is_ours = isinstance(solution.problem, LifetimeProblem)
    about, arrays = _lifetime_inputs(solution) if is_ours else _pymc_inputs(solution)
    about = {"format_version": FORMAT_VERSION, "provenance": solution.provenance()} | about
    if isinstance(solution, Nuts):
        groups = solution.datasets() | {"coordinates": dataset(solution.run.x)}
    else:
        groups = _independent_draws(solution)
    groups["constant_data"] = xarray.Dataset(
        arrays, attrs={"lifebayes": json.dumps(about), "format_version": FORMAT_VERSION}
    )
    tree = xarray.DataTree.from_dict(
        {"/": xarray.Dataset(attrs={"format_version": FORMAT_VERSION}), **groups}
    )
    built = io.BytesIO()  # HDF5 crashes the process if a disk fills under it
    tree.to_netcdf(built, engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(built.getvalue())


def _pymc_inputs(solution: Solution) -> tuple[dict[str, Any], dict[str, Any]]:
    from lifebayes.inference.pymc_models.stored import packed

    about, arrays = packed(cast(Any, solution.target))
    variables = {name: ([f"{name} axis {n}" for n in range(a.ndim)], a) for name, a in arrays.items()}
    return {"pymc_model": about}, variables


def _prior_text(name: str, prior: Prior) -> str:
    if isinstance(prior, Density) and not isinstance(prior.formula, str):
        raise InputError(
            f"The prior of {name} is a Python function that no formula can say, so it cannot be saved. Write "
            "it with + - * / ** and pt.exp, log, sqrt, abs and gammaln alone."
        )
    return str(prior)


def _lifetime_inputs(solution: Solution) -> tuple[dict[str, Any], dict[str, Any]]:
    model, data = solution.model, solution.data
    about = {
        "families": [
            {"name": f.name, "built_in": f.built_in, "fingerprint": _fingerprint(f)}
            for f in (part.declared for part in model.base.families)
        ],
        "priors": {name: _prior_text(name, prior) for name, prior in model.unbound.priors.items()},
        "default_weights": sorted(model.unbound.default_weights),
        "coefficients": model.design.coefficients,
        "columns": list(data.columns),
        "exchangeable": data.exchangeable,
        "data_notes": data.notes,
        "source": {name: getattr(data.source, name) for name in _SOURCE},
        "component_names": data.component_names,
        "origin": data.origin,
    }
    rows = {name: ("row", getattr(data, name)) for name in FIELDS}
    rows |= {f"column {n}": ("row", _storable(cells)) for n, cells in enumerate(data.columns.values())}
    return about, rows


def _storable(cells: np.ndarray) -> np.ndarray:
    """Text as JSON, which holds any character; HDF5 does not."""
    return np.array(list(map(json.dumps, cells)), dtype=object) if cells.dtype == object else cells


def _independent_draws(solution: Solution) -> dict[str, Any]:
    try:
        x = solution.draw(math.prod(_DRAWS), np.random.default_rng(0))
    except NotApplicableError:
        return {}
    draws = {
        name: values.reshape(*_DRAWS, *values.shape[1:]) for name, values in solution.reported(x).items()
    }
    return {"posterior": dataset(draws, solution.target.axes)}


def _fingerprint(family: Any) -> list[float]:
    """A few quantiles, by which to know the family again."""
    values = {
        name: support.value(0.3 + n / 10) for n, (name, support) in enumerate(family.parameters.items())
    }
    if not family.can_fail:
        return []
    return Specification(family).at(**values).quantile([0.1, 0.5, 0.9]).tolist()


def load(
    path: str | os.PathLike[str], families: Family | Iterable[Family] = (), model: Any = None
) -> Solution:
    import xarray

    if not os.path.isfile(path):
        raise InputError(f"There is no file {path}. Check the name.")
    try:
        with xarray.open_datatree(path, engine="h5netcdf") as tree:
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        about = json.loads(groups["constant_data"].attrs["lifebayes"])
        if about["format_version"] not in (1, 2, FORMAT_VERSION):
            raise InputError(
                f"{path} has format version {about['format_version']}, and this lifebayes reads up to "
                f"version {FORMAT_VERSION}. Upgrade lifebayes."
            )
        if "pymc_model" in about:
            return _restore_pymc(groups, about, model)
        if model is not None:
            raise InputError(f"{path} holds a lifetime model, and not a PyMC one. Leave out `model`.")
        return _restore(groups, about, [families] if isinstance(families, Family) else list(families))
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a posterior that lifebayes saved. For other draws, open the file "
            "with ArviZ and use lifebayes.estimate."
        ) from error


def _restore_pymc(groups: dict[str, Any], about: dict[str, Any], model: Any) -> Solution:
    from lifebayes.inference.pymc_models.stored import unpacked

    if model is not None and not is_pymc_model(model):
        raise InputError(f"`model` is a {type(model).__name__}. Give the pm.Model that was fitted, or none.")
    made, problem = (
        about["provenance"],
        Problem(unpacked(about["pymc_model"], _arrays(groups["constant_data"]), model)),
    )
    if made["method"] not in SAMPLERS:
        return solve(problem, made["method"])
    x = {name: groups["coordinates"][variable_name(name)].values for name in problem.target.free}
    effort = Effort(*(made["sampler"][field] for field in Effort._fields))
    return Nuts(problem, Run(x, _arrays(groups["sample_stats"]), made["seed"], effort))


def _arrays(group: Any) -> dict[str, np.ndarray]:
    return {name: array.values for name, array in group.items()}


def _restore(groups: dict[str, Any], about: dict[str, Any], user_families: list[Family]) -> Solution:
    made = about["provenance"]
    model, data = _model(about, user_families), _data(groups["constant_data"], about)
    data.source = data.source._replace(selection={k: made[k] for k in ("where", "drop_missing") if k in made})
    if about["format_version"] < 3 and not model.base.uses_labels and takes_labels(model.base, data):
        data = data.take(component=data.component * data.failed)  # X+never did not use survivors' labels
    problem = LifetimeProblem(model, data)
    if made["method"] not in SAMPLERS:
        return solve(problem, made["method"])
    x, statistics = _arrays(groups["coordinates"]), _arrays(groups["sample_stats"])
    bound, effort = problem.model, Effort(*(made["sampler"][field] for field in Effort._fields))
    x |= {name: x[variable_name(name)] for name in bound.free if variable_name(name) in x}
    if bound.has_conditions and about["coefficients"] != bound.design.coefficients:
        # They were standardised otherwise, as on another processor.
        known = x | bound.fixed_coordinates
        x |= bound.design.from_coefficients(
            {n: weighted_sum(s, known) for n, s in about["coefficients"].items()}
        )
    run = Run({name: x[name] for name in bound.free}, statistics, made["seed"], effort)
    return method_class(made["method"])(problem, run)


def _data(rows: Any, about: dict[str, Any]) -> Lifetimes:
    columns = {name: rows[f"column {n}"].values for n, name in enumerate(about.get("columns", ()))}
    data = Lifetimes(
        **{name: rows[name].values for name in FIELDS if name in rows},
        component_names=about["component_names"],
        columns={
            n: c if c.dtype == float else np.array(list(map(json.loads, c)), object)
            for n, c in columns.items()
        },
        exchangeable=about.get("exchangeable", True),
    )
    data.origin, data.notes = about["origin"], tuple(about.get("data_notes", ()))
    data.source = data.source._replace(**{"levels_by_value": True} | about.get("source", {}))
    return data


def _model(about: dict[str, Any], user_families: list[Family]) -> Specification:
    made, entries = about["provenance"], about["families"]
    custom = [_family(entry, user_families) for entry in entries if not entry["built_in"]]
    given, mine = made["model"], iter(custom)
    if given == "+".join(entry["name"] for entry in entries):  # a family's name may hold any character
        given = [entry["name"] if entry["built_in"] else next(mine) for entry in entries]
    model = Specification(
        given,
        made["fixed"],
        about.get("priors", made["priors"]),
        shared=made["shared"],
        families=custom,
        formulas=saved_formulas(made.get("formulas", {}), about.get("coefficients", ())),
        **{key: made[key] for key in ("by", "steps") if key in made},
    )
    uniform = [name for name in model.base.sticks if model.priors.get(name) == Uniform()]
    model = model.with_default_weights(about.get("default_weights", uniform))
    return model.with_earlier_weak(about["format_version"])


def _family(entry: dict[str, Any], user_families: list[Family]) -> Family:
    name = entry["name"]
    for family in user_families:
        if family.name == name and np.allclose(_fingerprint(family), entry["fingerprint"], rtol=1e-8, atol=0):
            return family
    changed = (
        " as it was when saved; the one given differs" if any(f.name == name for f in user_families) else ""
    )
    raise InputError(
        f"This posterior needs your family {name}{changed}. Pass it, as in load(path, families=[...])."
    )
