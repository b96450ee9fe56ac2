"""Bayesian estimation from lifetime data: no wrong number without a warning.

Names are imported when first used, so that `import lifebayes` and the command start at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifebayes import losses as losses
    from lifebayes import zoo as zoo
    from lifebayes.data import schemes as schemes
    from lifebayes.data.lifetimes import Lifetimes as Lifetimes
    from lifebayes.data.reading import read as read
    from lifebayes.errors import ImproperPosteriorError as ImproperPosteriorError
    from lifebayes.errors import InputError as InputError
    from lifebayes.errors import NotApplicableError as NotApplicableError
    from lifebayes.inference.crosscheck import crosscheck as crosscheck
    from lifebayes.inference.fit import fit as fit
    from lifebayes.inference.posterior import Posterior as Posterior
    from lifebayes.inference.posterior import load as load
    from lifebayes.losses.estimate import estimate as estimate
    from lifebayes.models import papers as papers
    from lifebayes.models import priors as priors
    from lifebayes.models.distributions.families.family import Family as Family
    from lifebayes.models.model import Model as Model
    from lifebayes.report import plots as plots
    from lifebayes.report.page.write import write_report as write_report
    from lifebayes.report.tables.simulation import wide_table as wide_table
    from lifebayes.studies.checking.comparison import compare as compare
    from lifebayes.studies.prediction.predict import predict as predict
    from lifebayes.studies.priors.elicitation import elicit as elicit
    from lifebayes.studies.priors.sensitivity import sensitivity as sensitivity
    from lifebayes.studies.refereeing.claims import check_claims as check_claims
    from lifebayes.studies.refereeing.published.papers import reproduce as reproduce
    from lifebayes.studies.refereeing.simulated import simulate as simulate
    from lifebayes.studies.simulation.study import Study as Study

# Each public name, and the module that it is or that holds it.
_PUBLIC = {
    "Family": "models.distributions.families.family",
    "ImproperPosteriorError": "errors",
    "InputError": "errors",
    "Lifetimes": "data.lifetimes",
    "Model": "models.model",
    "NotApplicableError": "errors",
    "Posterior": "inference.posterior",
    "crosscheck": "inference.crosscheck",
    "estimate": "losses.estimate",
    "fit": "inference.fit",
    "losses": "losses",
    "papers": "models.papers",
    "zoo": "zoo",
    "priors": "models.priors",
    "read": "data.reading",
    "schemes": "data.schemes",
    "plots": "report.plots",
    "check_claims": "studies.refereeing.claims",
    "reproduce": "studies.refereeing.published.papers",
    "Study": "studies.simulation.study",
    "simulate": "studies.refereeing.simulated",
    "predict": "studies.prediction.predict",
    "compare": "studies.checking.comparison",
    "sensitivity": "studies.priors.sensitivity",
    "elicit": "studies.priors.elicitation",
    "wide_table": "report.tables.simulation",
    "write_report": "report.page.write",
    "load": "inference.posterior",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("lifebayes")
    if name not in _PUBLIC:
        raise AttributeError(f"module 'lifebayes' has no attribute {name!r}")
    module = importlib.import_module(f"lifebayes.{_PUBLIC[name]}")
    return getattr(module, name, module)


def __dir__() -> list[str]:
    return list(_PUBLIC)
