"""Whether points lie on the nuclei of an image, or on its background."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from napari_gmfusion.imaging.measure import typical_spacing
from napari_gmfusion.nuclei import Nuclei

_SAMPLED_VOXELS = 500_000
_HOT_VOXELS = 5
"""So many of the brightest may be faults of the camera."""
_NOISE_WIDTHS, _SHARE_OF_PEAK = 6.0, 0.1
"""What is lit stands above the background by both."""
_MAD_TO_SD = 1.4826
_RING = np.exp(2j * np.pi * np.arange(8) / 8)
_RING_RADIUS = 0.5
"""As a share of the distance between neighbours."""
_CLEAR, _DOUBTFUL = 3.0, 2.0
"""In standard errors of the contrast."""
_FAINT = 0.3
"""The least contrast that tells of nuclei, and not of a slope in the background."""
_CLEARLY_BETTER = 2.0
_TELLING_POINTS = 5


@dataclass(frozen=True)
class Evidence:
    inside: float
    """The share of the points that are in the image."""
    contrast: float
    """How much brighter they are than their surroundings, in the image's standard deviations."""
    significance: float
    """The same in standard errors."""
    unexplained: bool
    """Whether the image has bright spots, and the points are no brighter than chance has it."""
    on_background: bool
    """Whether besides most of the points are dark, and most of the spots are far from any."""

    @property
    def is_clear(self) -> bool:
        return self.inside > 0.5 and self.significance >= _CLEAR and self.contrast >= _FAINT

    def beats(self, other: "Evidence") -> bool:
        better = self.contrast > _CLEARLY_BETTER * other.contrast or other.inside <= 0.5
        return self.is_clear and better


def weigh(nuclei: Nuclei, channels: Sequence[NDArray[Any]]) -> Evidence:
    """The nuclei's points count the voxels of the channels."""
    shape, sides = np.array(channels[0].shape[::-1]), np.abs(nuclei.voxel_size)
    points, reach = nuclei.points, _RING_RADIUS * typical_spacing(nuclei.positions)
    inside = ((points >= -1) & (points <= shape)).all(axis=1)
    ring = np.column_stack([_RING.real, _RING.imag, np.zeros(len(_RING))])
    ring *= np.maximum(reach / sides, 1)
    around = points[:, None] + np.vstack([np.zeros(3), ring])
    x, y, z = np.clip(np.round(around), 0, shape - 1).astype(int).T
    stride = int(np.ceil(np.sqrt(shape.prod() / _SAMPLED_VOXELS)))
    contrast, lit, spots = np.zeros(len(points)), np.zeros(len(points), bool), []
    for channel in channels:
        sample = np.nan_to_num(channel[:, ::stride, ::stride].astype(np.float32))
        values = np.nan_to_num(channel[z, y, x].astype(np.float32))
        contrast += inside * (values[0] - values[1:].mean(axis=0)) / (sample.std() or np.inf)
        level = _lit_level(sample.ravel())
        lit |= inside & (values[0] > level)
        spots.append(np.argwhere(sample > level)[:, ::-1] * (stride, stride, 1))
    error = contrast.std() / np.sqrt(len(points))
    significance = contrast.mean() / error if error else np.inf * (contrast.mean() > 0 or -1)
    bright = np.vstack(spots)
    unexplained = len(points) >= _TELLING_POINTS and len(bright) > 0 and significance < _DOUBTFUL
    # A reporter may leave most nuclei dark, but then what it lights lies at some of them.
    dark = unexplained and lit.mean() < 0.5
    dark = dark and np.median(KDTree(points * sides).query(bright * sides)[0]) > reach
    figures = (float(inside.mean()), float(contrast.mean()), float(significance))
    return Evidence(*figures, bool(unexplained), bool(dark))


def _lit_level(values: NDArray[np.float32]) -> float:
    background = np.median(values)
    noise = _MAD_TO_SD * np.median(np.abs(values - background))
    rank = max(len(values) - _HOT_VOXELS - 1, 0)
    peak = np.partition(values, rank)[rank]
    level = background + max(_NOISE_WIDTHS * noise, _SHARE_OF_PEAK * (peak - background))
    return float(level) if peak > level else np.inf
