"""A label TIFF and the table of names beside it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_gmfusion.files import atomic_write
from napari_gmfusion.imaging.limits import check_voxels
from napari_gmfusion.imaging.measure import paint_labels, typical_spacing
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.io.export.table import csv_bytes, result_columns
from napari_gmfusion.io.formats import names_table
from napari_gmfusion.io.images.names import LABEL_COLUMN, VERSION, checksum
from napari_gmfusion.io.images.nuclei import on_image, source_segments
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.units import is_calibrated
from napari_gmfusion.nuclei import Labelling, Nuclei

_MOST_PAINTED = 200_000_000
_LEAST_SPACING, _CHOSEN_SPACING = 4, 8
"""Voxels from a ball to the next."""


def write(
    labelling: Labelling, path: Path, labels: NDArray[Any] | None, options: ReadOptions
) -> None:
    """Write `labels`, or else the nuclei's own segments, or else balls."""
    nuclei = labelling.nuclei
    labels = source_segments(nuclei, options) if labels is None else labels
    numbered = all(re.fullmatch(r"[1-9]\d{0,8}", text) for text in nuclei.ids)
    voxel_size = nuclei.voxel_size
    if labels is None:
        values = np.array(nuclei.ids, np.int64) if numbered else np.arange(1, len(nuclei) + 1)
        if placed := on_image(nuclei, options):
            points, voxel_size, shape = placed[0].points, placed[0].voxel_size, placed[1]
        else:
            points, voxel_size, shape = _fitted_grid(nuclei)
        check_voxels(shape, 2, path.name)
        labels = paint_labels(points, voxel_size, values, shape)
        cells = list(map(str, values))
    else:
        cells = [text if text.isdecimal() else "" for text in nuclei.ids]
    labels = np.asarray(labels)
    labels = labels.astype(np.promote_types(np.min_scalar_type(int(labels.max())), np.uint16))
    table = csv_bytes(result_columns(labelling) | {LABEL_COLUMN: cells})
    calibration = _calibration(labels, voxel_size, "um" if is_calibrated(nuclei) else "pixel")
    # The names are replaced first: if Excel holds them, the labels that they belong to stay too.
    with atomic_write(path) as image, atomic_write(names_table(path)) as names:
        names.write(table)
        names.flush()  # A full disk must show before either file is replaced.
        tifffile.imwrite(image, labels, compression="zlib", **calibration)


def _fitted_grid(nuclei: Nuclei) -> tuple[NDArray[np.float64], VoxelSize, tuple[int, ...]]:
    """The nuclei's own voxels if those can show them, and else cubes around the worm."""
    spacing = typical_spacing(nuclei.positions)
    sides = np.abs(nuclei.voxel_size)
    extent = np.ceil(nuclei.points.max(axis=0) + 0.5 * spacing / sides) + 1
    fine = spacing >= _LEAST_SPACING * sides.min()
    if nuclei.points.min() >= 0 and fine and extent.prod() <= _MOST_PAINTED:
        return nuclei.points, nuclei.voxel_size, tuple(extent[::-1].astype(int))
    positions = nuclei.positions - nuclei.positions.min(axis=0) + spacing
    box = positions.max(axis=0) + spacing
    side = float(f"{max(spacing / _CHOSEN_SPACING, np.cbrt(box.prod() / _MOST_PAINTED)):.2g}")
    return positions / side, (side, side, side), tuple(int(n) + 1 for n in box[::-1] / side)


def _calibration(labels: NDArray[Any], voxel_size: VoxelSize, unit: str) -> dict[str, Any]:
    """ImageJ's form where it can hold the labels, since Fiji opens that as it is, or else OME's."""
    x, y, z = (abs(float(side)) for side in voxel_size)
    stamp = f"gmfusion labels {VERSION} crc32={checksum(labels)}"
    if labels.dtype == np.uint16 and min(x, y) > 1e-6 and max(x, y) < 1e6:
        metadata = {"axes": "ZYX", "spacing": z, "unit": unit, "Info": stamp}
        return {"imagej": True, "resolution": (1 / x, 1 / y), "metadata": metadata}
    sizes = {"PhysicalSizeX": x, "PhysicalSizeY": y, "PhysicalSizeZ": z}
    units = {f"{size}Unit": unit.replace("um", "µm") for size in sizes}
    metadata = {"axes": "ZYX", "Description": stamp, **sizes, **units}
    return {"ome": True, "photometric": "minisblack", "metadata": metadata}
