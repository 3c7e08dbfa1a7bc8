"""The table of names beside a label image."""

import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io.formats import names_table
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.tables.cells import text_sheet
from napari_gmfusion.io.tables.frames import sheet_frames
from napari_gmfusion.io.tables.numbers import id_text
from napari_gmfusion.io.text import read_text
from napari_gmfusion.nuclei import Nuclei

VERSION = 1
LABEL_COLUMN = "label_value"

_STAMP = re.compile(r"gmfusion labels (\d{1,9}) crc32=(\d{1,10})")


def checksum(labels: NDArray[Any]) -> int:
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
    sheet = text_sheet(read_text(table, options.encoding)[0], table.name)
    own = ReadOptions(voxel_size=options.voxel_size, columns={"frame": "none", "stack": "none"})
    saved = sheet_frames(sheet, table, own).read(1)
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
    if stamp and int(stamp[2]) == checksum(volume.channels[0]) and options.image is None:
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
