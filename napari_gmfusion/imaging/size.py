"""The size of the nuclei in a stain: that at which it is fullest of strong, round blobs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_gmfusion.imaging.blobs import peaks
from napari_gmfusion.imaging.grid import grid_shape, resample
from napari_gmfusion.imaging.stain import Stain, finite
from napari_gmfusion.imaging.volume import VoxelSize

_ACROSS = 4.0
_SCALE = 1.0
"""A nucleus `_ACROSS` cubes wide is strongest at this scale."""
_STEP = 2 ** (1 / 3)
_POWER = 4
"""Strengths are added at this power, so that a nucleus outweighs all the lumps of its chromatin."""
_FAVOUR_LARGE = 2
"""Where nuclei press on each other, it is their lumps and seams that bend most sharply."""
_OUTLIERS = 0.05
"""The share of the strongest blobs that is left out, lest a few bright specks decide."""
_NARROWEST = 2.5
"""In voxels of the median side."""
_SAMPLE_VOXELS = 3_000_000
_GRID_VOXELS = 3_000_000
_COARSE_VOXELS = 200_000


def propose_size(
    stain: Stain,
    voxel_size: VoxelSize,
    progress: Callable[[float], None] = lambda done: None,
) -> float | None:
    """A typical diameter in the unit of `voxel_size`, or None if nothing stands out."""
    sides = np.abs(voxel_size[::-1])
    deep, *wide = _brightest_box(stain.voxels, sides)
    sample = np.array([stain.plane((z, *wide)) for z in range(deep.start, deep.stop)])
    extent = sample.shape * sides
    finest = _ACROSS * (math.prod(extent) / _GRID_VOXELS) ** (1 / 3)
    smallest, largest = max(_NARROWEST * np.median(sides), finest), np.median(extent) / 1.5
    diameters = smallest * _STEP ** np.arange(max(math.log(largest / smallest, _STEP), 1))
    scores = []
    for done, diameter in enumerate(diameters):
        progress(done / len(diameters))
        grid = resample(
            sample, stain.noise, grid_shape(sample.shape, sides, diameter, _ACROSS), _ACROSS
        )
        strengths = np.sort(peaks(grid, _SCALE).blobs.strengths) * grid.span
        strengths = strengths[: len(strengths) - int(_OUTLIERS * len(strengths))]
        scores.append((strengths**_POWER).sum() * diameter**_FAVOUR_LARGE)
    if not any(scores):
        return None
    # The middle of the peak, which is steadier than its top.
    best = int(np.argmax(scores))
    near = slice(max(best - 3, 0), best + 4)
    weights = np.maximum(np.array(scores[near]) / scores[best] - 0.5, 0)
    return float(f"{np.exp(np.average(np.log(diameters[near]), weights=weights)):.2g}")


def _brightest_box(stain: NDArray[Any], sides: NDArray[np.float64]) -> tuple[slice, ...]:
    """A box of at most `_SAMPLE_VOXELS`, as near a cube as the stain allows."""
    box = np.array(stain.shape, float)
    while box.prod() > _SAMPLE_VOXELS:
        box[np.argmax(box * sides)] *= 0.9
    step = max(round((stain.size / _COARSE_VOXELS) ** (1 / 3)), 1)
    coarse = finite(stain[::step, ::step, ::step])
    light = ndimage.uniform_filter(coarse, np.maximum(box / step / 2, 1).astype(int))
    centre = step * np.array(np.unravel_index(light.argmax(), light.shape))
    low = np.clip(centre - box / 2, 0, stain.shape - box).astype(int)
    return tuple(map(slice, low, low + box.astype(int)))
