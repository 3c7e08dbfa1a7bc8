"""Centres, sizes and intensities of the nuclei in an image."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.nuclei import Nuclei

Intensities = Mapping[str, NDArray[Any]]
Box = tuple[slice, ...]


def measure_labels(
    labels: NDArray[Any], voxel_size: VoxelSize, intensities: Intensities, label: str
) -> Nuclei:
    """A nucleus for each label: its centre, its `volume` in voxels and its mean intensities.

    It works plane by plane, so memory follows neither the volume nor the largest label.
    """
    for image in intensities.values():
        if image.shape != labels.shape:
            sizes = [" x ".join(map(str, array.shape[::-1])) for array in (labels, image)]
            raise InputError(f"{label}: has {sizes[0]} voxels, but its image has {sizes[1]}")
    ids = label_ids(labels, label)
    sums = np.zeros((4 + len(intensities), len(ids)))
    for z, plane in enumerate(labels):
        y, x = np.nonzero(plane)
        rows = np.searchsorted(ids, plane[y, x])
        values = (np.nan_to_num(image[z][y, x]) for image in intensities.values())
        for total, weights in zip(sums, [None, x, y, np.full(len(x), z), *values], strict=True):
            total += np.bincount(rows, weights, len(ids))
    sizes, means = sums[0], np.round(sums[1:] / sums[0], 4)
    return Nuclei(
        means[:3].T,
        ids=tuple(str(int(value)) for value in ids),
        columns={
            "volume": sizes.astype(np.int64),
            **dict(zip(intensities, means[3:], strict=True)),
        },
        voxel_size=voxel_size,
    )


def label_ids(labels: NDArray[Any], label: str) -> NDArray[Any]:
    """The values of a segmentation other than the background, in order."""
    ids = np.empty(0, labels.dtype)
    for plane in labels:
        ids = np.union1d(ids, plane[plane != 0])
        check_count(len(ids), label)
    if not len(ids):
        raise InputError(f"{label}: the segmentation is empty")
    if ids[0] < 0 or not np.isfinite(ids).all() or (ids.dtype.kind == "f" and (ids % 1).any()):
        raise InputError(f"{label}: is no segmentation, whose labels are whole numbers from 0 up")
    return ids


def typical_spacing(positions: NDArray[np.float64]) -> float:
    """The median distance from a nucleus to its nearest neighbour."""
    distinct = np.unique(positions, axis=0)
    if len(distinct) < 2:
        return 1.0
    return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1])) or 1.0


def measure_points(
    nuclei: Nuclei, intensities: Intensities, only: Sequence[int] | None = None
) -> dict[str, NDArray[np.float64]]:
    """Mean intensities in a small ball at each nucleus, or NaN where it is outside the image.

    Given `only` some rows, the others are NaN too.
    """
    columns = {title: np.full(len(nuclei), np.nan) for title in intensities}
    if not intensities:
        return columns
    shape = next(iter(intensities.values())).shape
    radius = 0.3 * typical_spacing(nuclei.positions)
    rows = list(range(len(nuclei)) if only is None else only)
    for place, box, distance in balls(nuclei.points[rows], nuclei.voxel_size, radius, shape):
        inside = distance <= max(radius, distance.min())
        for title, image in intensities.items():
            mean = np.asarray(image[box])[inside].mean(dtype=np.float64)
            columns[title][rows[place]] = round(float(mean), 4)
    return columns


def balls(
    points: NDArray[np.float64], voxel_size: VoxelSize, radius: float, shape: tuple[int, ...]
) -> Iterator[tuple[int, Box, NDArray[np.float64]]]:
    """For each point in the image: its row, a box around it, and each voxel's distance from it."""
    sides = np.abs(voxel_size[::-1])
    for row, centre in enumerate(points[:, ::-1]):
        box, distance = ball(centre, sides, radius, shape)
        if distance.size:
            yield row, box, distance


def ball(
    centre: NDArray[np.float64], sides: NDArray[np.float64], radius: float, shape: tuple[int, ...]
) -> tuple[Box, NDArray[np.float64]]:
    """The same for one centre, with it and a voxel's sides in the array's order."""
    reach = np.maximum(radius / sides, 0.5)
    low = np.clip(np.ceil(centre - reach), 0, shape).astype(int)
    high = np.clip(np.floor(centre + reach) + 1, 0, shape).astype(int)
    box = tuple(map(slice, low, high))
    return box, distances(box, centre, sides)


def distances(
    box: Box, centre: NDArray[np.float64], sides: NDArray[np.float64]
) -> NDArray[np.float64]:
    """How far each voxel of a box is from a centre."""
    z, y, x = (
        ((np.arange(span.start, span.stop) - at) * side) ** 2
        for span, at, side in zip(box, centre, sides, strict=True)
    )
    return np.sqrt(z[:, None, None] + y[:, None] + x)


def paint_labels(
    points: NDArray[np.float64],
    voxel_size: VoxelSize,
    values: NDArray[np.int64],
    shape: tuple[int, ...],
) -> NDArray[Any]:
    """A label image with a ball for each point. Where balls meet, the nearer centre wins."""
    positions = points * voxel_size
    radius = 0.45 * typical_spacing(positions)
    labels = np.zeros(shape, np.uint16 if values.max() < 2**16 else np.uint32)
    tree = KDTree(positions)
    for row, box, distance in balls(points, voxel_size, radius, shape):
        inside = np.nonzero(distance <= max(radius, distance.min()))
        voxels = np.column_stack([at + side.start for at, side in zip(inside, box, strict=True)])
        nearest = tree.query(voxels[:, ::-1] * voxel_size)[0]
        own = (distance[inside] <= nearest * (1 + 1e-9)) & (labels[box][inside] == 0)
        labels[tuple(voxels[own].T)] = values[row]
    return labels
