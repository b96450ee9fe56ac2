"""`lifebayes compare`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import lifebayes as lb
from lifebayes._spelling import split_outside_brackets, unknown
from lifebayes.cli.options import (
    ByOption,
    DataOptions,
    FormulaOption,
    OutputOptions,
    SamplerOptions,
    StepsOption,
    assignments,
    option,
)
from lifebayes.report.tables.comparison import comparison_layout

if TYPE_CHECKING:
    from lifebayes.models.model import Model


def compare(
    *,
    source: DataOptions,
    model: Annotated[
        list[str] | None,
        option(
            "--model",
            "MODEL",
            "Repeatable. Default: exponential, weibull, lognormal, gamma, log-logistic, "
            "inverse-weibull and gompertz. A model may have its own structure after semicolons, as in "
            "'weibull; scale ~ log(volts)' or 'weibull; by=lot; share=shape'.",
        ),
    ] = None,
    fix: Annotated[
        list[str] | None,
        option("--fix", "NAME=VALUE", "Hold a parameter at a value, in each model that has it. Repeatable."),
    ] = None,
    prior: Annotated[
        list[str] | None,
        option(
            "--prior",
            "[NAME=]PRIOR",
            "For each model that has the parameter. With no name, for every positive one. "
            "Default: weak. Repeatable.",
        ),
    ] = None,
    share: Annotated[
        list[str] | None,
        option("--share", "NAME", "A parameter common to the components of each mixture that has it."),
    ] = None,
    by: ByOption = None,
    formula: FormulaOption = None,
    steps: StepsOption = None,
    method: Annotated[
        str | None,
        option(
            "--method",
            "METHOD",
            "nuts or quadrature. Default: quadrature up to 2 free parameters, then nuts.",
        ),
    ] = None,
    simulations: Annotated[
        int | None,
        option(
            "--simulations",
            "N",
            "The most data sets behind a p-value, or 0 for no tests of fit. Default: 499, or 199 if slow.",
        ),
    ] = None,
    sampler: SamplerOptions,
    out: OutputOptions,
) -> None:
    """Rank families by PSIS-LOO, with AIC, BIC and tests of fit.

    \b
    Example:
      lifebayes compare carbon-fibre --model weibull --model lognormal --model gamma
    """
    from lifebayes.models.specification import EVERY
    from lifebayes.studies.checking.comparison import DEFAULT_MODELS

    fixed, priors = assignments(fix, "--fix"), assignments(prior, "--prior", EVERY)
    common = {"share": share or [], "by": by or [], "formulas": formula or [], "steps": steps or []}
    # No one parameter of the Gompertz family sets its scale of time.
    usual = [name for name in DEFAULT_MODELS if name != "gompertz" or not formula]
    models = [_build(name, fixed, priors, common) for name in dict.fromkeys(model or usual)]
    known = dict.fromkeys(name for one in models for name in _names(one))
    shared = dict.fromkeys(name for one in models for name in one.shared)
    for name in [*fixed, *priors]:
        if name != EVERY and _argument(name) not in known and not any(name in one.priors for one in models):
            raise unknown("parameter", name, known)
    for name in share or ():
        if name not in shared:
            raise lb.InputError(f"No mixture has two components with {name} to share. Drop --share {name}.")
    data = source.read(*models)
    rows = lb.compare(
        models, data, method=method, scheme=source.scheme, simulations=simulations, **sampler.keywords
    )
    out.emit(rows, rows.attrs, lambda: comparison_layout(rows))


def _names(model: Model) -> list[str]:
    from lifebayes.models.model import specify

    distribution = specify(model).distribution
    return [*model.parameters, *distribution.weights, *([distribution.weight] if distribution.sticks else [])]


def _argument(name: str) -> str:
    """`scale` for scale[lot=A] and scale:intercept."""
    return re.split(r"[\[:]", name)[0]


def _build(
    text: str, fixed: Mapping[str, Any], priors: Mapping[str, str], common: Mapping[str, Sequence[str]]
) -> Model:
    """The model, with its own structure and those of the common settings that concern it."""
    from lifebayes.models.model import Model, specify
    from lifebayes.models.priors.standard import as_prior
    from lifebayes.models.specification import EVERY

    name, *parts = split_outside_brackets(text, ";")
    given: dict[str, Any] = {key: list(values) for key, values in common.items()}
    for part in filter(None, parts):
        key, _, value = ("formulas", "", part) if "~" in part else part.partition("=")
        if key.strip() not in given:
            raise lb.InputError(
                f"Cannot read {part!r} in {text!r}. Write a formula, by=COLUMN or share=NAME."
            )
        given[key.strip()].append(value.strip())
    base = specify(name).base
    shared = [
        one
        for one in given.pop("share")
        if sum(one in family.parameters for family in base.families) > 1
        or (given["by"] and one in base.supports)
    ]
    ends = {end for k in range(len(base.families)) for end in base.range_arguments(k)}
    held = {key: value for key, value in fixed.items() if key in ends}  # a free one cannot follow the steps
    plain = Model(name, held, shared=shared, **given)
    own, structure = {EVERY, *_names(plain)}, specify(plain).structure
    terms = {n: "".join(formula.text.split()) for n, formula in structure.formulas.items()}

    def concerns(key: str) -> bool:
        argument, term = _argument(key), re.sub(r"\s|\[.*?\]", "", key).partition(":")[2]
        if term:
            return key in own or (
                argument in terms and (term in ("*", "intercept") or term in terms[argument])
            )
        return argument in structure.copied if "[" in key else key in own and key not in terms

    chosen: list[Any] = [
        {key: value for key, value in one.items() if concerns(key)} for one in (fixed, priors)
    ]
    names = list(chosen[1])
    for key in names:  # the priors of hyperparameters come too
        new = [other for other in as_prior(priors[key]).named if other in priors and other not in chosen[1]]
        chosen[1] |= {other: priors[other] for other in new}
        names += new
    return Model(name, chosen[0], chosen[1], shared=shared, **given)
