"""`lifebayes compare`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import lifebayes as lb
from lifebayes._spelling import unknown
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
    structure = {"by": by, "formulas": formula, "steps": steps}
    # No one parameter of the Gompertz family sets its scale of time.
    usual = [name for name in DEFAULT_MODELS if name != "gompertz" or not formula]
    models = [_build(text, fixed, priors, share or (), structure) for text in dict.fromkeys(model or usual)]
    _refuse_unused(models, [key for key in [*fixed, *priors] if key != EVERY], share or ())
    data = source.read(*models)
    rows = lb.compare(
        models, data, method=method, scheme=source.scheme, simulations=simulations, **sampler.keywords
    )
    out.emit(rows, rows.attrs, lambda: comparison_layout(rows))


def _refuse_unused(models: Sequence[Model], keys: Sequence[str], shared: Sequence[str]) -> None:
    """Refuse a key of --fix or --prior, or a name under --share, that concerns none of the models."""
    from lifebayes.models.design.structure import split_key
    from lifebayes.models.model import specify

    known = dict.fromkeys(name for model in models for name in specify(model).settable)
    for key in keys:
        if split_key(key)[0] not in known and not any(key in model.priors for model in models):
            raise unknown("parameter", key, known)
    for name in shared:
        if not any(name in model.shared for model in models):
            raise lb.InputError(f"No mixture has two components with {name} to share. Drop --share {name}.")


def _build(
    text: str,
    fixed: Mapping[str, Any],
    priors: Mapping[str, str],
    shared: Sequence[str],
    structure: Mapping[str, Any],
) -> Model:
    """The model of this text, with the `structure` that all have, and the other settings that concern it."""
    from lifebayes.models.model import Model
    from lifebayes.models.specification import Specification, components_can_share
    from lifebayes.models.specification.text import read_model_text

    model_text = read_model_text(text)
    base, by = Specification(model_text.family).base, model_text.joined("by", structure["by"])

    def can_share(name: str) -> bool:
        return components_can_share(base, name) or bool(by and name in base.supports)

    # As under --share, a clause that shares what this model cannot is passed over.
    for name in model_text.clauses.get("shared", []):
        text = text if can_share(name) else re.sub(rf";\s*share\s*=\s*{re.escape(name)}\s*(?=;|$)", "", text)
    shared = list(filter(can_share, shared))
    # An end of the range of lives cannot follow the steps unless it is fixed.
    held = {key: value for key, value in fixed.items() if key in base.end_arguments}
    concerns = Specification(text, held, shared=shared, **structure).concerns
    own_fixed = {key: value for key, value in fixed.items() if concerns(key)}
    own_priors = _with_hyperpriors(list(filter(concerns, priors)), priors)
    return Model(text, own_fixed, own_priors, shared=shared, **structure)


def _with_hyperpriors(keys: list[str], priors: Mapping[str, str]) -> dict[str, str]:
    """The priors under these keys, and those of the hyperparameters that they name, at any depth."""
    from lifebayes.models.priors.standard import as_prior

    for key in keys:
        keys += [other for other in as_prior(priors[key]).named if other in priors and other not in keys]
    return {key: priors[key] for key in keys}
