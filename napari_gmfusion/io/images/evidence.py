"""Whether points lie on the nuclei of an image, or on its background."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from napari_gmfusion.imaging.measure import typical_spacing
from napari_gmfusion.imaging.stain import MAD_TO_DEVIATION
from napari_gmfusion.nuclei import Nuclei

Floats = NDArray[np.float64]

_SAMPLED_VOXELS = 500_000
_HOT_VOXELS = 5
"""So many of the brightest may be faults of the camera."""
_NOISE_WIDTHS, _SHARE_OF_PEAK = 6.0, 0.1
"""What is lit stands above the background by both."""
_RING = np.exp(2j * np.pi * np.arange(8) / 8)
_RING_RADIUS = 0.5
"""As a share of the distance between neighbours."""
_CLEAR, _DOUBTFUL = 3.0, 2.0
"""In standard errors of the contrast."""
_FAINT = 0.3
"""The least contrast that tells of nuclei, and not of a slope in the background."""
_CLEARLY_BETTER = 2.0
_LEAST_GAIN = 0.1
"""As a share of the nuclei's brightness."""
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
    probe, points, sides = _Probe(nuclei, channels), nuclei.points, np.abs(nuclei.voxel_size)
    inside, contrast = probe.inside(points), probe.contrast(points)
    lit, spots = np.zeros(len(points), bool), []
    for sample, values in zip(probe.samples, probe.values(points), strict=True):
        level = _lit_level(sample.ravel())
        lit |= inside & (values[0] > level)
        spots.append(np.argwhere(sample > level)[:, ::-1] * (probe.stride, probe.stride, 1))
    significance, bright = _significance(contrast), np.vstack(spots)
    unexplained = len(points) >= _TELLING_POINTS and len(bright) > 0 and significance < _DOUBTFUL
    # A reporter may leave most nuclei dark, but then what it lights lies at some of them.
    dark = unexplained and lit.mean() < 0.5
    dark = dark and np.median(KDTree(points * sides).query(bright * sides)[0]) > probe.reach
    figures = (float(inside.mean()), float(contrast.mean()), significance)
    return Evidence(*figures, bool(unexplained), bool(dark))


def likely_slip(nuclei: Nuclei, channels: Sequence[NDArray[Any]]) -> str:
    """A usual mistake in coordinates, if to undo it puts the nuclei on clearly brighter places."""
    probe, points = _Probe(nuclei, channels), nuclei.points
    undone = {
        "count from 1": points - 1,
        "count planes from 1": points - (0, 0, 1),
        **{
            f"are flipped in {axis}": np.where(flipped, probe.shape - 1 - points, points)
            for axis, flipped in zip("xyz", np.eye(3, dtype=bool), strict=True)
        },
    }
    slip = max(undone, key=lambda slip: probe.brightness(undone[slip]).mean())
    brightness, contrast = probe.brightness(undone[slip]), probe.contrast(undone[slip])
    gain = brightness - probe.brightness(points)
    # Contrast tells nuclei from a glow, and the size of the gain from a fading with depth.
    large = contrast.mean() >= _FAINT and gain.mean() >= _LEAST_GAIN * brightness.mean()
    sure = min(_significance(gain), _significance(contrast)) >= _CLEAR
    return slip if large and sure and len(points) >= _TELLING_POINTS else ""


class _Probe:
    """Reads the channels at points, and on a ring around each that lies between neighbours."""

    def __init__(self, nuclei: Nuclei, channels: Sequence[NDArray[Any]]) -> None:
        self.channels, self.shape = channels, np.array(channels[0].shape[::-1])
        self.reach = _RING_RADIUS * typical_spacing(nuclei.positions)
        ring = np.column_stack([_RING.real, _RING.imag, np.zeros(len(_RING))])
        ring *= np.maximum(self.reach / np.abs(nuclei.voxel_size), 1)
        self._offsets = np.vstack([np.zeros(3), ring])
        self.stride = step = int(np.ceil(np.sqrt(self.shape.prod() / _SAMPLED_VOXELS)))
        self.samples = [np.nan_to_num(c[:, ::step, ::step].astype(np.float32)) for c in channels]
        self._scales = [(sample.mean(), sample.std() or np.inf) for sample in self.samples]

    def inside(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(((points >= -1) & (points <= self.shape)).all(axis=1))

    def values(self, points: Floats) -> list[NDArray[np.float32]]:
        """For each channel a row at the points, and below it one for each place on the ring."""
        x, y, z = np.round(points[:, None] + self._offsets).clip(0, self.shape - 1).astype(int).T
        return [np.nan_to_num(channel[z, y, x].astype(np.float32)) for channel in self.channels]

    def brightness(self, points: Floats) -> Floats:
        return self._standard(points)[0]

    def contrast(self, points: Floats) -> Floats:
        values = self._standard(points)
        return values[0] - values[1:].mean(axis=0)

    def _standard(self, points: Floats) -> Floats:
        """The sum of the channels, each in its standard deviations from its mean."""
        pairs = zip(self.values(points), self._scales, strict=True)
        return self.inside(points) * sum((values - mean) / sd for values, (mean, sd) in pairs)


def _significance(values: Floats) -> float:
    """Their mean in standard errors."""
    error = values.std() / np.sqrt(len(values))
    return float(values.mean() / error if error else np.inf * (values.mean() > 0 or -1))


def _lit_level(values: NDArray[np.float32]) -> float:
    background = np.median(values)
    noise = MAD_TO_DEVIATION * np.median(np.abs(values - background))
    rank = max(len(values) - _HOT_VOXELS - 1, 0)
    peak = np.partition(values, rank)[rank]
    level = background + max(_NOISE_WIDTHS * noise, _SHARE_OF_PEAK * (peak - background))
    return float(level) if peak > level else np.inf
