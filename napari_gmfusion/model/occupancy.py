"""Where an atlas has nuclei, whichever cells they are, on a grid that is quick to look up."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.geometry import inliers
from napari_gmfusion.model.reporters import ABSENT

STIFF = 32
"""A short stretch of the body follows about this many modes as a whole; the rest blur it."""
SHARP = (0.2, 0.08, 0.08)
BLURRED = (0.7, 0.3, 0.3)
OUTLINE = (3.0, 0.6, 0.6)
"""Deviations added to every cell: to fit a stretch, to find it, and to outline the body."""
BLURRED_SHARE = 0.2
"""Of the blurred density in the sharp one, so that a stray nucleus does not pull."""
EDGE = 0.2
"""The body ends where the outline has fallen to this share of its height in that section."""
MARGIN = (3.0, 2.0, 2.0)
VOXEL = (0.5, 0.2, 0.2)
MOST_VOXELS = (512, 48, 48)


@dataclass(frozen=True, eq=False)
class Occupancy:
    corner: Floats
    voxel: Floats
    size: Ints
    sharp: Floats
    blurred: Floats
    """For each voxel the expected nuclei per unit of volume, and the gradient of that."""
    inside: Floats
    """For each voxel 1 within the body, falling to 0 outside it."""
    along: Floats
    tally: Floats
    """The cells' places along the body in order, and how many are expected up to each."""
    radius: float
    """Of a cylinder that holds most cells."""

    def voxels(self, points: Floats) -> Ints:
        steps = ((points - self.corner) / self.voxel + 0.5).astype(np.int64)
        x, y, z = np.moveaxis(steps.clip(0, self.size - 1), -1, 0)
        return (x * self.size[1] + y) * self.size[2] + z

    def expected(self, middle: Floats, half: float) -> Floats:
        """How many nuclei a stretch of the body holds."""
        upto = np.interp([middle - half, middle + half], self.along, self.tally, left=0)
        return upto[1] - upto[0]


@lru_cache(maxsize=2)
def occupancy(atlas: Atlas) -> Occupancy:
    core = inliers(atlas.means) & (atlas.presence > ABSENT)
    means, presence = atlas.means[core], atlas.presence[core]
    noise = atlas.shape.coarse(STIFF).noise[core]
    corner, end = means.min(0) - MARGIN, means.max(0) + MARGIN
    size = np.minimum((end - corner) / VOXEL, MOST_VOXELS).astype(np.int64)
    voxel = (end - corner) / (size - 1)
    axes = [corner[k] + voxel[k] * np.arange(size[k]) for k in range(3)]

    def spread(blur: tuple[float, ...]) -> Floats:
        return _density(axes, means, noise + np.diag(blur) ** 2, presence)

    def with_gradient(grid: Floats) -> Floats:
        return np.stack([grid, *np.gradient(grid, *voxel.tolist())], axis=-1).reshape(-1, 4)

    blurred, outline = spread(BLURRED), spread(OUTLINE)
    inside = np.minimum(outline / (EDGE * outline.max((1, 2), keepdims=True) + 1e-30), 1)
    inside[[0, -1]] = inside[:, [0, -1]] = inside[:, :, [0, -1]] = 0
    order = np.argsort(means[:, 0])
    return Occupancy(
        corner,
        voxel,
        size,
        sharp=with_gradient((1 - BLURRED_SHARE) * spread(SHARP) + BLURRED_SHARE * blurred),
        blurred=with_gradient(blurred),
        inside=inside.ravel(),
        along=means[order, 0],
        tally=presence[order].cumsum(),
        radius=float(np.quantile(np.linalg.norm(means[:, 1:], axis=1), 0.95)),
    )


def _density(axes: list[Floats], means: Floats, covariance: Floats, weights: Floats) -> Floats:
    """A sum of Gaussians, each taken as a profile along the body times a section across it."""
    x, y, z = ((axis - means[:, k, None]).astype(np.float32) for k, axis in enumerate(axes))
    y, z = y[:, :, None], z[:, None, :]
    variance, across = covariance[:, :1, 0], covariance[:, 1:, 1:]
    yy, yz, _, zz = np.linalg.inv(across).reshape(-1, 4).T.astype(np.float32)[..., None, None]
    height = weights[:, None] / np.sqrt(
        (2 * np.pi) ** 3 * variance * np.linalg.det(across)[:, None]
    )
    profiles = (height * _bell(x**2 / variance)).astype(np.float32)
    sections = _bell(yy * y**2 + 2 * yz * y * z + zz * z**2)
    return np.tensordot(profiles.T, sections, axes=1)


def _bell(squares: Floats) -> Floats:
    # The floor keeps products clear of subnormal numbers, which are a hundred times slower.
    return np.exp(-np.minimum(squares, 60) / 2)
