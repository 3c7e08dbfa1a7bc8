"""How any worm's tissue deforms, with nothing known of a particular cell.

The figures are covariances of the L1 training worms, averaged over all cells and all pairs of
cells, in units of the spacing between nuclei. They are the whole model of a template worm, and
the prior of a fitted atlas. The body's axis is x.
"""

import numpy as np

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.field import Field
from napari_gmfusion.model.geometry import (
    elongation,
    gaussian_kernel,
    neighbour_distances,
    spread_sample,
)

AFFINE_MODES = 12
MODES = 256
"""More add little to the likelihood of held-out worms, and each costs time."""
ROUND = 2.0
"""A cloud whose length is under this many of its widths is no worm, and moves alike every way."""
SWIRLS = {4.0: 0.3, 2.0: 0.25, 1.1: 0.15}
"""How far each motion of such a cloud reaches, and its deviation."""
ROUND_SCATTER = 0.2


def tissue_modes(points: Floats) -> Floats:
    """Smooth displacements of the points, each scaled to its standard deviation."""
    _, y, z = (points - points.mean(0)).T
    ex, ey, ez = np.eye(3)[:, None, :] * np.ones((len(points), 1))
    y, z = y[:, None], z[:, None]
    twist, swell = y * ez - z * ey, y * ey + z * ez
    squeeze, tilt = [y * ey - z * ez, z * ey + y * ez], [y * ex, z * ex]
    slide = ex * _room(points)[:, None]
    across = np.inf
    # How far a motion reaches along and across the body, and its directions at full size.
    motions: dict[tuple[float, float], list[Floats]] = {
        (30, across): [1.0 * ex, 0.5 * ey, 0.5 * ez, 0.09 * twist],
        (10, across): [
            *(0.35 * ex, 0.15 * ey, 0.15 * ez, 0.03 * twist, 0.02 * swell),
            *(0.02 * direction for direction in squeeze),
            *(0.05 * direction for direction in tilt),
        ],
        (3, across): [0.13 * ex, 0.11 * ey, 0.11 * ez],
        (20, 1.2): [0.17 * slide, 0.075 * ey, 0.075 * ez],
        (6, 1.2): [0.25 * slide, 0.095 * ey, 0.095 * ez],
    }
    if elongation(points) < ROUND:
        motions = {
            (reach, reach): [size * ex, size * ey, size * ez] for reach, size in SWIRLS.items()
        }
    blocks: list[Floats] = []
    for (along, wide), directions in motions.items():
        basis = _smooth_basis(points / np.array([along, wide, wide]), 40 if wide == across else 110)
        blocks += [np.multiply(d[:, :, None], basis[:, None], dtype=np.float32) for d in directions]
    return np.concatenate(blocks, axis=2)


def tissue_noise(points: Floats) -> Floats:
    """Each nucleus's own scatter, which along the body grows with the room that it has."""
    deviation = np.tile([0.22, 0.15, 0.12], (len(points), 1))
    deviation[:, 0] *= _room(points)
    if elongation(points) < ROUND:
        deviation[:] = ROUND_SCATTER
    return deviation[:, :, None] ** 2 * np.eye(3)


def affine_modes(points: Floats, shift: float, strain: float) -> Floats:
    """Modes that leave a worm free to shift, turn and stretch."""
    centred = points - points.mean(0)
    basis = np.c_[np.full(len(points), shift), strain * centred / np.maximum(centred.std(0), 1e-6)]
    modes = np.einsum("ab,nk->nabk", np.eye(points.shape[1]), basis)
    return modes.reshape(*points.shape, -1).astype(np.float32)


def tissue_field(points: Floats, scatter: float = 1.0, motion: float = 1.0) -> Field:
    """The general model, with factors on the variances of its noise and of its modes."""
    noise = scatter * tissue_noise(points)
    modes = np.float32(motion**0.5) * _strongest(tissue_modes(points), noise)
    return Field(points, np.concatenate([affine_modes(points, 1.0, 0.5), modes], axis=2), noise)


def appearance_field(means: Floats, positions: Floats, variance: float = 1.0) -> Field:
    """Features known only by their means: channels may mix, and fade across the image."""
    size = means.shape[1]
    modes = affine_modes(np.c_[means, positions], 0.2, 0.1)[:, :size]
    modes = np.ascontiguousarray(modes[..., np.abs(modes).max(axis=(0, 1)) > 0])
    return Field(means, modes, np.tile(0.2 * variance * np.eye(size), (len(means), 1, 1)))


def _strongest(modes: Floats, noise: Floats, count: int = MODES) -> Floats:
    """The few mixtures of the modes that stand out most from the noise."""
    deviation = np.sqrt(np.diagonal(noise, axis1=1, axis2=2)).astype(np.float32)
    white = (modes / deviation[:, :, None]).reshape(-1, modes.shape[2])
    mixtures = np.linalg.eigh(white.T @ white)[1][:, ::-1][:, : min(count, len(white))]
    return (modes.reshape(white.shape) @ mixtures).reshape(*modes.shape[:2], -1)


def _room(points: Floats) -> Floats:
    return np.clip(neighbour_distances(points, 8).mean(1), 1.0, 4.0)


def _smooth_basis(points: Floats, most: int) -> Floats:
    """Functions whose random sums have a Gaussian covariance of unit reach (Nyström)."""
    rows, gap = spread_sample(points, gap=0.8, most=most)
    # A cloud too large for so many knots gets a longer reach, so that cost grows only linearly.
    points = points / max(gap / 1.2, 1)
    knots = points[rows]
    values, vectors = np.linalg.eigh(gaussian_kernel(knots, knots))
    return gaussian_kernel(points, knots) @ (vectors / np.sqrt(values + 1e-4))
