"""An image of one worm at one time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import COLOURS

VoxelSize = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Volume:
    """Channels of one shape, each in z, y, x order."""

    channels: Sequence[NDArray[Any]]
    names: Sequence[str]
    voxel_size: VoxelSize | None = None
    """In x, y, z order, and in micrometres if the file states a unit."""
    label: str = "the image"
    description: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.channels[0].shape

    def channel(self, number: int) -> NDArray[Any]:
        """A channel, counted from 1."""
        if not 1 <= number <= len(self.channels):
            raise InputError(f"{self.label}: has no channel {number}, only 1 to {len(self.names)}")
        return self.channels[number - 1]

    def intensities(self, colours: Sequence[int] | None = None) -> dict[str, NDArray[Any]]:
        """The channels by the title of their column of means. Colours go by their bare names."""
        titles = [name.lower() for name in self.names]
        if colours is None and set(COLOURS) <= set(titles):
            colours = [titles.index(colour) + 1 for colour in COLOURS]
        columns = {}
        if colours is not None:
            columns = {c: self.channel(number) for c, number in zip(COLOURS, colours, strict=True)}
        for number, name in enumerate(self.names, start=1):
            if number not in (colours or ()):
                title = f"mean_{name}" if self.names.count(name) == 1 else f"mean_{name}_{number}"
                columns[title] = self.channel(number)
        return columns


def is_segmentation(image: NDArray[Any]) -> bool:
    """Whether an image is made of flat patches of whole numbers, as no stain is."""
    same = pairs = 0
    for plane in image[:: max(len(image) // 32, 1)]:
        if plane.dtype.kind == "f" and (plane != np.round(plane)).any():
            return False
        # The background is flat in a masked stain too.
        left, right = plane[:, :-1], plane[:, 1:]
        inside = (left != 0) & (right != 0)
        same += int((inside & (left == right)).sum())
        pairs += int(inside.sum())
    return same >= 0.7 * pairs and image.min() == 0
