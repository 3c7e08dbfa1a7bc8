"""From a raw 3D stain to a segmentation: find blobs on a coarse grid, and outline each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import label as label_regions
from skimage.transform import resize

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.blobs import find_blobs
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.imaging.measure import ball, distances
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.progress import Report

MAX_GRID_VOXELS = 150_000_000

_ACROSS = 7
"""Voxels across a typical nucleus on the grid where blobs are sought."""
_REACH = 2.5
"""How far a nucleus may extend from its centre, in its blob's scale."""


def detect_nuclei(
    stain: NDArray[Any],
    voxel_size: VoxelSize,
    nucleus_size: float,
    label: str = "the image",
    progress: Report | None = None,
) -> NDArray[Any]:
    """A label image of the nuclei in a z, y, x stack, numbered along x.

    `nucleus_size` is a typical diameter in the unit of `voxel_size`. `progress` hears of each
    stage and the fraction done, and may raise to cancel.
    """
    report = progress or (lambda stage, fraction: None)
    sides = np.abs(voxel_size[::-1])
    shape = _grid_shape(stain.shape, sides, nucleus_size, label)
    grid = _resample(stain, shape, lambda done: report("Resampling", 0.15 * done))
    blobs = find_blobs(grid, _ACROSS, lambda done: report("Finding nuclei", 0.15 + 0.65 * done))
    del grid
    if not len(blobs.scales):
        raise InputError(
            f"{label}: no nuclei of size {nucleus_size:g} stand out from the noise; "
            "check the nucleus size, the voxel size and the channel"
        )
    check_count(len(blobs.scales), label)
    blobs = blobs.take(np.lexsort(blobs.centres.T))
    centres = (blobs.centres + 0.5) * stain.shape / shape - 0.5
    reaches = _REACH * blobs.scales * nucleus_size / _ACROSS
    return _outline(
        stain, centres, reaches, sides, lambda done: report("Outlining", 0.8 + 0.2 * done)
    )


def _grid_shape(
    shape: tuple[int, ...], sides: NDArray[np.float64], nucleus_size: float, label: str
) -> tuple[int, ...]:
    across = nucleus_size / sides
    advice = "give the nucleus size and the voxel size in the same unit"
    if np.median(across) < 2 or across.min() < 0.25:
        raise InputError(f"{label}: a nucleus of {nucleus_size:g} is under 2 voxels wide; {advice}")
    if np.median(shape / across) < 1:
        raise InputError(f"{label}: a nucleus of {nucleus_size:g} would fill the image; {advice}")
    grid = tuple(max(round(length), 3) for length in shape / across * _ACROSS)
    if math.prod(grid) > MAX_GRID_VOXELS:
        raise InputError(
            f"{label}: is over the limit of {MAX_GRID_VOXELS // _ACROSS**3:,} cubes as wide as "
            "a nucleus; crop the image, or check the nucleus size"
        )
    return grid


def _resample(
    stain: NDArray[Any], shape: tuple[int, ...], progress: Callable[[float], None]
) -> NDArray[np.float32]:
    """The stain on the coarse grid, from 0 to 1. No more than a plane is copied at full size."""
    planes = np.empty((len(stain), *shape[1:]), np.float32)
    for z, plane in enumerate(stain):
        progress(z / len(stain))
        planes[z] = resize(_finite(plane), shape[1:], order=1, mode="edge", anti_aliasing=True)
    planes -= planes.min()
    planes /= planes.max() or 1
    return resize(planes, shape, order=1, mode="edge", anti_aliasing=True)


def _finite(image: NDArray[Any]) -> NDArray[np.float32]:
    """Gaps, as registration leaves at the edges, count as dark."""
    values = image.astype(np.float32)
    known = np.isfinite(values)
    return values if known.all() else np.where(known, values, values[known].min(initial=0))


def _outline(
    stain: NDArray[Any],
    centres: NDArray[np.float64],
    reaches: NDArray[np.float64],
    sides: NDArray[np.float64],
    progress: Callable[[float], None],
) -> NDArray[Any]:
    """Give each blob the voxels around it that are over half as bright, and no neighbour's."""
    labels = np.zeros(stain.shape, np.uint16 if len(centres) < 2**16 else np.uint32)
    tree = KDTree(centres * sides)
    farthest = reaches.max()
    for row, (centre, reach) in enumerate(zip(centres, reaches, strict=True)):
        if row % 50 == 0:
            progress(row / len(centres))
        box, distance = ball(centre, sides, 1.2 * reach, stain.shape)
        own = (distance <= max(reach, distance.min())) & (labels[box] == 0)
        for other in set(tree.query_ball_point(centre * sides, reach + farthest)) - {row}:
            own &= distance / reach <= distances(box, centres[other], sides) / reaches[other]
        if not own.any():
            continue
        smooth = ndimage.gaussian_filter(_finite(stain[box]), 0.1 * reach / sides)
        core = own & (distance <= max(0.6 * reach, distance[own].min()))
        level = (np.percentile(smooth, 10) + np.percentile(smooth[core], 75)) / 2
        parts = label_regions(own & (smooth >= min(level, smooth[core].max())), connectivity=1)
        largest = parts == np.argmax(np.bincount(parts[core])[1:]) + 1
        labels[box][ndimage.binary_fill_holes(largest) & own] = row + 1
    return labels
