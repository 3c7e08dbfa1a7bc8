"""Which way an atlas faces, worked out from the names of its cells."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_gmfusion.cells.facts import EMBRYONIC, describe_cell, read_table

Floats = NDArray[np.float64]

FEWEST_LANDMARKS = 8
LEAST_SPREAD = 0.4
"""The landmarks' standard deviation in their thinnest direction, in spacings between nuclei."""
LEAST_CERTAINTY = 4.0
"""How many standard errors an axis must be from nothing."""

EMBRYO_LANDMARKS = {
    "ABal": (2.0, -0.3, 0.4),
    "ABar": (1.3, 0.6, -0.6),
    "ABpl": (-0.3, 0.0, 1.0),
    "ABpr": (-0.4, 0.0, -1.0),
    "MS": (0.3, -0.8, -0.2),
    "E": (-1.2, -0.5, 0.0),
    "C": (-1.6, 0.9, 0.1),
    "D": (-1.9, -0.5, 0.0),
}
"""Roughly where each founder's descendants lie before the embryo elongates."""


class Axes(NamedTuple):
    """Perpendicular unit vectors in an atlas's coordinates. A mirrored atlas has mirrored axes."""

    anterior: Floats
    dorsal: Floats
    left: Floats


def body_axes(cells: Sequence[str], positions: ArrayLike) -> Axes | None:
    """The anterior, dorsal and left directions of an atlas, or of a named and straight worm.

    Args:
        cells: The names. Those that are not standard are passed over.
        positions: A row of x, y, z for each name, in one unit.

    Returns:
        The axes, or `None` if the names do not settle all three: too few are standard, the cells
        lie in a row or a plane, or they are not where cells of those names lie.
    """
    points = np.asarray(positions, dtype=np.float64).reshape(len(cells), 3)
    facts = [describe_cell(cell) for cell in cells]
    larval = {
        row: _larval_landmarks()[cell.standard_name]
        for row, cell in enumerate(facts)
        if cell and cell.standard_name in _larval_landmarks()
    }
    embryonic = {
        row: place
        for row, cell in enumerate(facts)
        if cell and EMBRYONIC.fullmatch(cell.lineage) and cell.lineage.upper() == cells[row].upper()
        for founder, place in EMBRYO_LANDMARKS.items()
        if cell.lineage.startswith(founder)
    }
    landmarks = max(larval, embryonic, key=len)
    if len(landmarks) < FEWEST_LANDMARKS:
        return None
    return _fit_axes(np.array(list(landmarks.values())), points[list(landmarks)])


def _fit_axes(places: Floats, points: Floats) -> Axes | None:
    """Regress the points on their anterior, dorsal and left places: the slopes are the axes."""
    places, points = places - places.mean(0), points - points.mean(0)
    if np.linalg.eigvalsh(np.cov(places.T))[0] < LEAST_SPREAD**2:
        return None
    precision = np.linalg.inv(places.T @ places)
    slopes = precision @ places.T @ points
    misfit = points - places @ slopes
    # The long axis is the best known, then left and right, by symmetry: each later one yields.
    order = [0, 2, 1]
    frame, triangle = np.linalg.qr(slopes[order].T)
    lengths = np.diag(triangle)
    variance = ((misfit @ frame) ** 2).sum(0) / (len(points) - 4) * np.diag(precision)[order]
    if (
        np.abs(lengths) <= LEAST_CERTAINTY * np.sqrt(variance) + 1e-6 * np.abs(lengths).max()
    ).any():
        return None
    anterior, left, dorsal = (frame * np.sign(lengths)).T
    return Axes(anterior, dorsal, left)


@cache
def _larval_landmarks() -> dict[str, tuple[float, float, float]]:
    return {
        row["standard_name"]: (float(row["anterior"]), float(row["dorsal"]), float(row["left"]))
        for row in read_table("landmarks.csv")
    }
