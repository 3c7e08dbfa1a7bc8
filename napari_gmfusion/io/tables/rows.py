"""From the rows of one frame, and the roles of their columns, to nuclei."""

import math
import re
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.tables.cells import Row
from napari_gmfusion.io.tables.header import Table
from napari_gmfusion.io.tables.numbers import decimal_mark, is_missing, parse_number, typed_column
from napari_gmfusion.io.tables.pins import fits, with_true_pins
from napari_gmfusion.io.tables.roles import Roles
from napari_gmfusion.io.tables.scale import UNIT_COLUMN, VOXEL_COLUMNS, Units, scale_of
from napari_gmfusion.io.text import listed, quoted
from napari_gmfusion.nuclei import COLOURS, Nuclei, Status

LARGEST_COORDINATE = 1e15
DELETED = "*NOUSE*"
"""Vaa3D's name for what is no nucleus."""

_TELLING_ROWS = 1000


def table_nuclei(table: Table, roles: Roles, units: Units, options: ReadOptions) -> Nuclei:
    """Read the rows that are nuclei, and keep the others as skipped."""
    places, dialect = roles.places, roles.dialect
    check_count(len(table.rows), table.source.name)
    decimal = table.decimal or "."
    points = _points(table, roles, decimal)
    titles = _titles(table, roles)
    notes = [*table.notes, *roles.notes, *filter(None, [dialect.note])]

    names = table.column(places["name"]) if "name" in places else [""] * len(points)
    if (live := table.place(dialect.live)) is not None:
        states = (parse_number(cell) for cell in table.column(live))
        names = [
            DELETED if s is not None and s <= 0 else n for n, s in zip(names, states, strict=True)
        ]
    marked = np.array([fits(dialect.no_nucleus, name) for name in names], dtype=bool)
    lost = np.isnan(points).any(axis=1) & ~marked
    if marked.any():
        notes.append(f"Left out {marked.sum()} of {len(marked)} rows, marked as not nuclei.")
    if lost.any():
        lines = listed(table.rows[row].line for row in np.flatnonzero(lost))
        notes.append(f"Skipped rows that lack a coordinate: {lost.sum()} (line {lines}).")
    skipped = tuple(
        _record(table.rows[row], titles, points[row], decimal)
        | {"row": str(row), "name": names[row]}
        for row in np.flatnonzero(marked | lost)
    )
    keep = np.flatnonzero(~marked & ~lost)
    if not len(keep):
        raise InputError(f"{table.source.name}: holds no nucleus with all of x, y and z")

    cells = {title: [table.rows[row].cells[p] for row in keep] for p, title in titles.items()}
    names, ids = cells.pop("name", []), cells.pop("id", [str(row + 1) for row in keep])
    columns = {title: typed_column(texts, decimal) for title, texts in _respelt(cells).items()}
    notes += _keep_text_from_colours(columns)
    voxel_size, unit = scale_of(columns, units, options, notes)
    nuclei = Nuclei(
        points[keep],
        names=tuple(names),
        ids=tuple(re.sub(r"^(\d+)[.,]0+$", r"\1", text) for text in ids),
        columns=columns,
        voxel_size=voxel_size,
        source=table.source,
        notes=tuple(notes),
        skipped=skipped,
        unit=unit,
    )
    return with_true_pins(nuclei, replace(table, rows=[table.rows[row] for row in keep]), dialect)


def decimal_of(table: Table, roles: Roles) -> str:
    cells = [row.cells[roles.places[axis]] for row in table.rows for axis in "xyz"]
    mark = decimal_mark(cells) if re.search("[.,]", "".join(cells)) else None
    # Coordinates that leave it open may be settled by the other columns.
    others = [cell for row in table.rows[:_TELLING_ROWS] for cell in row.cells]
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
    for index, (axis, origin) in enumerate(zip("xyz", roles.dialect.origin, strict=True)):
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
    role_at = {
        place: role for role, place in roles.places.items() if role not in ("frame", "stack")
    }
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
            title = roles.dialect.retitled.get(table.keys[place], table.title(place))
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
        elif ours not in (*VOXEL_COLUMNS, UNIT_COLUMN):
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
