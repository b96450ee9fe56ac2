"""Let plain `pickle` take the public objects, though they hold lambdas and caches."""

from __future__ import annotations

import io
import pickle
from functools import cached_property
from typing import Any

from lifebayes.models.distributions.families.builtin import FAMILIES
from lifebayes.models.distributions.nodes.formulas import Declaration


class Picklable:
    """Its attributes, and all that they refer to, are pickled by cloudpickle, which can take functions.

    A built-in family is stored as its name, and the value of a `cached_property` is left out. A class with
    any other kind of cache defines `__reduce__`, to be made again from its inputs.
    """

    def __getstate__(self) -> bytes:
        import cloudpickle

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                return _reduced(value) or super().reducer_override(value)

        packed = io.BytesIO()
        Pickler(packed).dump(vars(self))
        return packed.getvalue()

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        vars(self).update(pickle.loads(state) if isinstance(state, bytes) else state)


def _reduced(value: Any) -> tuple[Any, ...] | None:
    """How to make one of the library's objects again, as `__reduce__` says it; None for the usual way."""
    kind = type(value)
    if isinstance(value, Declaration) and FAMILIES.get(value.name) == value:
        return _built_in, (value.name,)
    if isinstance(value, Picklable):  # one within another shares its pickle, and so what they both refer to
        return object.__new__, (kind,), vars(value)
    if not str(kind.__module__).startswith("lifebayes.") or kind.__reduce__ is not object.__reduce__:
        return None
    state = getattr(value, "__dict__", {})
    kept = {
        name: v for name, v in state.items() if not isinstance(getattr(kind, name, None), cached_property)
    }
    return (object.__new__, (kind,), kept) if len(kept) < len(state) else None


def _built_in(name: str) -> Declaration:
    return FAMILIES[name]
