"""Compile the few loops that hold the time, once, and keep them on disk.

Numba notices a change in a kernel's own file only. So a kernel may call others from its own file
and from `physics`, whose text is part of the cache's name.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from platformdirs import user_cache_path

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


@cache
def _cache_folder() -> str:
    """Outside the package, which may be read-only."""
    shared = [Path(__file__), *sorted(Path(__file__).with_name("physics").glob("*.py"))]
    stamp = hashlib.sha256(b"".join(file.read_bytes() for file in shared)).hexdigest()[:12]
    return str(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("sim4dhs"), stamp))


def kernel(function: _F) -> _F:
    """Compiled at its first call. Where no folder can be written, that happens in every run."""
    config: Any = numba.config
    others_folder, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        return cast(_F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_F, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_DIR = others_folder


def formula(function: _F) -> _F:
    """Plain Python for Python callers, which kernels can call too."""
    return cast(_F, register_jitable(error_model="numpy")(function))


def floats(values: Any) -> np.ndarray:
    """In the one form for which kernels are compiled; any other would compile them again."""
    array = np.asarray(values, dtype=float, order="C")
    return array if array.flags.writeable else array.copy()


def elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel on flat arrays of one length, as a function that broadcasts like NumPy's."""
    compiled = kernel(function)

    @wraps(function)
    def broadcasting(*arguments: Any) -> Any:
        arrays = list(map(floats, arguments))
        shape = arrays[0].shape
        if len(arrays) > 1 and any(array.shape != shape for array in arrays):
            shape = np.broadcast_shapes(*(array.shape for array in arrays))
            arrays = [a if a.shape == shape else np.full(shape, a) for a in arrays]
        if len(shape) == 1:
            return compiled(*arrays)
        results = compiled(*(array.ravel() for array in arrays))
        if isinstance(results, tuple):
            return tuple(result.reshape(shape)[()] for result in results)
        return results.reshape(shape)[()]

    return broadcasting


class _Notice(event.Listener):
    """Says once why a first run is slow. Loading from the cache raises no such event."""

    is_due = True

    def on_start(self, started: Any) -> None:
        if self.is_due and started.data["dispatcher"].__module__.startswith("sim4dhs."):
            self.is_due = False
            print("Compiling the inner loops; later runs reuse them.", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
