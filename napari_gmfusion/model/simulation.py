"""Simulated worms, drawn from an atlas."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.field import Field, apply
from napari_gmfusion.model.tissue import AFFINE_MODES
from napari_gmfusion.nuclei import Nuclei

CLOSEST = 0.6
"""Nuclei are solid: in real worms hardly any two are nearer than this many spacings."""


def simulate_worm(atlas: Atlas, seed: int = 0) -> Nuclei:
    """A simulated worm with every usual cell, named and shuffled, lying along x."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation(np.flatnonzero(atlas.presence >= min(0.2, atlas.presence.max())))
    points = _apart(_draw(atlas.shape, rng, skip=AFFINE_MODES)[rows])
    points = (points - points.min(0) + 2) * atlas.unit
    columns = {}
    if atlas.appearance:
        looks = 255 * ndtr(_draw(atlas.appearance, rng, skip=0)[rows]) ** 2
        columns = dict(zip(atlas.features, looks.round(2).T, strict=True))
    return Nuclei(points.round(2), tuple(atlas.cells[row] for row in rows), columns=columns)


def _draw(field: Field, rng: np.random.Generator, skip: int) -> Floats:
    modes = field.modes[..., skip:]
    scatter = apply(np.linalg.cholesky(field.noise), rng.standard_normal(field.means.shape))
    return field.means + modes @ rng.standard_normal(modes.shape[2]) + scatter


def _apart(points: Floats) -> Floats:
    for _ in range(10):
        one, other = KDTree(points).query_pairs(CLOSEST, output_type="ndarray").T
        offsets = points[one] - points[other]
        push = offsets * (CLOSEST / np.linalg.norm(offsets, axis=1, keepdims=True) - 1) / 2
        np.add.at(points, one, push)
        np.add.at(points, other, -push)
    return points
