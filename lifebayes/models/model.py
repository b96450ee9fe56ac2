"""`Model`: the public face of a `Specification`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.structure import FormulasLike, StepsLike
from lifebayes.models.distributions.curves.population import KnownPopulation
from lifebayes.models.distributions.families.family import Family
from lifebayes.models.pickling import Picklable
from lifebayes.models.priors.standard import Prior
from lifebayes.models.specification import PriorsLike, Specification

if TYPE_CHECKING:
    from lifebayes.data.lifetimes import Lifetimes


class Model(Picklable):
    """A lifetime distribution, the values of its known parameters, and priors for the rest.

    `family` is a name ("weibull", "weibull-lomax"), a mixture ("weibull+lognormal"), a `Family`, a list
    of names and families to mix, or "file.py:name" for a family declared in a Python file. `shared` lists
    the parameters that a mixture's components have in common.

    `priors` maps parameters to priors. A lone prior, or one under the key "*", goes to every free
    positive parameter that has no other. The default is `weak`, and uniform for weights.

    Text may also be "min(a,b)" for competing risks, "a+never", "shifted(a)", "exponentiated(a)" or
    "inverse(a)", and may name your own `families`.

    `by` names a column of the data: each of its levels has its own copy of every parameter that is not
    `shared`. `formulas` maps parameters to sums of terms, as {"scale": "arrhenius(temp) + (1|batch)"}.
    `steps` lists the ages at which the stress changes, or is {"times": [5, 8], "temp": [40, 60, 80]}.
    The text of `family` may say these too, after semicolons: "weibull; scale ~ log(volts)", or
    "weibull; by=lot; share=shape".
    """

    def __init__(
        self,
        family: str | Family | Sequence[str | Family],
        fixed: Mapping[str, float] | None = None,
        priors: PriorsLike = None,
        *,
        shared: str | Iterable[str] = (),
        by: str | Iterable[str] | None = None,
        formulas: FormulasLike = None,
        steps: StepsLike = None,
        families: Family | Iterable[Family] = (),
    ) -> None:
        self._specification = Specification(
            family, fixed, priors, shared=shared, by=by, formulas=formulas, steps=steps, families=families
        )

    @property
    def name(self) -> str:
        """The family or combination of families, as text."""
        return self._specification.name

    @property
    def fixed(self) -> dict[str, float]:
        """The values of the known parameters."""
        return dict(self._specification.fixed)

    @property
    def priors(self) -> dict[str, Prior]:
        """Each free parameter's prior."""
        return dict(self._specification.priors)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all the parameters, known or not."""
        return self._specification.parameters

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to be estimated."""
        return self._specification.free

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that components or groups have in common."""
        return self._specification.shared

    @property
    def components(self) -> int:
        """The number of components or failure modes."""
        return self._specification.components

    def with_priors(self, priors: PriorsLike) -> Model:
        """A copy with these priors in place of the present ones; others stay."""
        return face(self._specification.with_priors(priors))

    def at(self, /, **values: float) -> KnownPopulation:
        """The distribution with the free parameters at these values: its curves, and draws from it."""
        return self._specification.at(**values)

    def to_pymc(self, data: Lifetimes) -> Any:
        """An ordinary `pm.Model`: a variable for each free parameter, and the observed `lifetime`."""
        from lifebayes.models.joint.joint_model import JointModel
        from lifebayes.models.joint.pymc_model import named_model

        return named_model(JointModel(self._specification, data))

    def __repr__(self) -> str:
        return repr(self._specification)


ModelLike = Model | Specification | BoundModel | Family | str


def specify(model: ModelLike) -> Specification:
    """What lies behind a model, or behind a family with every default."""
    if isinstance(model, Model):
        return model._specification  # noqa: SLF001
    if isinstance(model, BoundModel):
        return model.unbound
    if hasattr(model, "free_RVs"):
        raise InputError(
            "This needs one of lifebayes's lifetime models, since it cannot tell what a life is in a PyMC "
            "model. A pm.Model is taken by fit, crosscheck, check_claims and sensitivity."
        )
    return model if isinstance(model, Specification) else Specification(model)


def face(specification: Specification | BoundModel) -> Model:
    """The public `Model` for what the library holds."""
    model = Model.__new__(Model)
    model._specification = specify(specification)  # noqa: SLF001
    return model
