"""Checks of the arrays that callers hand in, and the limits on their size."""

from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from gmfusion.errors import ProblemError
from gmfusion.jit import Doubles, Flags, Longs

MAX_POINTS = 1_000_000
"""The most nodes, and the most labels."""
MAX_ASSIGNMENTS = 20_000_000
MAX_COST = 1e20
"""The largest magnitude of a cost. Sums of such costs stay well within float32."""

Shape = tuple[int | None, ...]


def integers(name: str, values: ArrayLike, shape: Shape) -> Longs:
    array = _shaped(name, values, shape)
    if array.dtype.kind == "f":
        wrong = ~(np.abs(array) < 2**53) | (array != np.round(array))
        if wrong.any():
            raise ProblemError(f"{_first(name, wrong)} is {array[wrong][0]}, not an index")
    return np.require(array, np.int64, ["C", "A", "W"])


def costs(
    name: str,
    values: ArrayLike,
    shape: Shape,
    *,
    used: Callable[[], Flags] | None = None,
    index: np.ndarray | None = None,
) -> Doubles:
    """Return costs as float64. Only those `used` are checked; `index` gives their places."""
    array = _shaped(name, values, shape)
    if array.size and not -MAX_COST <= float(array.min()) <= float(array.max()) <= MAX_COST:
        wrong = ~(np.abs(array, dtype=np.float64) <= MAX_COST) & (used() if used else True)
        if wrong.any():
            place = _first(name, wrong) if index is None else f"{name}{index[wrong][0].tolist()}"
            raise ProblemError(
                f"{place} is {array[wrong][0]}: costs must be finite and within ±{MAX_COST:g}"
            )
    return np.require(array, np.float64, ["C", "A", "W"])


def within(name: str, indices: Longs, kind: str, limit: int, lowest: int = 0) -> None:
    if indices.size and (indices.min() < lowest or indices.max() >= limit):
        wrong = (indices < lowest) | (indices >= limit)
        raise ProblemError(
            f"{_first(name, wrong)}: {kind} {indices[wrong][0]} is out of range, "
            f"as there are {limit} {kind}s"
        )


def count(kind: str, indices: Longs, stated: int | None, name: str, lowest: int = 0) -> int:
    """Return the number of nodes or labels, stated or implied, after checking it both ways."""
    total = _size(kind, int(indices.max(initial=-1)) + 1 if stated is None else stated)
    within(name, indices, kind, total, lowest)
    return total


def every_pair(n_nodes: int, n_labels: int) -> int:
    """Return the number of assignments when any node may take any label."""
    return _size("assignment", _size("node", n_nodes) * _size("label", n_labels), MAX_ASSIGNMENTS)


def distinct(nodes: Longs, labels: Longs, n_labels: int) -> None:
    _size("assignment", len(nodes), MAX_ASSIGNMENTS)
    keys = np.sort(nodes * n_labels + labels)
    if (repeated := keys[1:][keys[1:] == keys[:-1]]).size:
        node, label = divmod(int(repeated[0]), n_labels)
        raise ProblemError(f"node {node} has label {label} as a candidate twice")


def _size(kind: str, total: int, limit: int = MAX_POINTS) -> int:
    if not isinstance(total, Integral) or total < 0:
        raise ProblemError(f"the number of {kind}s must be a whole number from 0 up, not {total!r}")
    if total > limit:
        raise ProblemError(f"{total:,} {kind}s are above the limit of {limit:,}")
    return int(total)


def _shaped(name: str, values: ArrayLike, shape: Shape) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ProblemError(f"{name} has rows of different lengths") from None
    if array.shape == (0,) and not shape[0]:
        return np.zeros([length or 0 for length in shape], np.int64)
    if array.dtype.kind not in "biuf":
        raise ProblemError(f"{name} must hold real numbers, not {array.dtype.name}")
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        raise ProblemError(f"{name} has shape {array.shape}, not {shape}".replace("None", "any"))
    return array


def _first(name: str, wrong: Flags) -> str:
    return f"{name}{np.argwhere(wrong)[0].tolist()}"
