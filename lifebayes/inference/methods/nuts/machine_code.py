"""Compile a Python function to a C function with Numba, keeping the machine code in the user's cache.

Numba's own cache needs a source file, has no limit on its size, and runs a damaged entry. This one stores
what Numba's would, through the same two private methods, `_reduce` and `_rebuild`.
"""

from __future__ import annotations

import functools
import inspect
import itertools
import logging
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from numba.core import bytecode, ccallback, compiler, serialize, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from lifebayes._machine.cache import Cache

_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "pytensor")


class CFunction(NamedTuple):
    """Machine code in this process, as nutpie takes it."""

    address: int
    owner: Any  # the code lives as long as this does


_loaded: dict[str, CFunction] = {}


@global_compiler_lock
def c_function(
    make: Callable[[], Callable[..., int]], signature: str, digest: str | None, cache: Cache
) -> CFunction:
    """The function that `make` returns, compiled. `digest` identifies its source; None if nothing does."""
    if digest is None:
        return _entry_point(_compile(make(), signature))
    key = repr((digest, signature, _this_file(), _environment()))
    if key not in _loaded:
        if (compiled := _restore(cache.read(key))) is None:
            compiled = _compile(make(), signature)
            if (content := _flatten(compiled)) is not None:
                cache.write(key, content)
        _loaded[key] = _entry_point(compiled)
    return _loaded[key]


@functools.cache
def _this_file() -> str:
    """This module's source, which sets the compiler's options and the form of an entry."""
    return inspect.getsource(sys.modules[__name__])


def _environment() -> tuple[Any, ...]:
    """All that machine code hangs on besides its source: libraries, their settings, and the processor."""
    import pytensor

    versions = [__import__(name).__version__ for name in _LIBRARIES]
    settings = sorted(pair for pair in os.environ.items() if pair[0].startswith("NUMBA_"))
    settings = [pair for pair in settings if pair[0] not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")]
    return sys.version, versions, settings, pytensor.config.numba__fastmath, _target().codegen().magic_tuple()


@functools.cache
def _target() -> Any:
    cpu_target.target_context.refresh()
    return cpu_target.target_context


def _compile(function: Callable[..., int], signature: str) -> Any:
    logging.getLogger("lifebayes").debug("Compiling %s.", function.__name__)
    # Numba tells functions of one name apart by counting from 1, so code from two processes could be
    # mistaken for each other once both are loaded. PyTensor 3 takes the same precaution.
    if isinstance(bytecode.FunctionIdentity._unique_ids, itertools.count):  # noqa: SLF001
        bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(62))  # noqa: SLF001
    options = {"error_model": "numpy", "no_cpython_wrapper": True}
    callback: Any = ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, options)
    return callback._compile_uncached()  # noqa: SLF001


def _flatten(compiled: Any) -> bytes | None:
    """The code as bytes for the cache; None if it holds an address of this process."""
    if not compiled.library.has_dynamic_globals and all(part.can_cache for part in compiled.lifted):
        with suppress(Exception):
            return serialize.dumps(compiled._reduce())  # noqa: SLF001
    return None


def _restore(content: bytes | None) -> Any:
    if content is not None:
        with suppress(Exception):
            return compiler.CompileResult._rebuild(_target(), *pickle.loads(content))  # noqa: SLF001
    return None


def _entry_point(compiled: Any) -> CFunction:
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name)
    if not address:
        raise LookupError("Numba made no C function.")
    return CFunction(address, compiled)
