"""What a table says of its unit and voxel size."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.tables.dialects import TRACKMATE
from napari_gmfusion.io.tables.header import Table
from napari_gmfusion.io.tables.numbers import is_missing
from napari_gmfusion.io.tables.roles import Roles
from napari_gmfusion.io.tables.titles import unit_in
from napari_gmfusion.io.text import listed
from napari_gmfusion.io.units import CUBES, VOXEL, micrometres
from napari_gmfusion.nuclei import Unit

VOXEL_COLUMNS = ("voxel_size_x", "voxel_size_y", "voxel_size_z")
UNIT_COLUMN = "coordinate_unit"

Units = list[float | None]
"""For x, y and z: the micrometres in a step, `VOXEL`, or None if it is not known."""

_EXTRA_HEADERS = 3  # As many as TrackMate writes.


def without_unit_rows(table: Table, roles: Roles) -> tuple[Table, Units]:
    """Drop further rows of titles, and gather each axis's unit from wherever it is stated."""
    places = [roles.places[axis] for axis in "xyz"]
    statements = [[unit_in(table.titles[place]) for place in places]]
    rows = table.rows
    while rows and len(table.rows) - len(rows) < _EXTRA_HEADERS:
        cells = [rows[0].cells[place] for place in places]
        if all(map(is_missing, cells)) or any(re.search(r"\d", cell) for cell in cells):
            break
        statements.insert(0, list(map(unit_in, cells)))
        rows = rows[1:]
    for title in ("unit", "units", UNIT_COLUMN.replace("_", " ")):
        if title in table.keys:
            place = table.keys.index(title)
            stated = set(map(unit_in, {row.cells[place] for row in rows})) - {None}
            if len(stated) > 1:
                raise InputError(f"{table.source.name}: its rows are in different units")
            statements.insert(0 if "coordinate" in title else -1, [next(iter(stated), None)] * 3)
    statements.append([roles.dialect.unit] * 3)
    units = [
        next((unit for unit in stated if unit is not None), None)
        for stated in zip(*statements, strict=True)
    ]
    notes = list(table.notes)
    if (dropped := table.rows[: len(table.rows) - len(rows)]) and roles.dialect is not TRACKMATE:
        notes.append(f"Took line {listed(row.line for row in dropped)} for part of the header.")
    return replace(table, rows=rows, notes=notes), units


def scale_of(
    columns: dict[str, NDArray[Any]], units: Units, options: ReadOptions, notes: list[str]
) -> tuple[VoxelSize, Unit]:
    """The length of a step on each axis, and the unit. What we wrote is taken out of `columns`."""
    columns.pop(UNIT_COLUMN, None)
    size = _stored_size(columns)
    if options.unit:
        units, size = [micrometres(options.unit)] * 3, None
    if all(units):
        if options.voxel_size and options.image is None:
            notes.append("The coordinates are lengths already, so the voxel size was not applied.")
        return size or _sides(units, CUBES), Unit.MICROMETRE
    if any(units) and options.voxel_size:
        return _sides(units, options.voxel_size), Unit.MICROMETRE
    if any(units):
        notes.append("Only some axes state a unit: if the others count voxels, give --voxel-size.")
        return _sides(units, CUBES), Unit.UNKNOWN
    return options.voxel_size or size or CUBES, Unit.VOXEL if units == [VOXEL] * 3 else Unit.UNKNOWN


def _sides(units: Units, voxel_size: VoxelSize) -> VoxelSize:
    x, y, z = (unit or side for unit, side in zip(units, voxel_size, strict=True))
    return x, y, z


def _stored_size(columns: dict[str, NDArray[Any]]) -> VoxelSize | None:
    stored = [columns.get(title, np.array([""])) for title in VOXEL_COLUMNS]
    if all(c.dtype.kind != "U" and 0 < abs(c[0]) < math.inf and (c == c[0]).all() for c in stored):
        x, y, z = (float(columns.pop(title)[0]) for title in VOXEL_COLUMNS)
        return x, y, z
    return None
