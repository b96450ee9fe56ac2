"""`density(...)`: a prior that is proportional to a formula, in one parameter or several."""

from __future__ import annotations

import ast
import functools
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import spell_number
from lifebayes.errors import InputError
from lifebayes.models.priors.mass import find_pole, log_mass
from lifebayes.models.priors.standard import PRIORS, Hyper, Prior, Uniform
from lifebayes.models.symbolic import scalars
from lifebayes.models.symbolic.arithmetic import UnreadableError, evaluate, parse
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.stable import Stabiliser
from lifebayes.models.symbolic.support import POSITIVE, REAL, Support
from lifebayes.models.symbolic.tensor import Expression, operation, pt

Formula = str | Callable[..., Any]

_LONGEST = 1000
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_FUNCTIONS: dict[str, Callable[[Expression], Expression]] = {
    "exp": lambda x: pt.exp(x),
    "log": lambda x: pt.log(x),
    "ln": lambda x: pt.log(x),
    "sqrt": lambda x: pt.sqrt(x),
    "abs": lambda x: pt.abs(x),
    "gamma": lambda x: pt.exp(pt.gammaln(x)),
}
# How a formula writes each of PyTensor's operations: a sign between its operands, or a pattern for its one.
_SIGNS = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "Pow": "^"}
_PATTERNS = {
    "Exp": "exp({})",
    "Log": "log({})",
    "Sqrt": "sqrt({})",
    "Abs": "abs({})",
    "Neg": "(-{})",
    "Sqr": "({}^2)",
    "Reciprocal": "(1/{})",
    "Log1p": "log(1+{})",
    "GammaLn": "log(gamma({}))",
}


@dataclass(frozen=True)
class Density(Prior):
    """Proportional to a formula, as in rate=density(1/rate^2) or shape,scale=density(1/(shape*scale))."""

    formula: Formula  # in Python, it may be a PyTensor function that gives the log density
    name = "density"
    range = REAL

    def __post_init__(self) -> None:
        if isinstance(self.formula, str) and 0 < len(self.formula.strip()) <= _LONGEST:
            object.__setattr__(self, "formula", " ".join(self.formula.split()))
        elif not callable(self.formula):
            raise InputError(
                f"Give density a formula of up to {_LONGEST:,} characters, as in density(1/rate)."
            )

    def __str__(self) -> str:
        if isinstance(self.formula, str):
            return f"density({self.formula})"
        return f"density(<the Python function {getattr(self.formula, '__name__', '').strip('<>')}>)"

    @classmethod
    def read(cls, text: str, arguments: str) -> Prior:
        return cls(arguments)

    def as_text(self, names: Sequence[str]) -> Density:
        """The same prior with its function of these parameters written out, if a formula can say it.

        Text can be saved, sent to a study's workers, and put in a command.
        """
        if isinstance(self.formula, str):
            return self
        symbols = [pt.dscalar() for _ in names]
        graph = _call(self.formula, names, symbols)

        def spell(v: Expression) -> str:
            if v.owner is None:
                text = names[symbols.index(v)] if v in symbols else spell_number(v.data)
                return f"({text})" if text.startswith("-") else text
            kind, operands = operation(v), list(map(spell, v.owner.inputs))
            if kind in _SIGNS:
                return f"({_SIGNS[kind].join(operands)})"
            return _PATTERNS[kind].format(*operands)

        try:
            return Density(f"exp({spell(graph)})")
        except (KeyError, InputError):
            return self


def _call(function: Callable[..., Any], names: Sequence[str], values: Sequence[Expression]) -> Expression:
    """A user's function of the parameters: by name if it uses their names, and else in their order."""
    import inspect

    try:
        by_name = set(names) <= set(inspect.signature(function).parameters)
        symbols = [pt.dscalar() for _ in names]
        result = function(**dict(zip(names, symbols, strict=True))) if by_name else function(*symbols)
        graph = scalars.as_scalars(pt.as_tensor_variable(result), symbols, [])
        if graph.ndim:
            raise TypeError("it returns an array")
    except Exception as error:
        raise InputError(
            f"The prior's function failed ({error}). It must take ({', '.join(names)}) and return the log "
            "density, built from element-wise pytensor.tensor operations such as pt.log and pt.switch."
        ) from error
    from pytensor.graph.replace import graph_replace

    return graph_replace(graph, dict(zip(symbols, values, strict=True)), strict=False)


class Form(NamedTuple):
    """A formula and the names in it. It is hashable, and stands for a prior's class in cached graphs.

    `spellings` has, for each of the values that the formula takes, the names that it may go by.
    """

    formula: Formula
    spellings: tuple[tuple[str, ...], ...]
    own: int  # which of the values is the parameter that carries the prior

    def log_density(self, *x_and_numbers: Expression) -> Expression:
        x, log_total, *others = x_and_numbers
        return self.log_formula([*others[: self.own], x, *others[self.own :]]) - log_total

    def log_formula(self, values: Sequence[Expression]) -> Expression:
        if isinstance(self.formula, str):
            return pt.log(self._evaluate(self.formula, values))
        return _call(self.formula, [names[0] for names in self.spellings], values)

    def _evaluate(self, text: str, values: Sequence[Expression]) -> Expression:
        places = {name: f"_{n}" for n, names in reversed(list(enumerate(self.spellings))) for name in names}
        listed = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
        name = re.compile(rf"(?<![\w.])(?:{listed})(?![\w\[(])")
        code = name.sub(lambda match: places[match[0]], text.replace(" [", "["))
        known = {"pi": pt.constant(math.pi, dtype="float64")} | {f"_{n}": x for n, x in enumerate(values)}

        def symbolic(node: ast.expr) -> Any:
            match node:
                case ast.Constant(value=int() | float() as number):
                    return pt.constant(number, dtype="float64")
                case ast.UnaryOp(operand=ast.Constant(value=int() | float() as number)):
                    return pt.constant(-number, dtype="float64")
                case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                    return _OPERATORS[type(op)](walk(left), walk(right))
            return None

        def walk(node: ast.expr) -> Expression:
            return evaluate(node, known, _FUNCTIONS, symbolic)

        try:
            if re.search(r"(?<!\w)_\d", text):
                raise UnreadableError(text)
            return walk(parse(code).tree)
        except UnreadableError:
            names = ", ".join(names[0] for names in self.spellings)
            raise InputError(
                f"Cannot read density({text}). Write a formula in {names}, with numbers, + - * / ^ and "
                f"{', '.join(_FUNCTIONS)}. To use another parameter, name both before the =, as in "
                "shape,scale=density(1/(shape*scale))."
            ) from None


@dataclass(frozen=True)
class FormulaPrior(Prior):
    """A `Density` in a model. Of a joint one's parameters, one carries it and the others are `Carried`.

    `others` are the formula's other values: parameters, or the numbers at which they are fixed.
    `log_total` is ln of the formula's integral, or infinity if that is not shown to be finite.
    """

    form: Form
    others: tuple[Hyper | float, ...]
    log_total: float
    range = REAL
    can_be_cut = False

    def __post_init__(self) -> None:
        """Nothing is checked, since the library works out these numbers."""

    def __str__(self) -> str:
        return str(Density(self.form.formula))

    @property
    def kind(self) -> Any:
        return self.form

    @property
    def named(self) -> dict[str, bool]:
        return {other.name: False for other in self.others if isinstance(other, Hyper)}

    @property
    def numbers(self) -> tuple[Any, ...]:
        return self.log_total if self.log_total < math.inf else 0.0, *self.others

    def renamed(self, names: Mapping[str, str]) -> Prior:
        others = (Hyper(names.get(v.name, v.name)) if isinstance(v, Hyper) else v for v in self.others)
        return replace(self, others=tuple(others))

    def is_proper(self, bounds: Support) -> bool:
        return self.log_total < math.inf

    def log_density_at(self, coordinate: Any, support: Support) -> Any:
        """The log density at the values with these coordinates. The prior must be of one parameter."""
        own = self.form.own
        held = (*self.others[:own], support, *self.others[own:])
        return _on_coordinates(self.form, held)(coordinate) - self.numbers[0]

    @property
    def as_gamma(self) -> tuple[float, float] | None:
        """The a and b for which the formula is proportional to θ^(a-1) exp(-b θ), if there are any."""
        if self.named:
            return None
        x = np.linspace(-40, 40, 321)
        with np.errstate(all="ignore"):
            heights = np.broadcast_to(self.log_density_at(x, POSITIVE), x.shape)
        if not np.isfinite(heights).all():
            return None
        far = self.log_density_at(np.array([-300.0, -200.0, 200.0]), POSITIVE) + np.zeros(3)
        power = float(f"{(far[1] - far[0]) / 100:.12g}")
        rest = heights - far[1] - power * (x + 200)
        rate = float(f"{-far[2] * math.exp(-200):.12g}") if far[2] < -1e30 else 0.0
        return (power + 1, rate) if np.allclose(rest, -rate * np.exp(x), rtol=1e-10, atol=1e-9) else None


@dataclass(frozen=True)
class Carried(Uniform):
    """The prior of a parameter whose joint `prior` is carried by another. It adds nothing to the density."""

    prior: Any = None

    def __str__(self) -> str:
        return str(self.prior)

    def renamed(self, names: Mapping[str, str]) -> Prior:
        return replace(self, prior=self.prior.renamed(names))

    @property
    def kind(self) -> Any:
        return Uniform

    def is_proper(self, bounds: Support) -> bool:
        return bool(self.prior.is_proper(bounds))


@functools.lru_cache(maxsize=256)
def _on_coordinates(form: Form, held: tuple[Any, ...]) -> Callable[..., Any]:
    """ln of the formula as a function of coordinates. Each value is `held` at a number or in a range."""
    inputs = [pt.dscalar() for _ in held]
    values = [
        at.expression(x) if isinstance(at, Support) else pt.constant(at, dtype="float64")
        for at, x in zip(held, inputs, strict=True)
    ]
    free = [x for at, x in zip(held, inputs, strict=True) if isinstance(at, Support)]
    function = NumpyFunction(free, [], [Stabiliser(free, [])(form.log_formula(values))]).bind()
    return lambda *x: function(*x)[0]


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")
def log_total(form: Form, held: tuple[Any, ...]) -> float:
    """ln of the formula's integral, as `log_mass` finds it. A formula that is no density is refused."""
    function, supports = _on_coordinates(form, held), [at for at in held if isinstance(at, Support)]
    trials = np.random.default_rng(0).uniform(-1, 1, (len(supports), 600)) * np.repeat([1, 5, 20], 200)
    trials[:, 0] = 0
    heights = np.broadcast_to(function(*trials), trials.shape[1:])
    if (wrong := ~(heights < np.inf)).any() or not np.isfinite(heights).any():
        free = [names[0] for names, at in zip(form.spellings, held, strict=True) if isinstance(at, Support)]
        point = zip(free, supports, trials[:, wrong.argmax()], strict=True)
        where = " and ".join(f"{name} = {support.value(x):.3g}" for name, support, x in point)
        raise InputError(
            f"{Density(form.formula)} is not a finite positive number at {where}. Write the density itself, "
            "not its logarithm, for the whole range of each parameter."
        )
    if len(supports) == 1 and (pole := find_pole(function)) is not None:
        raise InputError(
            f"{Density(form.formula)} is infinite at {supports[0].value(pole):.4g}, inside the parameter's "
            "range, and no method can be trusted there. Write a formula that is finite."
        )
    return log_mass(function, supports)


PRIORS[Density.name] = Density
