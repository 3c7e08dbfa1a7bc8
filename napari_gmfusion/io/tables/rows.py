"""From a table and its roles to nuclei."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.repair import read_marks, unpadded
from napari_gmfusion.io.tables.cells import Row, Sheet
from napari_gmfusion.io.tables.header import Table, find_table
from napari_gmfusion.io.tables.numbers import decimal_mark, is_missing, parse_number, typed_column
from napari_gmfusion.io.tables.roles import Roles, find_roles
from napari_gmfusion.io.tables.titles import is_trackmate, micrometres
from napari_gmfusion.io.text import listed, quoted
from napari_gmfusion.nuclei import COLOURS, Nuclei, Status

VOXEL_COLUMNS = ("voxel_size_x", "voxel_size_y", "voxel_size_z")
LARGEST_COORDINATE = 1e15

_EXTRA_HEADERS = 3  # As many as TrackMate writes.


def is_artifact(name: str) -> bool:
    """Whether a name says that its row is no nucleus."""
    return "NOUSE" in name.upper() or name.upper().rstrip("?!") == "ARTIFACT"


def read_sheet(sheet: Sheet, source: Path, options: ReadOptions) -> Nuclei:
    """The nuclei of any table that has titles, or whose columns the options name."""
    table = find_table(sheet, source, (options.columns or {}).values())
    roles = find_roles(table, options)
    return read_marks(table_nuclei(table, roles, options))


def table_nuclei(
    table: Table,
    roles: Roles,
    options: ReadOptions,
    is_no_nucleus: Callable[[str], bool] = is_artifact,
) -> Nuclei:
    """Read the rows that are nuclei, and keep the others as skipped."""
    places = roles.places
    table, units = _without_headers(table, roles)
    table = _one_frame(table, roles, options.frame)
    check_count(len(table.rows), table.source.name)
    decimal = options.decimal or table.decimal or _decimal_mark(table, roles)
    points = _points(table, roles, decimal)
    titles = _titles(table, roles)
    notes = table.notes + roles.notes

    names = table.column(places["name"]) if "name" in places else [""] * len(points)
    marked = np.array([is_no_nucleus(name) for name in names], dtype=bool)
    lost = np.isnan(points).any(axis=1) & ~marked
    if marked.any():
        notes.append(f"Left out {marked.sum()} of {len(marked)} rows, marked as not nuclei.")
    if lost.any():
        lines = listed(table.rows[row].line for row in np.flatnonzero(lost))
        notes.append(f"Skipped rows that lack a coordinate: {lost.sum()} (line {lines}).")
    skipped = tuple(
        _record(table.rows[row], titles, points[row], decimal) | {"row": str(row)}
        for row in np.flatnonzero(marked | lost)
    )
    keep = np.flatnonzero(~marked & ~lost)
    if not len(keep):
        raise InputError(f"{table.source.name}: holds no nucleus with all of x, y and z")

    cells = {title: [table.rows[row].cells[p] for row in keep] for p, title in titles.items()}
    names, ids = cells.pop("name", []), cells.pop("id", [str(row + 1) for row in keep])
    columns = {title: typed_column(texts, decimal) for title, texts in _respelt(cells).items()}
    notes += _keep_text_from_colours(columns)
    voxel_size = _voxel_size(columns, units, roles, options, notes)
    return Nuclei(
        points[keep],
        names=tuple(map(unpadded, names) if roles.padded_names else names),
        ids=tuple(re.sub(r"^(\d+)[.,]0+$", r"\1", text) for text in ids),
        columns=columns,
        voxel_size=voxel_size,
        source=table.source,
        notes=tuple(notes),
        skipped=skipped,
    )


def _without_headers(table: Table, roles: Roles) -> tuple[Table, list[float | None]]:
    """Drop further rows of titles, and gather each axis's unit from wherever it is stated."""
    places = [roles.places[axis] for axis in "xyz"]
    units = [micrometres(table.titles[place]) for place in places]
    rows = table.rows
    while rows and len(table.rows) - len(rows) < _EXTRA_HEADERS:
        cells = [rows[0].cells[place] for place in places]
        if all(map(is_missing, cells)) or any(re.search(r"\d", cell) for cell in cells):
            break
        units = [micrometres(cell) or unit for cell, unit in zip(cells, units, strict=True)]
        rows = rows[1:]
    if "unit" in table.keys:
        stated = {micrometres(row.cells[table.keys.index("unit")]) for row in rows} - {None}
        if len(stated) > 1:
            raise InputError(f"{table.source.name}: its rows are in different units")
        units = [unit or next(iter(stated), None) for unit in units]
    notes = list(table.notes)
    if (dropped := table.rows[: len(table.rows) - len(rows)]) and not is_trackmate(table.keys):
        notes.append(f"Took line {listed(row.line for row in dropped)} for part of the header.")
    return replace(table, rows=rows, notes=notes), units


def _one_frame(table: Table, roles: Roles, frame: int | None) -> Table:
    if "frame" not in roles.places:
        return table
    place = roles.places["frame"]
    values = [parse_number(cell) for cell in table.column(place)]
    frames = sorted({value for value in values if value is not None})
    if len(frames) < 2 and (frame is None or not frames):
        return table
    # Times that are not whole numbers are counted instead.
    whole = all(value.is_integer() for value in frames)
    choices = {int(value) if whole else count: value for count, value in enumerate(frames, 1)}
    if frame is None or frame not in choices:
        cause = f"has {len(frames)} time points" if frame is None else f"has no frame {frame}"
        raise AmbiguousInputError(
            f"{table.source.name}: {cause} in {quoted(table.title(place))}",
            f"choose one of {listed(choices)} with --frame",
            option="frame",
            choices=[str(choice) for choice in choices],
        )
    rows = [row for row, value in zip(table.rows, values, strict=True) if value == choices[frame]]
    return replace(table, rows=rows)


def _decimal_mark(table: Table, roles: Roles) -> str:
    cells = [row.cells[roles.places[axis]] for row in table.rows for axis in "xyz"]
    mark = decimal_mark(cells) if re.search("[.,]", "".join(cells)) else None
    # Coordinates that leave it open may be settled by the other columns.
    others = [cell for row in table.rows[:1000] for cell in row.cells]
    if mark := mark or decimal_mark(others):
        return mark
    example = next((cell for cell in cells if re.search("[.,]", cell)), None)
    if example is None:
        return "," if any(re.fullmatch(r"-?\d+,\d{3}", cell) for cell in others) else "."
    raise AmbiguousInputError(
        f"{table.source.name}: in {quoted(example)} the mark may set off decimals or thousands",
        "give the decimal mark with --decimal . or --decimal ,",
        option="decimal",
        choices=[".", ","],
    )


def _points(table: Table, roles: Roles, decimal: str) -> NDArray[np.float64]:
    points = np.empty((len(table.rows), 3))
    for index, (axis, origin) in enumerate(zip("xyz", roles.origin, strict=True)):
        for row, (line, cells) in enumerate(table.rows):
            cell = cells[roles.places[axis]]
            number = math.nan if is_missing(cell) else parse_number(cell, decimal)
            if number is None or abs(number) > LARGEST_COORDINATE:
                fault = "not a number" if number is None else "too large"
                raise InputError(
                    f"{table.source.name}: line {line}: {axis} is {quoted(cell)}, which is {fault}"
                )
            points[row, index] = shifted(number, -origin)
    return points


def shifted(number: float, by: int) -> float:
    """Add in decimal, so that 1.1 less 1 is 0.1 and comes back as 1.1."""
    return float(Decimal(str(number)) + by) if by else number


def _titles(table: Table, roles: Roles) -> dict[int, str]:
    """A distinct title for each column that is kept. A role's column is called by the role."""
    role_at = {place: role for role, place in roles.places.items() if role != "frame"}
    titles: dict[int, str] = {}
    taken = {*"xyz", "name", "id", *role_at.values()}
    for place, title in enumerate(table.titles):
        if place in role_at:
            title = role_at[place]
            if title in tuple("xyz"):
                continue
        elif not title and not any(table.column(place)):
            continue
        else:
            title = table.title(place)
            while title in taken:
                title = f"{title}_{place + 1}" if f"input_{title}" in taken else f"input_{title}"
        taken.add(title)
        titles[place] = title
    return titles


def _respelt(cells: dict[str, list[str]]) -> dict[str, list[str]]:
    """Our own statuses and voxel size, in whichever letter case they have been retyped."""
    respelt = {}
    for title, texts in cells.items():
        ours = re.sub(r"[\W_]+", "_", title.lower())
        if ours == "status" and any(texts) and set(map(str.lower, texts)) <= {"", *Status}:
            texts = [text.lower() for text in texts]
        elif ours not in VOXEL_COLUMNS:
            ours = title
        respelt[title if ours in cells or ours in respelt else ours] = texts
    return respelt


def _record(
    row: Row, titles: dict[int, str], point: NDArray[np.float64], decimal: str
) -> dict[str, str]:
    record = {title: row.cells[place] for place, title in titles.items()}
    for title, cell in record.items():
        if "," in cell and (number := parse_number(cell, decimal)) is not None:
            record[title] = str(number)
    return record | {axis: str(value) for axis, value in zip("xyz", point, strict=True)}


def _keep_text_from_colours(columns: dict[str, NDArray[Any]]) -> list[str]:
    textual = [c for c in COLOURS if c in columns and columns[c].dtype.kind == "U"]
    for colour in textual:
        columns[f"input_{colour}"] = columns.pop(colour)
    return [f"The colours are not used, since '{colour}' holds text." for colour in textual[:1]]


def _voxel_size(
    columns: dict[str, NDArray[Any]],
    units: list[float | None],
    roles: Roles,
    options: ReadOptions,
    notes: list[str],
) -> tuple[float, float, float]:
    """The length of a step on each axis. A voxel size that we wrote is taken out of `columns`."""
    size = [1.0, 1.0, 1.0]
    stored = [columns.get(title, np.array([""])) for title in VOXEL_COLUMNS]
    if all(c.dtype.kind != "U" and 0 < abs(c[0]) < math.inf and (c == c[0]).all() for c in stored):
        size = [float(columns.pop(title)[0]) for title in VOXEL_COLUMNS]
    if roles.calibrated or all(units):
        if options.voxel_size:
            notes.append("The coordinates are lengths already, so the voxel size was not applied.")
        if len(set(units)) > 1:
            size = [unit or 1.0 for unit in units]
    elif options.voxel_size:
        size = [unit or side for unit, side in zip(units, options.voxel_size, strict=True)]
    elif any(units) and roles.origin == (0, 0, 0):
        notes.append("Only some axes state a unit: if the others count voxels, give --voxel-size.")
    return float(size[0]), float(size[1]), float(size[2])
