"""A simulated confocal stack of a nuclear stain, drawn from the centres of nuclei."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from napari_gmfusion.imaging.measure import balls
from napari_gmfusion.imaging.volume import VoxelSize

_MARGIN = 2.5
_ENVELOPE = 0.12
"""The width of the unstained seam between nuclei that press on each other."""
_NUCLEOLUS_FROM = 0.9
"""The radius from which a nucleus has a dark nucleolus."""


@dataclass(frozen=True, kw_only=True)
class Microscope:
    """Lengths are in micrometres, in x, y, z order."""

    voxel_size: VoxelSize = (0.15, 0.15, 0.3)
    blur: VoxelSize = (0.12, 0.12, 0.3)
    """The standard deviations of the point spread function."""
    photons: float = 40.0
    """The count in a voxel of a typical nucleus."""
    background: float = 4.0
    read_noise: float = 2.0


def render_stain(
    centres: NDArray[np.float64],
    *,
    radii: NDArray[np.float64] | None = None,
    brightness: NDArray[np.float64] | None = None,
    microscope: Microscope | None = None,
    seed: int = 0,
) -> tuple[NDArray[np.uint16], NDArray[np.float64]]:
    """The stack in z, y, x order, and the centres as x, y, z in its voxels.

    `centres` and `radii` are in micrometres. Without `radii`, nuclei with more room are larger.
    """
    microscope = microscope or Microscope()
    rng = np.random.default_rng(seed)
    if radii is None:
        room = KDTree(centres).query(centres, k=4)[0][:, 1:].mean(axis=1)
        radii = np.clip(0.4 * room, 0.65, 1.25)
    if brightness is None:
        brightness = rng.lognormal(0, 0.2, len(centres)) * (0.75 / radii) ** 0.7
    size = np.array(microscope.voxel_size)
    points = (centres - centres.min(axis=0) + _MARGIN) / size
    shape = tuple(np.ceil(points.max(axis=0) + _MARGIN / size).astype(int)[::-1])

    dye = _nuclei(points, radii, brightness / np.median(brightness), microscope, shape, rng)
    chromatin = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), 0.2 / size[::-1])
    dye *= np.exp(0.25 / chromatin.std() * chromatin)
    light = ndimage.gaussian_filter(dye, (microscope.blur / size)[::-1])
    stack = np.empty(shape, np.uint16)
    for z, plane in enumerate(light):
        fading = 1 - 0.3 * z / len(light)  # Deeper planes are dimmer.
        counts = rng.poisson(plane * microscope.photons * fading + microscope.background)
        stack[z] = np.maximum(rng.normal(counts + 100, microscope.read_noise), 0).round()
    return stack, points


def _nuclei(
    points: NDArray[np.float64],
    radii: NDArray[np.float64],
    brightness: NDArray[np.float64],
    microscope: Microscope,
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> NDArray[np.float32]:
    """Ellipsoids that flatten each other where they meet."""
    size = np.array(microscope.voxel_size)
    # For each voxel: how far out it lies in the nearest nucleus and in the next, in radii.
    nearest, second = np.full((2, *shape), 9, np.float32)
    dye, radius_here = np.zeros((2, *shape), np.float32)
    for row, box, _ in balls(points, microscope.voxel_size, 1.5 * radii.max(), shape):
        offsets = (np.moveaxis(np.mgrid[box], 0, -1)[..., ::-1] - points[row]) * size
        stretch = rng.normal(0, 0.12, 3)
        axes = Rotation.from_quat(rng.normal(size=4)).as_matrix() / np.exp(stretch - stretch.mean())
        local = offsets @ axes / radii[row]
        depth = np.linalg.norm(local, axis=-1)
        level = np.full(depth.shape, brightness[row])
        if radii[row] >= _NUCLEOLUS_FROM:
            level[np.linalg.norm(local - rng.normal(0, 0.12, 3), axis=-1) < 0.4] *= 0.3
        wins = depth < nearest[box]
        second[box] = np.where(wins, nearest[box], np.minimum(second[box], depth))
        nearest[box][wins], dye[box][wins] = depth[wins], level[wins]
        radius_here[box][wins] = radii[row]
    from_surface = np.minimum(1 - nearest, (second - nearest) / 2) * radius_here
    return dye * np.clip(from_surface / _ENVELOPE, 0, 1)
