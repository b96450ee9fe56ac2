"""What can be estimated: parameters, reliability, hazard, quantiles, mean life, and functions of them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from lifebayes._spelling import closing, unknown
from lifebayes.errors import InputError
from lifebayes.losses.expectations import Values
from lifebayes.models.binding import bind_plain
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import Conditions, read_conditions, spell_conditions, split_conditions
from lifebayes.models.design.design import MissingConditionsError
from lifebayes.models.quantities.arithmetic import find_terms, parse_arithmetic
from lifebayes.models.quantities.named import QUANTITIES, named_quantity, reported_parameters, without_b_life
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.quantities.setting import cells_for, checked
from lifebayes.models.quantities.statements import as_statement
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic.support import REAL

__all__ = ["QUANTITIES", "Quantity", "as_quantities", "at_conditions", "names_asked", "without_b_life"]

QuantityLike = str | Callable[..., Any]
ConditionsLike = str | Conditions | Iterable[str | Conditions] | None


@dataclass(frozen=True)
class At:
    """Quantities, each at each of several sets of conditions."""

    of: Any
    conditions: list[dict[str, str]]


QuantitiesLike = QuantityLike | Iterable[QuantityLike] | Mapping[str, QuantityLike] | At | None


def as_conditions(at: ConditionsLike) -> list[dict[str, str]]:
    given: Any = [] if at is None else [at] if isinstance(at, str | Mapping) else at
    return list(map(read_conditions, given))


def at_conditions(of: QuantitiesLike, at: ConditionsLike) -> QuantitiesLike:
    """The quantities `of` at the conditions `at`, if any are given."""
    return At(of, conditions) if (conditions := as_conditions(at)) else of


class NamesQuantities(Protocol):
    """A model of another kind than ours, such as a user's in PyMC, which reads its quantities itself."""

    def quantities(self, of: QuantitiesLike) -> list[Quantity]: ...


def as_quantities(model: BoundModel | Specification | NamesQuantities, of: QuantitiesLike) -> list[Quantity]:
    """The quantities that `of` names; by default the free parameters.

    A quantity that lacks conditions is given for each of the data's, if they are few. A plain model needs
    no data, so its specification will do.
    """
    if isinstance(model, Specification):
        model = bind_plain(model)
    if not isinstance(model, BoundModel):
        return model.quantities(of)
    each_conditions = [checked(model, at) for at in of.conditions] if isinstance(of, At) else [{}]
    quantities: dict[str, Quantity] = {}
    for label, item in _labelled_items(model, of):
        made = {q.name: q for at in each_conditions for q in _in_each_cell(model, item, label, at)}
        if callable(item) and (twice := made.keys() & quantities.keys()):
            raise InputError(
                f"Two quantities are called {min(twice)}. Name them, as in of={{'a': f, 'b': g}}."
            )
        quantities |= {name: quantity for name, quantity in made.items() if name not in quantities}
    return list(quantities.values())


def _labelled_items(model: BoundModel, of: QuantitiesLike) -> list[tuple[str | None, QuantityLike]]:
    """Each text or function that was asked for, with the user's label for it, if any."""
    given: Any = of.of if isinstance(of, At) else of
    given = [] if given is None else [given] if isinstance(given, str) or callable(given) else given
    pairs: list[Any] = list(given.items()) if isinstance(given, Mapping) else [(None, item) for item in given]
    if pairs:
        return pairs
    predicted = model.structure.formulas if isinstance(of, At) else ()
    return [(None, name) for name in [*reported_parameters(model), *predicted]]


def names_asked(quantities: Iterable[Quantity]) -> dict[str, str]:
    """The names to print in place of those in the rows, as {"quantile(0.1)": "B10"}."""
    return {without_b_life(q.asked): q.asked for q in quantities if q.asked}


def _in_each_cell(
    model: BoundModel, item: QuantityLike, label: str | None, conditions: Conditions
) -> Iterator[Quantity]:
    """The item's quantity, or one for each of the data's values of the conditions that it lacks."""
    try:
        quantity = _quantity(model, item, label, conditions)
    except MissingConditionsError as missing:
        for cell in cells_for(model, missing):
            yield from _in_each_cell(model, item, label, {**conditions, **cell})
    else:
        yield quantity


def _quantity(model: BoundModel, item: QuantityLike, label: str | None, conditions: Conditions) -> Quantity:
    if isinstance(item, Quantity):
        return item
    if callable(item):
        names, label = _arguments(model, item), label or getattr(item, "__name__", "function").strip("<>")
        return _of_terms(model, label, names, conditions, _calling(item, label, names))
    text = str(item).strip()
    head, tail = split_conditions(text)
    if tail and head.startswith("(") and closing(head, 0) == len(head):
        text, conditions = head[1:-1], {**conditions, **checked(model, read_conditions(tail))}
    if statement := as_statement(text, lambda side: _quantity(model, side, None, conditions)):
        inherited = {name: value for name, value in statement.conditions.items() if name in conditions}
        return statement if label is None else replace(statement, name=label + spell_conditions(inherited))
    code, terms = find_terms(text, [*model.supports, *model.design.coefficients])
    if code == "_0" or text in model.supports:
        quantity = named_quantity(model, text, conditions)
        inherited = {name: value for name, value in quantity.conditions.items() if name in conditions}
        return quantity if label is None else replace(quantity, name=label + spell_conditions(inherited))
    return _of_terms(model, label or text, terms, conditions, parse_arithmetic(text, code, len(terms)))


def _arguments(model: BoundModel, function: Callable[..., Any]) -> list[str]:
    """The names of the parameters that a user's function takes."""
    known = list(dict.fromkeys([*model.base.supports, *model.base.weights, *model.hyperparameters]))
    names = []
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind is argument.VAR_KEYWORD:
            return known
        if name in known:
            names.append(name)
        elif argument.default is argument.empty:
            raise unknown("parameter in the quantity's function,", name, known)
    return names


def _calling(function: Callable[..., Any], label: str, names: list[str]) -> Callable[[Sequence[Values]], Any]:
    def evaluate(terms: Sequence[Values]) -> Any:
        try:
            return np.asarray(
                function(**{n: t.value for n, t in zip(names, terms, strict=True)}), dtype=float
            )
        except Exception as error:
            raise InputError(
                f"The quantity {label} failed ({error}). It must take NumPy arrays of the parameters, "
                "by name, and return an array; use np.exp and np.where in place of math.exp and if."
            ) from error

    return evaluate


def _of_terms(
    model: BoundModel,
    name: str,
    texts: Sequence[str],
    conditions: Conditions,
    function: Callable[[Sequence[Values]], Any],
) -> Quantity:
    """A user's function of the quantities named in `texts`.

    Its support is taken as the whole line until a posterior shows it to be positive.
    """
    terms = [named_quantity(model, text, conditions, may_be_fixed=True) for text in texts]
    written = [
        checked(model, read_conditions(tail)) if (tail := split_conditions(text)[1]) and "=" in tail else {}
        for text in texts
    ]
    inherited = {
        column: value
        for term, given in zip(terms, written, strict=True)
        for column, value in term.conditions.items()
        if column not in given
    }
    if inherited:
        name = (name if name.isidentifier() else f"({name})") + spell_conditions(inherited)
    return Quantity(
        name,
        lambda x: function([term(x) for term in terms]),
        REAL,
        is_log=False,
        cost=sum(term.cost for term in terms if term.cost > 1) or 1,
        conditions=inherited,
        doubt=lambda x: next(filter(None, (term.doubt(x) for term in terms)), ""),
        uses=frozenset().union(*(term.uses or () for term in terms)),
        note=" ".join(dict.fromkeys(term.note for term in terms if term.note)),
    )
