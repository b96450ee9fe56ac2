"""Two ways to hand a log posterior to nutpie. They run the same source, and give the same draws.

The public route is `nutpie.compile_pymc_model`, which compiles two C functions anew in every process. The
direct route makes those functions itself, so that they can be kept on disk, and leans on nutpie's internals.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import logging
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._machine.cache import VARIABLE, Cache, is_switched_off, open_cache
from lifebayes.inference.compatibility import import_arviz, import_nutpie
from lifebayes.models.symbolic.whitened import WhitenedDensity

if TYPE_CHECKING:
    from lifebayes.models.symbolic.numba_source import NumbaSource

WithData = Callable[[np.ndarray], Any]  # from a density's `data` to a model that nutpie can sample

_NUTPIE = "0.16."  # the releases known to call C functions of these signatures
_ARRAY = "CPointer(float64)"
_DENSITY = f"int64(uint64, {_ARRAY}, {_ARRAY}, {_ARRAY}, {_ARRAY})"
_EXPAND = f"int64(uint64, uint64, {_ARRAY}, {_ARRAY}, voidptr)"


def compiled(density: WhitenedDensity) -> WithData:
    """Compile a density by the direct route. If that fails, take the public one, and say so."""
    if is_switched_off() or (source := density.numba_source()) is None:
        return public_route(density)
    cause = f"its folder cannot be made, or is not yours alone; name another in {VARIABLE}"
    if cache := open_cache():
        try:
            with_data = direct_route(source, density.size, cache)
            with_data(density.data)._make_model(np.zeros(density.size))  # noqa: SLF001  (as sampling will)
            return with_data
        except Exception as error:
            logging.getLogger("lifebayes").debug("The direct route failed.", exc_info=True)
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
    with_data = public_route(
        density
    )  # if the model is at fault, this reports it, and the cache is not blamed
    _say_once(cause)
    return with_data


@functools.cache
def _say_once(cause: str) -> None:
    logging.getLogger("lifebayes").warning(
        f"Not using the cache of compiled code ({cause}). The draws are the same, but each process takes "
        f"some seconds more to start. To silence this, set {VARIABLE}=off."
    )


def public_route(density: WhitenedDensity) -> WithData:
    import_arviz()
    model = import_nutpie().compile_pymc_model(density.pymc_model())
    return lambda data: model.with_data(data=data)


def direct_route(source: NumbaSource, size: int, cache: Cache) -> WithData:
    nutpie = import_nutpie()
    from nutpie.compile_pymc import CompiledPyMCModel

    from lifebayes.inference.methods.nuts.machine_code import c_function  # it leans on Numba's internals

    if not nutpie.__version__.startswith(_NUTPIE):
        raise NotImplementedError(f"nutpie {nutpie.__version__} may call its functions in another way")
    digest, this_file = source.digest(), inspect.getsource(sys.modules[__name__])
    density = c_function(
        lambda: _density(source.compile("size, z, data, gradient", forceinline=True)),
        _DENSITY,
        digest and digest + this_file,
        cache,
    )
    unused = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    known = {
        "compiled_logp_func": density,
        "compiled_expand_func": c_function(lambda: _expand, _EXPAND, this_file, cache),
        "initial_point_func": lambda seed: np.zeros(size),
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"z": (size,)},
    }
    # nutpie passes the address of `user_data` to the density.
    return lambda data: CompiledPyMCModel(**unused | known | {"user_data": np.ascontiguousarray(data, float)})


def _density(in_place: Callable[..., float]) -> Callable[..., int]:
    """The density as nutpie calls it. It returns 0, or a positive code at a point that is a divergence."""

    def density(size: Any, z: Any, gradient: Any, value: Any, data: Any) -> int:
        try:
            value[0] = in_place(np.intp(size), z, data, gradient)
        except Exception:
            return 1
        for j in range(size):
            if gradient[j] - gradient[j] != 0:  # it is not finite
                return 3
        return 4 if value[0] - value[0] != 0 else 0

    return density


def _expand(size: Any, expanded_size: Any, z: Any, recorded: Any, data: Any) -> int:
    """What nutpie records of a draw: z itself."""
    for j in range(size):
        recorded[j] = z[j]
    return 0
