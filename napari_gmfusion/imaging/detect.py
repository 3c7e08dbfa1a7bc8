"""From a raw 3D stain to a segmentation: find blobs on a coarse grid, and outline each."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import label as label_regions

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.blobs import Found, find_blobs
from napari_gmfusion.imaging.grid import grid_shape, resample
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.imaging.measure import ball, distances
from napari_gmfusion.imaging.size import propose_size
from napari_gmfusion.imaging.stain import Stain
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.progress import Report

MAX_GRID_VOXELS = 150_000_000

_ACROSS = 7
"""Voxels across a typical nucleus on the grid where blobs are sought."""
_REACH = 2.5
"""How far a nucleus may extend from its centre, in its blob's scale."""
_FEWEST_VOXELS = 2
_FEWEST_PLANES = 0.25
"""What a nucleus must span along the median axis, and along the coarsest."""
_OFF_SIZE = 1.7
"""A given size is doubted if it is off the proposed one by more than this factor."""
_FEW = 12
_MANY = 4000
"""An adult has 959 somatic nuclei, and some 2,000 in its germ line."""
_DIM = 1.5
"""With a smaller margin over the noise, a tenth or more of simulated nuclei are missed."""
_CLUTTERED = 0.25
"""Spots left out as clutter are told of, from this share of the nuclei."""


class Detection(NamedTuple):
    labels: NDArray[Any]
    """In z, y, x order, numbered along x."""
    nucleus_size: float
    warnings: tuple[str, ...]
    """What makes the count doubtful."""


def detect_nuclei(
    stain: NDArray[Any],
    voxel_size: VoxelSize,
    nucleus_size: float | None = None,
    label: str = "the image",
    progress: Report | None = None,
) -> Detection:
    """Outline the nuclei in a z, y, x stack.

    `nucleus_size` is a typical diameter in the unit of `voxel_size`, by default the one that the
    image suggests. `progress` hears of each stage and the fraction done, and may raise to cancel.
    """
    report = progress or (lambda stage, fraction: None)
    sides = np.abs(voxel_size[::-1])
    if nucleus_size is not None:
        _grid_shape(stain.shape, sides, nucleus_size, label)
    clean = Stain(stain)
    proposed = propose_size(clean, voxel_size, lambda done: report("Sizing nuclei", 0.1 * done))
    size = nucleus_size or proposed
    if size is None:
        raise InputError(f"{label}: no nuclei stand out from the noise; check the channel")
    shape = _grid_shape(stain.shape, sides, size, label)

    def planes() -> Iterator[NDArray[np.float32]]:
        for z in range(len(stain)):
            report("Resampling", 0.1 + 0.1 * z / len(stain))
            yield clean.plane(z)

    grid = resample(planes(), clean.noise, shape, _ACROSS)
    found = find_blobs(grid, lambda done: report("Finding nuclei", 0.2 + 0.6 * done))
    blobs = found.blobs
    del grid
    if not len(blobs.scales):
        raise InputError(
            f"{label}: no nuclei of size {size:g} stand out from the noise; "
            "check the nucleus size, the voxel size and the channel"
        )
    check_count(len(blobs.scales), label)
    blobs = blobs.take(np.lexsort(blobs.centres.T))
    centres = (blobs.centres + 0.5) * stain.shape / shape - 0.5
    reaches = _REACH * blobs.scales * size / _ACROSS
    labels = _outline(
        clean, centres, reaches, sides, lambda done: report("Outlining", 0.8 + 0.2 * done)
    )
    return Detection(labels, size, tuple(_doubts(found, size, proposed or size)))


def _doubts(found: Found, size: float, proposed: float) -> Iterator[str]:
    count = len(found.blobs.scales)
    if not 1 / _OFF_SIZE <= size / proposed <= _OFF_SIZE:
        fault = "merged" if size > proposed else "split"
        yield (
            f"The nuclei look about {proposed:g} wide, not {size:g}, so some may be {fault}: "
            "check the nucleus size and the voxel size."
        )
    if count < _FEW or count > _MANY:
        odd = "very few for" if count < _FEW else "more than are in"
        yield (
            f"Found {count} {'nucleus' if count == 1 else 'nuclei'}, which is {odd} one worm: "
            "check the channel and the nucleus size."
        )
    if found.margin < _DIM:
        yield "The nuclei barely stand out from the noise, so the dimmer ones are likely missing."
    if found.cluttered > _CLUTTERED * count:
        yield (
            f"Left out {found.cluttered} faint spots in a speckled glow, such as the gut's. "
            "Dim nuclei there may be missing, and bright spots may be no nuclei."
        )


def _grid_shape(
    shape: tuple[int, ...], sides: NDArray[np.float64], nucleus_size: float, label: str
) -> tuple[int, ...]:
    across = nucleus_size / sides
    advice = "give the nucleus size and the voxel size in the same unit"
    if np.median(across) < _FEWEST_VOXELS or across.min() < _FEWEST_PLANES:
        raise InputError(
            f"{label}: a nucleus of {nucleus_size:g} is under {_FEWEST_VOXELS} voxels wide; "
            + advice
        )
    if np.median(shape / across) < 1:
        raise InputError(f"{label}: a nucleus of {nucleus_size:g} would fill the image; {advice}")
    grid = grid_shape(shape, sides, nucleus_size, _ACROSS)
    if math.prod(grid) > MAX_GRID_VOXELS:
        raise InputError(
            f"{label}: is over the limit of {MAX_GRID_VOXELS // _ACROSS**3:,} cubes as wide as "
            "a nucleus; crop the image, or check the nucleus size"
        )
    return grid


def _outline(
    stain: Stain,
    centres: NDArray[np.float64],
    reaches: NDArray[np.float64],
    sides: NDArray[np.float64],
    progress: Callable[[float], None],
) -> NDArray[Any]:
    """Give each blob the voxels around it that are over half as bright, and no neighbour's."""
    labels = np.zeros(stain.voxels.shape, np.uint16 if len(centres) < 2**16 else np.uint32)
    tree = KDTree(centres * sides)
    farthest = reaches.max()
    for row, (centre, reach) in enumerate(zip(centres, reaches, strict=True)):
        if row % 50 == 0:
            progress(row / len(centres))
        box, distance = ball(centre, sides, 1.2 * reach, labels.shape)
        own = (distance <= max(reach, distance.min())) & (labels[box] == 0)
        for other in set(tree.query_ball_point(centre * sides, reach + farthest)) - {row}:
            own &= distance / reach <= distances(box, centres[other], sides) / reaches[other]
        if not own.any():
            continue
        smooth = ndimage.gaussian_filter(stain.part(box), 0.1 * reach / sides)
        core = own & (distance <= max(0.6 * reach, distance[own].min()))
        level = (np.percentile(smooth, 10) + np.percentile(smooth[core], 75)) / 2
        parts = label_regions(own & (smooth >= min(level, smooth[core].max())), connectivity=1)
        largest = parts == np.argmax(np.bincount(parts[core])[1:]) + 1
        labels[box][ndimage.binary_fill_holes(largest) & own] = row + 1
    return labels
