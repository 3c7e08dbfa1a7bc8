"""A stain without the marks of its camera and of earlier processing, read a part at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

MAD_TO_DEVIATION = 1.4826

_SAMPLED_PLANES = 16
_SAMPLED_ROWS = 1024
_HOT = 3.0
"""A hot pixel exceeds all its neighbours by so many times what they exceed the background by."""
_NEIGHBOURS = np.arange(9).reshape(3, 3) != 4
_LEAST_PADDING = 0.01
_PADDING_STEP = 5.0
"""Padding lies at least so many deviations of the noise below the voxels that it borders."""
_BRIGHT = 0.99
_PADDING_RIM = 0.25
"""Those are background if the median voxel is within this share of the way to the brightest."""


class Stain:
    """A z, y, x stack. Its noise, and any padding, are judged from a sample of planes."""

    def __init__(self, voxels: NDArray[Any]) -> None:
        self.voxels = voxels
        first = max(voxels.shape[1] - _SAMPLED_ROWS, 0) // 2
        step = max(len(voxels) // _SAMPLED_PLANES, 1)
        sample = finite(voxels[::step, first : first + _SAMPLED_ROWS])
        self._darkest = self._filling = float(sample.min())
        # Where all is of the darkest value, the stain has been cut off, and shows no noise.
        lit = sample > self._darkest
        self.noise = _white_noise(sample, lit)
        """The deviation of a voxel, were the noise white."""
        rim = lit & ~ndimage.minimum_filter(lit, (1, 3, 3))
        if rim.any() and lit.sum() < (1 - _LEAST_PADDING) * lit.size:
            edge, (middle, top) = np.median(sample[rim]), np.quantile(sample[lit], [0.5, _BRIGHT])
            steep = edge - self._darkest > _PADDING_STEP * self.noise > 0
            if steep and middle - edge < _PADDING_RIM * (top - edge):
                self._filling = float(edge)

    def part(self, where: Any) -> NDArray[np.float32]:
        """Some voxels. Padding, as straightening or registration leaves, looks like background."""
        values = finite(self.voxels[where])
        if self._filling > self._darkest:
            values[values <= self._darkest] = self._filling
        return values

    def plane(self, where: Any) -> NDArray[np.float32]:
        """A plane or part of one, without its hot pixels too."""
        values = self.part(where)
        around = ndimage.maximum_filter(values, footprint=_NEIGHBOURS, mode="mirror")
        glow = np.maximum(around - np.median(values[::3, ::3]), self.noise)
        return np.where(values - around > _HOT * glow, around, values)


def finite(image: NDArray[Any]) -> NDArray[np.float32]:
    """A copy in which gaps count as dark."""
    values = np.array(image, np.float32)
    known = np.isfinite(values)
    return values if known.all() else np.where(known, values, values[known].min(initial=0))


def _white_noise(planes: NDArray[np.float32], lit: NDArray[np.bool_]) -> float:
    """From second differences along both axes of a plane, which hardly see a nucleus."""
    differences = np.abs(np.diff(np.diff(planes, 2, axis=1), 2, axis=2))[lit[:, 1:-1, 1:-1]]
    # The nine weights of the differences have squares that add up to 36 (Immerkaer 1996).
    return MAD_TO_DEVIATION * float(np.median(differences)) / 6 if len(differences) else 0.0
