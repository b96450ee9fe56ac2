"""Read a `pm.Model` into a `PymcModel`. The user's model is only looked at, and may change afterwards."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from lifebayes.errors import InputError
from lifebayes.inference.methods.nuts.compiling import compiling
from lifebayes.inference.pymc_models.model import LIKELIHOOD, PRIOR, ROWS, VALUE, PymcModel, Variable
from lifebayes.inference.pymc_models.program import Program
from lifebayes.inference.pymc_models.tracing import evaluate, trace
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Support, constrain
from lifebayes.models.symbolic.tensor import pt

_MOST_PARAMETERS = 1000
MOST_DIFFERENCED = 12  # parameters; the curvature of more is found from the gradient


class Graph(NamedTuple):
    """The log posterior density of the `vector` of coordinates, for a sampler to compile."""

    vector: Any
    log_density: Any


class _Free(NamedTuple):
    """A free variable. If its range is a fixed interval for each element, those are its parameters.

    Otherwise, as for a Dirichlet, the parameters are PyMC's unbounded ones, and `supports` is None.
    """

    variable: Any
    value: Any  # PyMC's unbounded variable
    start: np.ndarray
    supports: list[Support] | None
    names: list[str]  # of its parameters


def read_model(model: Any) -> tuple[PymcModel, Graph]:
    from pytensor import config

    _refuse_unsuitable(model)
    with compiling(), config.change_flags(cxx="", traceback__limit=0):
        try:
            return _read(model)
        except InputError:
            raise
        except (
            NotImplementedError,
            ValueError,
            TypeError,
            RuntimeError,
            IndexError,
            AttributeError,
        ) as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise InputError(
                f"The model's log density cannot be computed ({cause}). Look for why with model.debug()."
            ) from error


def _refuse_unsuitable(model: Any) -> None:
    if not model.free_RVs:
        raise InputError("The model has no free variables. Give at least one parameter a prior.")
    if discrete := [variable.name for variable in model.free_RVs if "float" not in variable.dtype]:
        raise InputError(
            f"The model has discrete parameters: {', '.join(discrete)}. Only continuous ones can be fitted. "
            "Sum them out, as pm.Mixture does, or use pm.sample and pass its draws to lifebayes.estimate."
        )


def _read(model: Any) -> tuple[PymcModel, Graph]:
    free = _free_variables(model)
    supports = _parameters(free)
    as_prior = [v for v in model.potentials if v.name.rpartition("::")[2].partition("_")[0] == "prior"]
    as_likelihood = [v for v in model.potentials if v not in as_prior]
    expressions = _expressions(model, free, as_prior, as_likelihood)
    uses = {name: _used(free, [expression]) for name, expression in expressions.items()}
    program, start, graph = _traced(expressions, free, list(supports.values()))
    observed = {v.name: evaluate([model.rvs_to_values[v]])[0] for v in model.observed_RVs}
    doubtful = [part.variable for part in free if _may_be_improper(part.variable)]
    in_potentials = _used(free, as_prior)
    read = PymcModel(
        name=model.name or "your PyMC model",
        program=program,
        supports=supports,
        start=start.tolist(),
        variables=_variables(model, program, start, uses),
        priors={part.variable.name: _spell_prior(part.variable) for part in free},
        observed=observed,
        observed_axes={name: _variable(model, name, values.shape).axes for name, values in observed.items()},
        improper=[n for p in free for n in p.names if p.variable in doubtful or n in in_potentials],
        hyperparameters=[name for name in supports if name not in uses[LIKELIHOOD]],
        parents=_used(free, [given for part in free for given in part.variable.owner.inputs]),
        scalars=[name for part in free if part.start.size <= 2 for name in part.names],
        is_normalised=not model.potentials and all(_is_normalised(model, v) for v in model.basic_RVs),
        notes=_on_potentials(as_prior, as_likelihood) + _on_no_data(model, as_likelihood),
    )
    return read, graph


def _parameters(free: list[_Free]) -> dict[str, Support]:
    supports = {
        name: support
        for part in free
        for name, support in zip(part.names, part.supports or [REAL] * part.start.size, strict=True)
    }
    if len(supports) > _MOST_PARAMETERS:
        raise InputError(
            f"The model has {len(supports):,} parameters, and the limit is {_MOST_PARAMETERS:,}. Use "
            "pm.sample, and pass its draws to lifebayes.estimate."
        )
    return supports


def _used(free: list[_Free], expressions: list[Any]) -> list[str]:
    """The parameters that some expressions hang on."""
    from pytensor.graph.traversal import ancestors

    sources = set(ancestors(expressions))
    return [name for part in free if sources & {part.variable, part.value} for name in part.names]


def _traced(
    expressions: dict[str, Any], free: list[_Free], supports: list[Support]
) -> tuple[Program, np.ndarray, Graph]:
    """The program, the coordinates of PyMC's initial point, and the graph for a sampler."""
    # PyMC's coordinate runs the other way where there is only an upper bound.
    signs = np.array([-1.0 if support.ends == (False, True) else 1.0 for support in supports])
    start = signs * np.concatenate([part.start.ravel() for part in free])
    vector, expressions = _on_one_vector(expressions, free, signs)
    log_density = expressions[LIKELIHOOD] + expressions[PRIOR] + _log_jacobian(vector, supports)
    if len(supports) > MOST_DIFFERENCED:
        expressions |= _gradients(vector, {"likelihood": expressions[LIKELIHOOD], "density": log_density})
    return trace(vector, start, expressions), start, Graph(vector, log_density)


def _variables(
    model: Any, program: Program, start: np.ndarray, uses: dict[str, list[str]]
) -> dict[str, Variable]:
    shown = [v for v in (*model.free_RVs, *model.deterministics) if VALUE + v.name in program.outputs]
    return {
        v.name: _variable(model, v.name, value.shape)._replace(
            is_free=v in model.free_RVs,
            is_share=type(model.rvs_to_transforms.get(v)).__name__ == "SimplexTransform",
            uses=uses[VALUE + v.name],
        )
        for v, value in zip(shown, program(start, [VALUE + v.name for v in shown]), strict=True)
    }


def _free_variables(model: Any) -> list[_Free]:
    from pymc.initial_point import make_initial_point_expression

    starts = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies={  # a start that is drawn from the prior would differ from fit to fit
            v: None if isinstance(s, str) else s for v, s in model.rvs_to_initial_values.items()
        },
        return_transformed=True,
    )
    free = []
    for variable, start in zip(model.free_RVs, evaluate(starts), strict=True):
        value, supports = model.rvs_to_values[variable], _supports(model, variable, start.shape)
        names = _variable(model, (value if supports is None else variable).name, start.shape).elements
        free.append(_Free(variable, value, np.nan_to_num(start, posinf=0, neginf=0), supports, names))
    return free


def _supports(model: Any, variable: Any, shape: tuple[int, ...]) -> list[Support] | None:
    from pymc.logprob import transforms
    from pytensor.graph.traversal import ancestors

    transform = model.rvs_to_transforms[variable]
    plain = {type(None): REAL, transforms.LogTransform: POSITIVE, transforms.LogOddsTransform: UNIT_INTERVAL}
    if type(transform) in plain:
        return [plain[type(transform)]] * math.prod(shape)
    if not isinstance(transform, transforms.IntervalTransform):
        return None
    given = zip(transform.args_fn(*variable.owner.inputs), REAL, strict=True)
    ends = [pt.as_tensor(default if end is None else end) for end, default in given]
    if set(ancestors(ends)) & set(model.free_RVs):
        return None
    low, high = (np.broadcast_to(end, shape).astype(float).ravel().tolist() for end in evaluate(ends))
    return list(map(Support, low, high))


def _variable(model: Any, name: str, shape: tuple[int, ...]) -> Variable:
    """An axis has the name and labels of its `dims`, or else those that ArviZ would give."""
    stated = [*(model.named_vars_to_dims.get(name) or ()), *[None] * len(shape)]
    dims, labels = [], []
    for n, size in enumerate(shape):
        given = [np.asarray(label).tolist() for label in model.coords.get(stated[n]) or ()]
        fits = len(set(map(str, given))) == len(given) == size
        dims.append(str(stated[n] or f"{name}_dim_{n}"))
        labels.append(
            [v if isinstance(v, int | float) else str(v) for v in given] if fits else [*range(size)]
        )
    return Variable(name, dims, labels)


def _expressions(
    model: Any, free: list[_Free], as_prior: list[Any], as_likelihood: list[Any]
) -> dict[str, Any]:
    """All that the program gives, as functions of PyMC's unbounded variables."""
    sources = [*model.free_RVs, *model.observed_RVs, *model.potentials]
    terms = dict(zip(sources, model.logp(sources, jacobian=False, sum=False), strict=True))
    if transformed := [part.variable for part in free if part.supports is None]:
        terms |= zip(transformed, model.logp(transformed, jacobian=True, sum=False), strict=True)
    shown = [*model.free_RVs, *model.deterministics]
    values = dict(zip(shown, model.replace_rvs_by_values(shown), strict=True))

    def total(variables: list[Any]) -> Any:
        return sum((terms[variable].sum() for variable in variables), pt.constant(0.0, dtype="float64"))

    return {
        LIKELIHOOD: total([*model.observed_RVs, *as_likelihood]),
        PRIOR: total([*model.free_RVs, *as_prior]),
        **{VALUE + v.name: value for v, value in values.items() if not _is_random(value)},
        **{ROWS + variable.name: terms[variable] for variable in model.observed_RVs},
    }


def _is_random(expression: Any) -> bool:
    """Whether it draws random numbers of its own, and so is no function of the parameters."""
    from pytensor.graph.traversal import graph_inputs
    from pytensor.tensor.random.type import RandomType

    return any(isinstance(source.type, RandomType) for source in graph_inputs([expression]))


def _on_one_vector(expressions: dict[str, Any], free: list[_Free], signs: np.ndarray) -> tuple[Any, Any]:
    """The expressions as functions of one vector, with `pm.Data` frozen, and made stable as PyMC would."""
    from pytensor.compile import SharedVariable
    from pytensor.graph.replace import clone_replace
    from pytensor.graph.rewriting.utils import rewrite_graph
    from pytensor.graph.traversal import graph_inputs

    vector, outputs = pt.tensor("coordinates", shape=signs.shape, dtype="float64"), list(expressions.values())
    replaced = {
        shared: shared.type.filter_variable(pt.constant(shared.get_value()))
        for shared in graph_inputs(outputs)
        if isinstance(shared, SharedVariable) and isinstance(shared.type, pt.TensorType)
    }
    signed, first = vector if signs.min() > 0 else vector * signs, 0
    for _, value, start, *_ in free:
        part = signed[first : first + start.size].reshape(start.shape) if start.ndim else signed[first]
        replaced[value], first = value.type.filter_variable(part.astype(value.dtype)), first + start.size
    outputs = rewrite_graph(clone_replace(outputs, replaced), include=("canonicalize", "stabilize"))
    return vector, dict(zip(expressions, outputs, strict=True))


def _log_jacobian(vector: Any, supports: list[Support]) -> Any:
    total, first = pt.constant(0.0, dtype="float64"), 0
    for support, run in itertools.groupby(supports):
        last = first + len(list(run))
        total, first = total + constrain(support.ends, *support, vector[first:last])[1].sum(), last
    return total


def _gradients(vector: Any, functions: dict[str, Any]) -> dict[str, Any]:
    """None, if some operation lacks a derivative."""
    from pytensor.gradient import NullTypeGradError

    try:
        return {
            f"gradient of {n}": pt.grad(f, vector, disconnected_inputs="ignore") for n, f in functions.items()
        }
    except (NullTypeGradError, NotImplementedError):
        return {}


def _may_be_improper(variable: Any) -> bool:
    """A density of the user's own need not have a finite mass, and nor need a walk from a flat start."""
    from pytensor.graph.traversal import ancestors

    kinds = {
        type(v.owner.op).__name__ for v in ancestors([variable]) if v.owner and (v is variable or not v.name)
    }
    return any("Flat" in kind or "Custom" in kind or "ICAR" in kind for kind in kinds)


def _is_normalised(model: Any, variable: Any) -> bool:
    """A transform of the user's choice, such as `ordered`, leaves out part of the prior's mass."""
    from pymc.distributions.transforms import _default_transform

    transform, usual = model.rvs_to_transforms.get(variable), _default_transform(variable.owner.op, variable)
    is_whole = variable in model.observed_RVs or type(transform) is type(usual)
    return is_whole and not _may_be_improper(variable)


def _spell_prior(variable: Any) -> str:
    """PyMC would print a gamma's scale where the user wrote its rate, so the numbers are left out."""
    op = variable.owner.op
    return str(getattr(op, "_print_name", [type(op).__name__])[0]).partition("_")[0] or "a density"


def _on_potentials(as_prior: list[Any], as_likelihood: list[Any]) -> list[str]:
    parts = [
        f"{', '.join(repr(potential.name) for potential in potentials)} as {role}"
        for role, potentials in (("likelihood", as_likelihood), ("prior", as_prior))
        if potentials
    ]
    rule = "One counts as prior only if it is named prior or prior_..."
    return [f"Of the Potentials, lifebayes took {', and '.join(parts)}. {rule}"] if parts else []


def _on_no_data(model: Any, as_likelihood: list[Any]) -> list[str]:
    if model.observed_RVs or as_likelihood:
        return []
    return ["The model has no observed variable and no Potential for a likelihood, so this is its prior."]
