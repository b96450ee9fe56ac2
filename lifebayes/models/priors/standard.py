"""Each prior's hyperparameters, range and density, and the reading of a prior from text."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar

from lifebayes._spelling import (
    parse_number,
    spell_number,
    spell_term,
    split_outside_brackets,
    split_term,
    unknown,
)
from lifebayes.errors import InputError
from lifebayes.models.symbolic.special import log_gamma_tail, log_normal_cdf
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Support
from lifebayes.models.symbolic.tensor import Expression, pt


@dataclass(frozen=True)
class Hyper:
    """A hyperparameter that is another parameter, times a factor."""

    name: str
    factor: float = 1.0

    def __truediv__(self, number: float) -> Hyper:
        return Hyper(self.name, self.factor / number)

    def __str__(self) -> str:
        return self.name if self.factor == 1 else f"{spell_number(self.factor)}*{self.name}"


def _hyperparameter(given: object, where: str) -> Any:
    if isinstance(given, str) and re.match(r"(?i)\s*(?!(nan|inf|infinity)\s*$)[^\W\d]", given):
        return Hyper(given.strip())
    return given if isinstance(given, Hyper) else parse_number(given, where)


@dataclass(frozen=True)
class Prior:
    """A prior for one parameter. `str(prior)` is the form that `--prior` takes.

    In place of a number, a hyperparameter may be the name of another parameter, or a new name that has a
    prior.
    """

    name: ClassVar[str]
    range: ClassVar[Support] = POSITIVE
    signed: ClassVar[tuple[str, ...]] = ()  # hyperparameters that need not be positive
    in_pymc: ClassVar[tuple[str, ...]]  # PyMC's distribution, then its names for the hyperparameters
    can_be_cut: ClassVar[bool] = True  # whether it is renormalised on a parameter's narrower range

    def __post_init__(self) -> None:
        for field in fields(self):
            number = _hyperparameter(getattr(self, field.name), f"the prior {self.name}")
            object.__setattr__(self, field.name, number)
            if not isinstance(number, Hyper) and number <= 0 and field.name not in self.signed:
                raise InputError(f"The prior {self.name} needs a positive {field.name}, not {number:g}.")

    def __str__(self) -> str:
        listed = ",".join(str(n) if isinstance(n, Hyper) else spell_number(n) for n in self.numbers)
        return f"{self.name}({listed})" if listed else self.name

    @property
    def named(self) -> dict[str, bool]:
        """The parameters that stand for its hyperparameters, and whether each must be positive."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return {h.name: field not in self.signed for field, h in given.items() if isinstance(h, Hyper)}

    @property
    def numbers(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    @property
    def support(self) -> Support:
        return self.range

    @property
    def kind(self) -> Any:
        """What gives its `log_density`, and is the same whatever its numbers."""
        return type(self)

    @property
    def as_gamma(self) -> tuple[float, float] | None:
        """The a and b for which it is proportional to θ^(a-1) exp(-b θ), if there are any."""
        return None

    @classmethod
    def read(cls, text: str, arguments: str) -> Prior:
        """The prior of this kind that `text` gives, in whose brackets are the `arguments`."""
        words = split_outside_brackets(arguments, ",") if arguments else []
        numbers = [_hyperparameter(word, f"the prior {text!r}") for word in words]
        if cls is Dirichlet:
            return Dirichlet(tuple(numbers))
        required = sum(field.default is MISSING for field in fields(cls))
        if len(numbers) not in (required, len(fields(cls))):
            raise InputError(f"Cannot read the prior {text!r}. Write {signature(cls)}.")
        return cls(*numbers)

    def standard(self) -> Prior:
        """The same prior as a member of its wider family."""
        return self

    def renamed(self, names: Mapping[str, str]) -> Prior:
        """The prior with new `names` for the parameters that it hangs on."""
        changes = {
            field.name: replace(hyper, name=names.get(hyper.name, hyper.name))
            for field in fields(self)
            if isinstance(hyper := getattr(self, field.name), Hyper)
        }
        return replace(self, **changes) if changes else self

    def is_proper(self, bounds: Support) -> bool:
        """Whether its mass within the bounds is known to be finite, as that of PyMC's distributions is."""
        return hasattr(self.standard(), "in_pymc")

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        raise NotImplementedError

    @staticmethod
    def log_tail(upper: bool, *x_and_numbers: Expression) -> Expression:
        """The log probability above or below x. It normalises a truncated prior whose numbers are random."""
        raise InputError(
            "This prior cannot be cut to its parameter's range while it names another. Give numbers."
        )

    def in_scipy(self, stats: Any) -> Any:
        raise InputError(
            f"The prior {self} is not a distribution by itself. Give a proper one, such as gamma(2,1)."
        )

    def to_scipy(self) -> Any:
        """The prior as a frozen SciPy distribution, before any truncation."""
        from scipy import stats

        if self.named:
            raise InputError(f"The prior {self} hangs on other parameters. Give it plain numbers.")
        return self.standard().in_scipy(stats)


@dataclass(frozen=True)
class Weak(Prior):
    """The default: proper, wide, and the same in any unit of time.

    weak(1) is the default of lifebayes 0.1.0, and weak(2) that of 0.2.0.
    """

    version: int = 3
    name = "weak"
    range = REAL

    def __post_init__(self) -> None:
        if self.version not in (1, 2, 3):
            raise InputError("Write the default prior as weak, or as weak(1) or weak(2) for an earlier one.")
        object.__setattr__(self, "version", int(self.version))

    def __str__(self) -> str:
        return self.name if self == Weak() else spell_term(self.name, self.version)


@dataclass(frozen=True)
class Uniform(Prior):
    """A flat prior, between low and high if they are given."""

    low: Any = -math.inf
    high: Any = math.inf
    name = "uniform"
    signed = ("low", "high")

    def __post_init__(self) -> None:
        for field in self.signed:
            if isinstance(given := getattr(self, field), str):
                object.__setattr__(self, field, _hyperparameter(given, "the prior uniform"))
        infinite = [isinstance(end, float) and math.isinf(end) for end in (self.low, self.high)]
        if infinite[0] != infinite[1] or not self.support.low < self.support.high:
            raise InputError("Write the prior as uniform, or as uniform(low,high) with low below high.")

    def __str__(self) -> str:
        if self.named or self.support == REAL:
            return super().__str__()
        return spell_term(self.name, self.low, self.high)

    @property
    def numbers(self) -> tuple[Any, ...]:
        return (self.low, self.high) if self.named else ()  # fixed bounds act through the support

    @property
    def support(self) -> Support:
        ends = zip((self.low, self.high), REAL, strict=True)
        return Support(*(widest if isinstance(end, Hyper) else float(end) for end, widest in ends))

    @property
    def as_gamma(self) -> tuple[float, float] | None:
        return (1, 0) if self == Uniform() else None

    def is_proper(self, bounds: Support) -> bool:
        return bool(self.named) or all(bounds.ends)

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        _, *ends = x_and_numbers
        return -pt.log(ends[1] - ends[0]) if ends else pt.constant(0.0, dtype="float64")

    def in_scipy(self, stats: Any) -> Any:
        return (
            super().in_scipy(stats) if self.support == REAL else stats.uniform(self.low, self.high - self.low)
        )


class Jeffreys(Prior):
    """Density ∝ 1/θ."""

    name = "jeffreys"

    @property
    def as_gamma(self) -> tuple[float, float] | None:
        return 0, 0

    def is_proper(self, bounds: Support) -> bool:
        return bounds.low > 0 and all(bounds.ends)

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        return -pt.log(x_and_numbers[0])


@dataclass(frozen=True)
class Gamma(Prior):
    """Density ∝ θ^(shape-1) exp(-rate θ)."""

    shape: float
    rate: float
    name = "gamma"
    in_pymc = ("Gamma", "alpha", "beta")

    def __post_init__(self) -> None:
        shape, rate = (_hyperparameter(number, "the prior gamma") for number in self.numbers)
        if shape == rate == 0:
            raise InputError("gamma(0,0) is no distribution. For its limit, the density 1/θ, write jeffreys.")
        if shape == 0 or rate == 0:
            raise InputError(
                f"The prior gamma needs a positive {'rate' if shape else 'shape'}, not 0. For an improper "
                "limit write jeffreys, or a formula such as rate=density(rate^2)."
            )
        super().__post_init__()

    @property
    def as_gamma(self) -> tuple[float, float] | None:
        return self.shape, self.rate

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        x, a, b = x_and_numbers
        return a * pt.log(b) - pt.gammaln(a) + (a - 1) * pt.log(x) - b * x

    @staticmethod
    def log_tail(upper: bool, *x_and_numbers: Expression) -> Expression:
        x, a, b = x_and_numbers
        return log_gamma_tail(a, b * x, upper=upper)

    def in_scipy(self, stats: Any) -> Any:
        return stats.gamma(self.shape, scale=1 / self.rate)


@dataclass(frozen=True)
class ChiSquare(Prior):
    """The same as gamma(df/2, 1/2)."""

    df: float
    name = "chi-square"

    def standard(self) -> Prior:
        return Gamma(self.df / 2, 0.5)


@dataclass(frozen=True)
class InverseLevy(Prior):
    """The same as gamma(1/2, b/2)."""

    b: float
    name = "inverse-levy"

    def standard(self) -> Prior:
        return Gamma(0.5, self.b / 2)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """Density ∝ θ^(-shape-1) exp(-scale/θ)."""

    shape: float
    scale: float
    name = "inverse-gamma"
    in_pymc = ("InverseGamma", "alpha", "beta")

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        x, a, b = x_and_numbers
        return a * pt.log(b) - pt.gammaln(a) - (a + 1) * pt.log(x) - b / x

    @staticmethod
    def log_tail(upper: bool, *x_and_numbers: Expression) -> Expression:
        x, a, b = x_and_numbers
        return log_gamma_tail(a, b / x, upper=not upper)

    def in_scipy(self, stats: Any) -> Any:
        return stats.invgamma(self.shape, scale=self.scale)


@dataclass(frozen=True)
class Gumbel2(Prior):
    """Density a θ^-2 exp(-a/θ), the same as inverse-gamma(1, a)."""

    a: float
    name = "gumbel2"

    def standard(self) -> Prior:
        return InverseGamma(1, self.a)


@dataclass(frozen=True)
class Beta(Prior):
    """Density ∝ θ^(a-1) (1-θ)^(b-1) on (0, 1)."""

    a: float
    b: float
    name = "beta"
    range = UNIT_INTERVAL
    in_pymc = ("Beta", "alpha", "beta")

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        x, a, b = x_and_numbers
        return (
            pt.gammaln(a + b) - pt.gammaln(a) - pt.gammaln(b) + (a - 1) * pt.log(x) + (b - 1) * pt.log(1 - x)
        )

    def in_scipy(self, stats: Any) -> Any:
        return stats.beta(self.a, self.b)


@dataclass(frozen=True)
class Normal(Prior):
    """Normal with mean mu and standard deviation sigma."""

    mu: Any
    sigma: Any
    name = "normal"
    range = REAL
    signed = ("mu",)
    in_pymc = ("Normal", "mu", "sigma")

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        x, mu, sigma = x_and_numbers
        return -(((x - mu) / sigma) ** 2) / 2 - pt.log(sigma) - math.log(2 * math.pi) / 2

    @staticmethod
    def log_tail(upper: bool, *x_and_numbers: Expression) -> Expression:
        x, mu, sigma = x_and_numbers
        return log_normal_cdf((mu - x if upper else x - mu) / sigma)

    def in_scipy(self, stats: Any) -> Any:
        return stats.norm(self.mu, self.sigma)


@dataclass(frozen=True)
class LogNormal(Prior):
    """ln θ is normal with mean mu and standard deviation sigma."""

    mu: Any
    sigma: Any
    name = "lognormal"
    signed = ("mu",)
    in_pymc = ("LogNormal", "mu", "sigma")

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        x, mu, sigma = x_and_numbers
        return Normal.log_density(pt.log(x), mu, sigma) - pt.log(x)

    @staticmethod
    def log_tail(upper: bool, *x_and_numbers: Expression) -> Expression:
        return Normal.log_tail(upper, pt.log(x_and_numbers[0]), *x_and_numbers[1:])

    def in_scipy(self, stats: Any) -> Any:
        return stats.lognorm(self.sigma, scale=math.exp(self.mu))


@dataclass(frozen=True)
class Dirichlet(Prior):
    """A prior for all of a mixture's weights at once, under the name w: one positive number a component."""

    concentrations: tuple[float, ...]
    name = "dirichlet"

    def __post_init__(self) -> None:
        numbers = tuple(parse_number(a, "the prior dirichlet") for a in self.concentrations)
        object.__setattr__(self, "concentrations", numbers)
        if len(numbers) < 2 or min(numbers) <= 0:
            raise InputError("Write dirichlet(a1,a2,...), with one positive number for each component.")

    @property
    def numbers(self) -> tuple[float, ...]:
        return self.concentrations


# The modules `ranges` and `formula` add their own.
PRIORS: dict[str, type[Prior]] = {
    kind.name: kind
    for kind in (
        *(Weak, Uniform, Jeffreys, Gamma, ChiSquare, InverseLevy, InverseGamma, Gumbel2),
        *(Beta, Dirichlet, LogNormal, Normal),
    )
}


def is_even(prior: object) -> bool:
    """Whether this prior, given to a mixture's weights, makes them jointly uniform."""
    return isinstance(prior, Weak) or prior == Uniform()


def signature(kind: type[Prior]) -> str:
    """How a kind of prior is written, as in gamma(shape,rate)."""
    names = "a1,a2,..." if kind is Dirichlet else ",".join(field.name for field in fields(kind))
    return f"{kind.name}({names})" if names and kind is not Weak else kind.name


def as_prior(prior: Prior | str | Callable[..., Any]) -> Prior:
    """A prior as it is, or read from text such as gamma(2,1), or made of a function for its log density."""
    if isinstance(prior, Prior):
        return prior
    if callable(prior) and not isinstance(prior, type) and not hasattr(prior, "logpdf"):
        return PRIORS["density"](prior)  # type: ignore[call-arg]
    name, arguments = split_term(prior, "prior")  # type: ignore[arg-type]
    if name not in PRIORS:
        raise unknown("prior", name, PRIORS)
    return PRIORS[name].read(str(prior), arguments)
