"""A label TIFF and the table of names beside it."""

import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write
from napari_gmfusion.imaging.limits import check_voxels
from napari_gmfusion.imaging.measure import paint_labels, typical_spacing
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.io.export import csv_bytes, result_columns
from napari_gmfusion.io.grid import text_grid
from napari_gmfusion.io.numbers import id_text
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.paths import names_table
from napari_gmfusion.io.tabular import read_grid
from napari_gmfusion.io.text import read_text
from napari_gmfusion.nuclei import Labelling, Nuclei

VERSION = 1
LABEL_COLUMN = "label_value"

_STAMP = re.compile(r"gmfusion labels (\d{1,9}) crc32=(\d{1,10})")
_MOST_PAINTED = 200_000_000


def write_label_image(
    labelling: Labelling, path: Path, labels: NDArray[Any] | None, shape: tuple[int, ...] | None
) -> None:
    """Write `labels`, or else balls on a grid of `shape`, or else on a grid made to fit."""
    nuclei = labelling.nuclei
    numbered = all(re.fullmatch(r"[1-9]\d{0,8}", text) for text in nuclei.ids)
    voxel_size = nuclei.voxel_size
    if labels is None:
        values = np.array(nuclei.ids, np.int64) if numbered else np.arange(1, len(nuclei) + 1)
        points = nuclei.points
        if shape is None:
            points, voxel_size, shape = _fitted_grid(nuclei)
        check_voxels(shape, 2, path.name)
        labels = paint_labels(points, voxel_size, values, shape)
        cells = list(map(str, values))
    else:
        cells = [text if text.isdecimal() else "" for text in nuclei.ids]
    labels = np.asarray(labels)
    labels = labels.astype(np.promote_types(np.min_scalar_type(int(labels.max())), np.uint16))
    table = csv_bytes(result_columns(labelling) | {LABEL_COLUMN: cells})
    with atomic_write(names_table(path)) as names, atomic_write(path) as image:
        names.write(table)
        names.flush()  # A full disk must show before either file is replaced.
        tifffile.imwrite(image, labels, compression="zlib", **_calibration(labels, voxel_size))


def _fitted_grid(nuclei: Nuclei) -> tuple[NDArray[np.float64], VoxelSize, tuple[int, ...]]:
    """The nuclei's own voxels if those can show them, and else cubes around the worm."""
    spacing = typical_spacing(nuclei.positions)
    sides = np.abs(nuclei.voxel_size)
    extent = np.ceil(nuclei.points.max(axis=0) + 0.5 * spacing / sides) + 1
    if nuclei.points.min() >= 0 and spacing >= 4 * sides.min() and extent.prod() <= _MOST_PAINTED:
        return nuclei.points, nuclei.voxel_size, tuple(extent[::-1].astype(int))
    positions = nuclei.positions - nuclei.positions.min(axis=0) + spacing
    box = positions.max(axis=0) + spacing
    side = float(f"{max(spacing / 8, np.cbrt(box.prod() / _MOST_PAINTED)):.2g}")
    return positions / side, (side, side, side), tuple(int(n) + 1 for n in box[::-1] / side)


def _calibration(labels: NDArray[Any], voxel_size: VoxelSize) -> dict[str, Any]:
    """ImageJ's form where it can hold the labels, since Fiji opens that as it is, or else OME's."""
    x, y, z = (abs(float(side)) for side in voxel_size)
    stamp = f"gmfusion labels {VERSION} crc32={_checksum(labels)}"
    if labels.dtype == np.uint16 and min(x, y) > 1e-6 and max(x, y) < 1e6:
        unit = "pixel" if (x, y, z) == (1, 1, 1) else "um"
        metadata = {"axes": "ZYX", "spacing": z, "unit": unit, "Info": stamp}
        return {"imagej": True, "resolution": (1 / x, 1 / y), "metadata": metadata}
    sizes = {"PhysicalSizeX": x, "PhysicalSizeY": y, "PhysicalSizeZ": z}
    metadata = {"axes": "ZYX", "Description": stamp, **sizes}
    return {"ome": True, "photometric": "minisblack", "metadata": metadata}


def _checksum(labels: NDArray[Any]) -> int:
    total = 0
    for plane in labels:
        total = zlib.crc32(plane.astype("<u4").tobytes(), total)
    return total


def saved_names(
    volume: Volume, path: Path, options: ReadOptions
) -> tuple[Nuclei, list[str]] | None:
    """The table of names beside a label image, if there is one, and each row's label."""
    stamp = _STAMP.search(volume.description)
    if stamp and int(stamp[1]) > VERSION:
        raise InputError(f"{path.name}: was written by a newer napari-gmfusion; please upgrade")
    table = names_table(path)
    if not table.is_file():
        return None
    grid = text_grid(read_text(table, options.encoding)[0], table.name)
    saved = read_grid(grid, table, ReadOptions(voxel_size=options.voxel_size))
    columns = dict(saved.columns)
    values = [id_text(value) for value in columns.pop(LABEL_COLUMN, saved.ids)]
    return replace(saved, columns=columns), values


def with_saved_names(measured: Nuclei, volume: Volume, path: Path, options: ReadOptions) -> Nuclei:
    """Join the table of names, if there is one, to what was measured in a label image.

    An image that is as we wrote it gives the table's own rows, whose coordinates are exact.
    """
    if (found := saved_names(volume, path, options)) is None:
        return measured
    saved, values = found
    stamp = _STAMP.search(volume.description)
    if stamp and int(stamp[2]) == _checksum(volume.channels[0]) and options.image is None:
        return replace(saved, notes=(*saved.notes, f"Names from {saved.label}."))
    columns = by_label({"name": np.array(saved.names), **saved.columns}, values, measured.ids)
    return replace(
        measured,
        names=tuple(columns.pop("name")),
        columns={**columns, **measured.columns},
        notes=(f"Names from {saved.label}; centres and sizes measured anew.",),
    )


def by_label(
    columns: Mapping[str, NDArray[Any]], labels: Iterable[Any], wanted: Iterable[str]
) -> dict[str, NDArray[Any]]:
    """The rows of some columns for the labels wanted, with gaps for those that have none."""
    row_of = {id_text(label): row for row, label in enumerate(labels)}
    rows = np.array([row_of.get(label, -1) for label in wanted])
    if (rows < 0).any():
        columns = {
            t: np.append(c, "" if c.dtype.kind == "U" else np.nan) for t, c in columns.items()
        }
    return {title: column[rows] for title, column in columns.items()}
