"""Keeping compiled kernels on disk, under a digest of all that went into them.

Numba's own cache looks at a kernel's file alone, so it misses a change to a helper, a constant or
a named tuple from another file. It also refuses to run where it cannot write.
"""

import functools
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.extending import is_jitted


class KernelCache(NullCache):
    """Numba's cache, opened on first use. Whatever goes wrong with it costs a compilation only."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # no folder is writable, or a file is damaged
            return self._open(sig).load_overload(sig, target_context)

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):  # no folder is writable, or the disk is full
            cache = self._open(sig)
            cache.flush()  # the index may be damaged
            cache.save_overload(sig, cres)
            self._drop_outdated(Path(cache.cache_path))

    @functools.cached_property
    def _name(self) -> str:
        return f"{self._kernel.__name__}-{_digest(_describe(self._kernel, set()))}"

    def _open(self, signature: Any) -> FunctionCache:
        """Give each signature files of its own, so that processes do not race for one index."""
        function = self._kernel.py_func
        twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        twin.__qualname__ = f"{self._name}-{_digest(_describe_types(signature))}"
        return FunctionCache(twin)

    def _drop_outdated(self, folder: Path) -> None:
        module = Path(self._kernel.py_func.__code__.co_filename).stem
        for path in folder.glob(f"{module}.{self._kernel.__name__}-*.nb[ic]"):
            if not path.name.startswith(f"{module}.{self._name}-"):
                path.unlink()


def _digest(parts: Iterator[object]) -> str:
    return hashlib.blake2b(repr(list(parts)).encode(), digest_size=6).hexdigest()


def _describe_types(types: Any) -> Iterator[object]:
    for kind in types:
        yield str(kind), getattr(kind, "fields", None) if hasattr(kind, "types") else None
        yield from _describe_types(getattr(kind, "types", ()))


def _describe(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[object]:
    """Yield all that compiled code takes from a value. Of a module, it may take `names`."""
    if is_jitted(value):
        yield from _describe_kernel(value, seen)
    elif isinstance(value, ModuleType):
        for name in names:
            if name in vars(value):
                rest = tuple(other for other in names if other != name)
                yield from _describe(vars(value)[name], seen, rest)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif hasattr(value, "_fields"):
        yield value.__name__, value._fields, value._field_defaults
    elif callable(value):  # an intrinsic, say, whose code we cannot follow
        yield getattr(value, "__name__", None), _source(getattr(value, "__module__", ""))
    else:
        yield value


def _describe_kernel(kernel: Any, seen: set[int]) -> Iterator[object]:
    function = kernel.py_func
    yield function.__name__
    if id(kernel) not in seen:
        seen.add(id(kernel))
        yield sorted(kernel.targetoptions.items()), _source("gmfusion.compiler")
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        yield from _describe((function.__defaults__, cells), seen)
        yield from _describe_code(function.__code__, function.__globals__, seen)


def _describe_code(code: CodeType, scope: dict[str, Any], seen: set[int]) -> Iterator[object]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, scope, seen)
        else:
            yield from _describe(constant, seen)
    for name in code.co_names:
        if name in scope:
            yield from _describe(scope[name], seen, code.co_names)


@functools.cache
def _source(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    return _digest(iter([Path(path).read_bytes()])) if path.endswith(".py") else ""
