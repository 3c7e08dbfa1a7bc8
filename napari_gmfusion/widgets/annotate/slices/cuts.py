"""What three slices through one place hold: the stain, and the outline of each nucleus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from skimage.measure import find_contours

from napari_gmfusion.imaging.measure import Box
from napari_gmfusion.review.pixels import Floats, Pixels

PLANES = {"XY": (0, 1, 2), "XZ": (1, 0, 2), "ZY": (2, 1, 0)}
"""The array's axes through each slice, down it and across it."""
NEAR = 2.5
"""A nucleus in question is marked on a slice that misses its centre by up to so many radii."""
CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 33))[:, None].view(float)


@dataclass(frozen=True, eq=False)
class Outline:
    row: int | None
    """The nucleus's, or None for where a missing cell is expected."""
    centre: Floats
    loops: Sequence[Floats]
    cut: bool = True
    """Whether the slice passes through it. If not, it lies in front or behind."""


@dataclass(frozen=True, eq=False)
class Cut:
    """Places in it are lengths across and down from its middle."""

    axes: tuple[int, int, int]
    middle: Floats
    """In voxels."""
    sides: Floats
    picture: NDArray[np.uint8]
    corners: Floats
    """The picture's top left and bottom right."""
    outlines: Sequence[Outline]

    def voxel(self, place: Floats) -> Floats:
        voxel, flat = self.middle.copy(), list(self.axes[:0:-1])
        voxel[flat] += place / self.sides[flat]
        return voxel


@dataclass(frozen=True, eq=False, kw_only=True)
class Neighbourhood:
    pixels: Pixels
    ids: Sequence[str]
    voxels: Floats
    """Of every nucleus."""
    radius: float
    """Of one that has no segment."""
    wanted: Sequence[int]
    """The rows to show even where a slice misses them."""
    expected: Floats | None

    def cuts(
        self,
        middle: Floats,
        reach: Floats,
        paint: Callable[[Sequence[Box]], Sequence[NDArray[np.uint8]]],
    ) -> list[Cut]:
        """`reach` is how far a slice extends across and down."""
        boxes = [self._box(axes, middle, reach) for axes in PLANES.values()]
        parts = zip(PLANES.values(), boxes, paint(boxes), strict=True)
        return [self._cut(axes, middle, box, picture) for axes, box, picture in parts]

    def _box(self, axes: tuple[int, int, int], middle: Floats, reach: Floats) -> Box:
        half = np.zeros(3)
        half[list(axes[:0:-1])] = reach
        half = np.ceil(half / self.pixels.sides)
        low, high = (np.clip(middle.round() + e, 0, self.pixels.shape) for e in (-half, half + 1))
        return tuple(map(slice, low.astype(int), high.astype(int)))

    def _cut(
        self, axes: tuple[int, int, int], middle: Floats, box: Box, picture: NDArray[np.uint8]
    ) -> Cut:
        sides, flat = self.pixels.sides, list(axes[:0:-1])
        ends = np.array([[side.start for side in box], [side.stop for side in box]])
        corners = ((ends - 0.5 - middle) * sides)[:, flat]
        offsets = (self.voxels - middle) * sides
        places, depths = offsets[:, flat], offsets[:, axes[0]]
        loops: dict[int, list[Floats]] = {}
        if not picture.size:
            picture = np.zeros((1, 1, 1, 3), np.uint8)
        elif self.pixels.labels is None:
            near = np.flatnonzero(np.abs(depths) < self.radius).tolist()
            radii = np.sqrt(self.radius**2 - depths[near] ** 2)
            loops = {row: [places[row] + r * CIRCLE] for row, r in zip(near, radii, strict=True)}
        else:
            plane = np.pad(np.asarray(self.pixels.labels[box]).transpose(axes)[0], 1)
            rows = {id_: row for row, id_ in enumerate(self.ids)}
            loops = {
                rows[str(int(label))]: [
                    corners[0] + (loop[:, ::-1] - 0.5) * sides[flat]
                    for loop in find_contours(plane == label, 0.5)
                ]
                for label in np.unique(plane)
                if str(int(label)) in rows and label
            }
        outlines = [Outline(row, np.concatenate(each).mean(0), each) for row, each in loops.items()]
        ring = self.radius * CIRCLE
        missed = [
            row for row in self.wanted if row not in loops and abs(depths[row]) < NEAR * self.radius
        ]
        outlines += [Outline(row, places[row], [places[row] + ring], cut=False) for row in missed]
        if self.expected is not None:
            place = ((self.expected - middle) * sides)[flat]
            outlines.append(Outline(None, place, [place + ring], cut=False))
        picture = np.ascontiguousarray(picture.transpose(*axes, 3)[0])
        return Cut(axes, middle, sides, picture, corners, outlines)
