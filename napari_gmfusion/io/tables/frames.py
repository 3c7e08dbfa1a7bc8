"""From the cells of a table to its frames: the rows of one animal, time by time."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_gmfusion.io.choices import Frames, choose_stack
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.tables.cells import Row, Sheet
from napari_gmfusion.io.tables.header import Table, find_table
from napari_gmfusion.io.tables.numbers import is_missing, parse_number
from napari_gmfusion.io.tables.packed import unpacked
from napari_gmfusion.io.tables.roles import Roles, animal_of, find_roles
from napari_gmfusion.io.tables.rows import decimal_of, table_nuclei
from napari_gmfusion.io.tables.scale import without_unit_rows
from napari_gmfusion.io.text import listed
from napari_gmfusion.nuclei import Nuclei

ROW_COLUMN = "input_row"
"""Where all frames are read, this column keeps the order of their rows in the file."""


def sheet_frames(sheet: Sheet, source: Path, options: ReadOptions) -> Frames:
    """The frames of any table that has titles, or whose columns the options name."""
    columns = options.columns or {}
    if not set("xyz") & set(columns):
        sheet = unpacked(sheet, source.name, options.axes)
    table = find_table(sheet, source, columns.values())
    return table_frames(table, find_roles(table, options), options)


def table_frames(table: Table, roles: Roles, options: ReadOptions) -> Frames:
    table, units = without_unit_rows(table, roles)
    table = _one_animal(table, roles, options.stack)
    table = replace(table, decimal=options.decimal or table.decimal or decimal_of(table, roles))
    table, frames = _by_frame(table, roles)
    places = {row.line: place for place, row in enumerate(table.rows, start=1)}

    def read(number: int) -> Nuclei:
        rows = frames.get(number, table.rows)
        nuclei = table_nuclei(replace(table, rows=rows), roles, units, options)
        if options.frame is not None or len(frames) < 2:
            return nuclei
        skipped = [int(record["row"]) for record in nuclei.skipped]
        kept = np.delete([places[row.line] for row in rows], skipped)
        return replace(nuclei, columns={**nuclei.columns, ROW_COLUMN: kept})

    if not frames:
        return Frames(read)
    title = table.title(roles.places["frame"])
    first = roles.dialect.first_frame
    return Frames(read, list(frames), min(1, *frames) if first is None else first, title)


def _one_animal(table: Table, roles: Roles, wanted: str | None) -> Table:
    if "stack" not in roles.places:
        return table
    place, animals, name = roles.places["stack"], defaultdict(list), ""
    for row in table.rows:
        # People write an animal's name on its first row only.
        name = animal_of(row.cells[place]) or name
        animals[name].append(row)
    label, title = table.source.name, table.title(place)
    chosen = choose_stack(list(animals), wanted, label, "animals or images", title)
    return replace(table, rows=list(animals.values())[chosen])


def _by_frame(table: Table, roles: Roles) -> tuple[Table, dict[int, list[Row]]]:
    """The rows by frame. Times that are not whole numbers are counted instead."""
    if "frame" not in roles.places:
        return table, {}
    cells = table.column(roles.places["frame"])
    texts = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    values = {text: parse_number(text, table.decimal or ".") for text in texts}
    if None in values.values():
        if len({re.sub(r"\d+", "", text) for text in texts}) == 1:  # As t1, t2, t10.
            texts.sort(key=lambda text: [run.zfill(20) for run in re.findall(r"\d+", text)])
        numbers = {text: count for count, text in enumerate(texts, start=1)}
    else:
        times = sorted({value or 0.0 for value in values.values()})
        whole = all(time.is_integer() for time in times)
        counts = {time: int(time) if whole else count for count, time in enumerate(times, start=1)}
        numbers = {text: counts[value or 0.0] for text, value in values.items()}
    frames: dict[int, list[Row]] = {number: [] for number in sorted(numbers.values())}
    if len(frames) < 2:
        return table, dict.fromkeys(frames, table.rows)
    timeless: list[Row] = []
    for row, cell in zip(table.rows, cells, strict=True):
        (frames[numbers[cell]] if cell in numbers else timeless).append(row)
    if timeless:
        lines = listed(row.line for row in timeless)
        note = f"Skipped rows that belong to no time point: {len(timeless)} (line {lines})."
        table = replace(table, notes=[*table.notes, note])
    return table, frames
