"""How kernels are compiled: serial, free of the GIL, on first use, and cached on disk."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numpy.typing import NDArray

from gmfusion.kernel_cache import KernelCache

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

_LEAN_RELEASES = (0, 61), (0, 68)  # the first and the last of Numba that `compiler` was tested on
if _LEAN_RELEASES[0] <= numba.version_info.short <= _LEAN_RELEASES[1]:
    from gmfusion.compiler import LeanCompiler

    _OPTIONS["pipeline_class"] = LeanCompiler


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, fastmath: bool) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, fastmath: bool = False) -> Any:
    """Compile a function that Python calls. It makes no arrays, so its caller passes them in.

    Args:
        function: what is decorated, if no option is given.
        fastmath: whether to reorder sums and vectorise loops. It must then meet no infinity or NaN.
    """
    if function is None:
        return functools.partial(kernel, fastmath=fastmath)
    compiled = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(compiled)
    return compiled


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, to be inlined into them."""
    return numba.njit(forceinline=True, **_OPTIONS | {"no_cpython_wrapper": True})(function)
