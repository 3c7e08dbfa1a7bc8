"""Refuse clouds that no alignment could make sense of."""

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.arrays import Floats

FEWEST_NUCLEI = 8


def check_cloud(positions: Floats, label: str) -> None:
    distinct = np.unique(positions, axis=0)
    if len(distinct) < FEWEST_NUCLEI:
        raise InputError(
            f"{label}: too few nuclei to align: {len(distinct)} in different places, "
            f"where at least {FEWEST_NUCLEI} are needed"
        )
    if not 1e-30 < np.ptp(distinct, axis=0).max() < 1e30:
        raise InputError(f"{label}: the coordinates are too large or too small for any unit")
    extents = np.linalg.svd(distinct - distinct.mean(0), compute_uv=False)
    if extents[1] < 1e-4 * extents[0]:
        raise InputError(f"{label}: the nuclei lie on one line (collinear); check the columns")
    if extents[2] < 1e-3 * extents[1]:
        raise InputError(f"{label}: the nuclei lie in one plane (2D); naming needs x, y and z")
