"""Coordinates that stand together in one cell, such as `13,15,4` or `(1.5, 2, 3)`."""

import re
from dataclasses import replace

from napari_gmfusion.io.options import AmbiguousInputError
from napari_gmfusion.io.tables.cells import Row, Sheet
from napari_gmfusion.io.tables.dialects import AUTOCELLLABELER, dialect_of
from napari_gmfusion.io.tables.header import HEADER_WITHIN, find_header
from napari_gmfusion.io.tables.numbers import parse_number, three_numbers
from napari_gmfusion.io.tables.titles import key, unit_title
from napari_gmfusion.io.text import quoted

_TELLING_TITLE = re.compile(r"coord|pos|cent|loc|point|x ?y ?z|z ?y ?x")
_ORDER = re.compile(r"(?<![a-z])([xyz])\W*([xyz])\W*([xyz])(?![a-z])")


def unpacked(sheet: Sheet, label: str, axes: str | None) -> Sheet:
    """The sheet with three more columns, x, y and z, if it has them only in one."""
    found = None if find_header(sheet) is not None else _packed_column(sheet)
    if found is None:
        return sheet
    start, place = found
    above = sheet.rows[start - 1].cells if start else []
    width = max(len(row.cells) for row in sheet.rows[max(start - 1, 0) :])
    titles = _padded(above if len(above) > place else [], width)
    order = [axis for axis in (axes or "").lower() if axis in "xyz"]
    if not order and (stated := _ORDER.search(titles[place].lower().replace("_", " "))):
        order = list(stated.groups())
    if not order and dialect_of(titles) is AUTOCELLLABELER:
        order = list("xyz")  # That of its NRRD labels.
    if sorted(order) != list("xyz"):
        raise AmbiguousInputError(
            f"{label}: does not say in which order x, y and z come in "
            f"{quoted(sheet.rows[start].cells[place])}, and a wrong one mirrors the worm",
            "give it with --axes xyz or --axes zyx",
            option="axes",
            choices=["xyz", "zyx"],
        )
    rows = [Row(0, [*titles, *(axis + unit_title(titles[place]) for axis in order)])]
    for line, cells in sheet.rows[start:]:
        cells = _padded(cells, width)
        # A cell that holds something else is then refused, or skipped if it is blank.
        rows.append(Row(line, [*cells, *(three_numbers(cells[place]) or [cells[place]] * 3)]))
    note = f"Read the three numbers of column {place + 1} as {', '.join(order)} (--axes)."
    return replace(sheet, rows=rows, notes=[*sheet.notes, note])


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _packed_column(sheet: Sheet) -> tuple[int, int] | None:
    """Its first row and its place. Of several, such as a colour's, the title must tell."""
    rows = sheet.rows[:HEADER_WITHIN]
    packed = {
        place
        for row in rows
        for place, cell in enumerate(row.cells)
        if three_numbers(cell) and parse_number(cell) is None
    }
    found = []
    for place in sorted(packed):
        filled = [
            n for n, (_, cells) in enumerate(rows) if cells[place:] and three_numbers(cells[place])
        ]
        start = filled[0]
        while start and rows[start - 1].cells[place : place + 1] == [""]:
            start -= 1
        title = "".join(rows[start - 1].cells[place : place + 1]) if start else ""
        if 2 * len(filled) > len(rows) - start:
            found.append((start, place, _TELLING_TITLE.search(key(title) or title.lower())))
    found = [column for column in found if column[2]] or found
    return found[0][:2] if len(found) == 1 else None
