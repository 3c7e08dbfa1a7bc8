"""A stain resampled to cubes, a few across a nucleus, and the noise that it carries."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from skimage.transform import resize


class Grid(NamedTuple):
    image: NDArray[np.float32]
    """From 0 to 1, in z, y, x order."""
    across: float
    """A typical nucleus's diameter, in cubes."""
    noise: float
    """The deviation in each cube of white noise as strong as the stain's."""
    span: float
    """The stain's values that 1 stands for."""


def grid_shape(
    shape: tuple[int, ...], sides: NDArray[np.float64], diameter: float, across: float
) -> tuple[int, ...]:
    """`sides` are a voxel's, in the array's order and the unit of the `diameter`."""
    return tuple(max(round(length), 3) for length in shape * sides / diameter * across)


def resample(
    planes: Iterable[NDArray[np.float32]], noise: float, shape: tuple[int, ...], across: float
) -> Grid:
    """`noise` is that of a voxel of the planes, of which only one is held at full size."""
    small, voxels = [], 0
    for plane in planes:
        voxels += plane.size
        small.append(resize(plane, shape[1:], order=1, mode="edge", anti_aliasing=True))
    stack = np.array(small)
    del small
    stack -= stack.min()
    span = float(stack.max()) or 1.0
    stack /= span
    image = resize(stack, shape, order=1, mode="edge", anti_aliasing=True)
    return Grid(image, across, noise / span * math.sqrt(image.size / voxels), span)
