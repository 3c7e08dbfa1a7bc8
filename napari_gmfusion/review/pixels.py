"""The image and the segmentation under a worm, read a small box at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.imaging.measure import Box
from napari_gmfusion.imaging.stain import finite

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Pixels:
    """Arrays of one shape. Their axes, like those of voxels and `sides`, run z, y, x."""

    sides: Floats
    stains: Sequence[Any] = ()
    """The channels in which nuclei are seen."""
    channels: Mapping[str, Any] = field(default_factory=dict)
    """All channels, by the title of their column of means."""
    labels: Any = None
    """The segmentation whose labels are the nuclei's ids, if there is one."""
    placement: Floats = field(default_factory=lambda: np.eye(4, 3)[:, ::-1])
    """The map from the nuclei's points to voxels, with its shift as the last row."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.stains[0] if self.labels is None else self.labels).shape)

    def voxels(self, points: Floats) -> Floats:
        return points @ self.placement[:3] + self.placement[3]

    def points(self, voxels: Floats) -> Floats:
        return (voxels - self.placement[3]) @ np.linalg.inv(self.placement[:3])

    def holds(self, voxel: Floats) -> bool:
        return bool(((voxel >= -0.5) & (voxel < np.array(self.shape) - 0.5)).all())

    def light(self, box: Box) -> Floats:
        """How far each voxel of a box stands above its darkest; 1 throughout if all are alike."""
        total = np.zeros([side.stop - side.start for side in box])
        for stain in self.stains:
            total += finite(stain[box])
        total -= total.min()
        return total if total.any() else total + 1


def voxels_in(box: Box, mask: NDArray[np.bool_]) -> Floats:
    return np.argwhere(mask) + np.array([side.start for side in box], float)
