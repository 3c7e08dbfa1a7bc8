"""Finding room on the screen for names, so that each one shown can be read."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

MOST = 70
CELL_PIXELS = 3
"""The grain of the map of what is taken."""

FURTHER_COST = 4
"""So many covered obstacles are as bad as a caption that stands a line away from its anchor."""
OVERLAP = 0.8
"""A caption keeps this share of a radius from the middle of a nucleus."""

_BESIDE = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), *product((0.85, -0.85), repeat=2)])
# An urgent caption that finds no room beside its anchor moves a line further up or down.
_SIDES = np.concatenate([_BESIDE, _BESIDE[:2]])
_FURTHER = np.concatenate([0 * _BESIDE, 2 * _BESIDE[:2]])


def place_captions(
    anchors: NDArray[np.float64],
    sizes: NDArray[np.float64],
    urgent: NDArray[np.bool_],
    *,
    obstacles: NDArray[np.float64],
    radius: float,
    scales: NDArray[np.float64],
    size: NDArray[np.float64],
    reserved: NDArray[np.float64],
) -> dict[int, NDArray[np.float64]]:
    """For the captions that fit, earlier ones first, the offset from the anchor, in pixels.

    Obstacles have `radius`, and each anchor that times its scale.
    No caption covers another or a `reserved` box, or leaves the canvas. Only an urgent one may
    cover an obstacle, or have its anchor out of sight.
    """
    if len(sizes) == 0:
        return {}
    half = sizes / 2
    offsets = _SIDES * (half + radius * scales[:, None] + 2)[:, None] + _FURTHER * half[:, None]
    centres = anchors[:, None] + offsets
    low, high = centres - half[:, None], centres + half[:, None]
    inside = ((low >= 0) & (high <= size)).all(axis=-1)

    shape = (size // CELL_PIXELS).astype(int) + 2

    def cells(pixels: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.clip(np.rint(pixels / CELL_PIXELS), 0, shape - 1).astype(np.int64)

    reach = OVERLAP * radius
    covered = _count_within(cells(obstacles), cells(low - reach), cells(high + reach), shape)
    further = _FURTHER.any(axis=1)
    in_sight = ((anchors >= 0) & (anchors <= size)).all(axis=1, keepdims=True)
    usable = inside & (urgent[:, None] | (in_sight & (covered == 0) & ~further))
    covered[:, further] += FURTHER_COST
    low_cell, high_cell = cells(low), cells(high)
    taken = np.zeros(shape, dtype=bool)
    for left, top, right, bottom in cells(reserved.reshape(-1, 2)).reshape(-1, 4):
        taken[left:right, top:bottom] = True
    placed: dict[int, NDArray[np.float64]] = {}
    for index in np.flatnonzero(usable.any(axis=1)).tolist():
        for side in np.argsort(covered[index], kind="stable"):
            (left, bottom), (right, top) = low_cell[index, side], high_cell[index, side]
            room = taken[left : right + 1, bottom : top + 1]
            if usable[index, side] and not room.any():
                room[:] = True
                placed[index] = offsets[index, side]
                break
        if len(placed) == MOST:
            break
    return placed


def _count_within(
    points: NDArray[np.int64],
    low: NDArray[np.int64],
    high: NDArray[np.int64],
    shape: NDArray[np.int64],
) -> NDArray[np.int32]:
    """The number of points in each box, from a summed-area table."""
    table = np.zeros(shape + 1, dtype=np.int32)
    np.add.at(table, tuple(points.T + 1), 1)
    table = table.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
    left, bottom, right, top = low[..., 0], low[..., 1], high[..., 0], high[..., 1]
    return table[right, top] - table[left, top] - table[right, bottom] + table[left, bottom]
