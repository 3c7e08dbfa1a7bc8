"""How kernels are compiled: serial, free of the GIL, on first use, and cached on disk."""

import functools
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Flags = NDArray[np.bool_]

ix: Any = np.uint64
"""Marks an index in a hot loop as unsigned, which spares Numba's test for negative ones."""

wide: Any = np.int64
"""Widens an integer. A helper is compiled anew for each width of its arguments."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they go without Numba's reference counts, which would otherwise be
# updated for each array of each tuple in each call.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba stamps its cache with the function's own file alone, but files it under this name.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, to be inlined into them."""
    return numba.njit(forceinline=True, **_OPTIONS | {"no_cpython_wrapper": True})(function)


@functools.cache
def _fingerprint(name: str) -> int:
    """Checksum a module's source and that of each module of ours that it has imported from."""
    module = sys.modules[name]
    origins = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
    checksum = zlib.crc32(Path(module.__file__ or "").read_bytes())
    for origin in sorted(origins - {name}):
        if origin.startswith("gmfusion."):
            checksum = zlib.crc32(_fingerprint(origin).to_bytes(4), checksum)
    return checksum
