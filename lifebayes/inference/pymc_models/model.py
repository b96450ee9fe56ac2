"""`PymcModel`: what was read from a `pm.Model`, and the quantities that can be asked of it."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.inference.pymc_models.program import Program
from lifebayes.inference.target import Axes
from lifebayes.models.quantities import At, QuantitiesLike, Quantity
from lifebayes.models.quantities.arithmetic import find_terms, parse_arithmetic
from lifebayes.models.quantities.statements import as_statement
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Coordinates, Support

# The names of a program's outputs. The last two are followed by a variable's name.
LIKELIHOOD, PRIOR, VALUE, ROWS = "likelihood", "prior", "value of ", "rows of "


class Variable(NamedTuple):
    """A free variable or a `pm.Deterministic`, with a name and labels for each axis."""

    name: str
    dims: Sequence[str]
    labels: Sequence[Sequence[Any]]
    is_free: bool = False
    is_share: bool = False  # whether its elements are positive and sum to 1
    uses: Sequence[str] = ()  # the parameters that it may hang on

    @property
    def axes(self) -> Axes:
        return dict(zip(self.dims, self.labels, strict=True))

    @property
    def elements(self) -> list[str]:
        """Such as "slope[A]"; for a scalar, its own name."""
        return self.spell(self.labels)

    def spell(self, labels: Sequence[Sequence[Any]]) -> list[str]:
        cells = itertools.product(*labels)
        return [f"{self.name}[{','.join(map(str, cell))}]" if cell else self.name for cell in cells]


@dataclass(eq=False)
class PymcModel:
    """The `program` takes the coordinates of the parameters in `supports`, which are scalars.

    They are the free variables' elements; but for a variable with no fixed range, such as a Dirichlet,
    they are PyMC's unbounded ones, and its own elements are functions of them.
    """

    name: str
    program: Program
    supports: dict[str, Support]
    start: list[float]
    variables: dict[str, Variable]
    priors: dict[str, str]  # each free variable's distribution
    observed: dict[str, np.ndarray]
    observed_axes: dict[str, Axes]
    improper: list[str]  # the parameters whose priors may have infinite mass
    hyperparameters: list[str]  # those that are not in the likelihood
    parents: list[str]  # those on which another's prior hangs
    scalars: list[str]  # those that are not among the many elements of a vector
    is_normalised: bool  # whether all its densities are known to have their constants
    notes: list[str]

    def __repr__(self) -> str:
        return f"{self.name} of {', '.join(self.priors)}"

    @cached_property
    def free(self) -> list[str]:
        """The free variables' elements."""
        return [name for v in self.variables.values() if v.is_free for name in v.elements]

    @cached_property
    def parameters(self) -> dict[str, tuple[Variable, int]]:
        """Each element's variable and place. An element is known by its labels, or else by its index."""
        places: dict[str, tuple[Variable, int]] = {}
        for variable in self.variables.values():
            by_dim = zip(variable.dims, variable.labels, strict=True)
            for labels in (
                [range(len(labels)) for labels in variable.labels],
                [[f"{dim}={label}" for label in labels] for dim, labels in by_dim],
                variable.labels,
            ):
                places |= {name: (variable, n) for n, name in enumerate(variable.spell(labels))}
        return places

    def points(self, x: Coordinates) -> np.ndarray:
        """The coordinates along a last axis, as the program takes them."""
        return np.stack(np.broadcast_arrays(*(x[name] for name in self.supports)), -1).astype(float)

    def value(self, name: str, x: Coordinates) -> np.ndarray:
        """A variable's value, with its own axes last."""
        return self.program(self.points(x), [VALUE + name])[0]

    def quantities(self, of: QuantitiesLike) -> list[Quantity]:
        """By default, the free variables. A vector's name stands for each of its elements."""
        if isinstance(of, At):
            raise InputError(
                "A PyMC model has no conditions to give. Leave out `at`, and add a pm.Deterministic for the "
                "quantity at those conditions."
            )
        given: Any = [] if of is None else [of] if isinstance(of, str) or callable(of) else of
        pairs = list(given.items()) if isinstance(given, Mapping) else [(None, item) for item in given]
        quantities: dict[str, Quantity] = {}
        for label, item in pairs or [(None, name) for name in self.free]:
            for quantity in self._quantities(item, label):
                if callable(item) and quantities.get(quantity.name, quantity) is not quantity:
                    raise InputError(
                        f"Two quantities are called {quantity.name}. Name them, as in of={{'a': f, 'b': g}}."
                    )
                quantities.setdefault(quantity.name, quantity)
        return list(quantities.values())

    def _quantities(self, item: Any, label: str | None) -> list[Quantity]:
        if isinstance(item, Quantity):
            return [item]
        if callable(item):
            return [self._of_function(item, label or getattr(item, "__name__", "function").strip("<>"))]
        text = str(item).strip()
        if text in self.variables or text in self.parameters:
            names = [text] if text in self.parameters else self.variables[text].elements
            elements = list(map(self._element, names))
            if label is None:
                return elements
            return [replace(q, name=label + q.name[len(text) :] * (len(names) > 1)) for q in elements]
        if statement := as_statement(text, self._one_number):
            return [replace(statement, name=label or statement.name)]
        code, texts = find_terms(text, self.parameters)
        terms = list(map(self._element, texts))
        if code == "_0":
            return [replace(terms[0], name=label or terms[0].name)]
        function = parse_arithmetic(text, code, len(terms))
        uses = frozenset().union(*(term.uses or () for term in terms))
        return [Quantity(label or text, lambda x: function([t(x) for t in terms]), REAL, False, uses=uses)]

    def _one_number(self, text: str) -> Quantity:
        quantity, *more = self._quantities(text, None)
        return self._element(text) if more else quantity

    def _element(self, text: str) -> Quantity:
        known = text if text in self.parameters else text.replace(", ", ",").replace("'", "").replace('"', "")
        if known not in self.parameters:
            if variable := self.variables.get(text.partition("[")[0]):
                listed = ", ".join(variable.elements[:4]) + ", ..." * (len(variable.elements) > 4)
                raise InputError(f"{text} is not one number of this model. Name one of: {listed}.")
            raise unknown("variable of the PyMC model,", text, self.variables)
        variable, place = self.parameters[known]
        name = variable.elements[place]
        if name in self.supports:
            support = self.supports[name]
            is_log = support.low >= 0

            def of_coordinate(x: Coordinates) -> Any:
                if support in (POSITIVE, UNIT_INTERVAL):
                    return x[name] if support == POSITIVE else -np.logaddexp(0, -x[name])
                return np.log(support.value(x[name])) if is_log else support.value(x[name])

            return Quantity(name, of_coordinate, support, is_log, parameter=name, uses=frozenset([name]))

        def of_all(x: Coordinates) -> Any:
            index: Any = np.unravel_index(place, [len(labels) for labels in variable.labels])
            value = self.value(variable.name, x)[(..., *index)]
            return np.log(value) if variable.is_share else value

        ends = UNIT_INTERVAL if variable.is_share else REAL
        return Quantity(name, of_all, ends, is_log=variable.is_share, uses=frozenset(variable.uses))

    def _of_function(self, function: Callable[..., Any], label: str) -> Quantity:
        """A user's function, whose arguments are named after variables."""
        names = []
        for name, argument in inspect.signature(function).parameters.items():
            if argument.kind is argument.VAR_KEYWORD:
                names = list(self.variables)
            elif name in self.variables:
                names.append(name)
            elif argument.default is argument.empty:
                raise unknown("variable in the quantity's function,", name, self.variables)

        def evaluate(x: Coordinates) -> np.ndarray:
            values, shape = {name: self.value(name, x) for name in names}, self.points(x).shape[:-1]
            try:
                return np.broadcast_to(np.asarray(function(**values), dtype=float), shape)
            except Exception as error:
                raise InputError(
                    f"The quantity {label} failed ({error}). It must take NumPy arrays of the variables, by "
                    "name, and return one number a draw. A vector's elements are on its last axis: w[..., 0]."
                ) from error

        uses = frozenset().union(*(self.variables[name].uses for name in names))
        return Quantity(label, evaluate, REAL, is_log=False, uses=uses)
