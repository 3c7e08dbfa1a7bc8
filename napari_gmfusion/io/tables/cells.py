"""A file's rows of text cells, whatever its separator or container."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import MAX_NUCLEI
from napari_gmfusion.io.tables.numbers import parse_number, three_numbers
from napari_gmfusion.io.text import unguard

MAX_ROWS = 5 * MAX_NUCLEI
"""Room for a table of many time points, of which one is read."""
MAX_CELLS = 10_000_000
MAX_COLUMNS = 5_000

# In order of preference: a comma may be a decimal mark, and a space part of a name.
_SEPARATORS = "\t;|, "
_SAMPLE_LINES = _SAMPLE_CELLS = 200
_SAMPLE_CHARACTERS = 1_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that are not blank."""

    rows: list[Row]
    decimal: str | None = None
    """The decimal mark, where the container leaves no doubt."""
    notes: list[str] = field(default_factory=list)


def text_sheet(text: str, label: str, *, quotes: bool = True) -> Sheet:
    """Split text at the separator that brings out the most numbers."""
    sample = text[:_SAMPLE_CHARACTERS].lstrip().split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    last = next((line for line in reversed(sample) if line.strip()), "")
    separator = max(
        _SEPARATORS, key=lambda mark: (_numbers_found(sample, mark, packed=True), mark in last)
    )
    if text.count("\n") > 2 * MAX_ROWS:  # Every other line may be blank.
        raise InputError(f"{label}: is over the limit of {MAX_ROWS:,} rows")
    if text.count(separator) > MAX_CELLS:
        raise InputError(f"{label}: is over the limit of {MAX_CELLS:,} cells")
    if separator == " ":
        text = text.replace("\t", " ")
    # Quotes that a spreadsheet put around cells count even in formats that have none.
    quotes = quotes or text.count('"') % 2 == 0
    lines = io.StringIO(text)
    rows = collect(_split(lines, separator, label, quotes), label)
    plain = separator == "," and '"' not in text
    sheet = Sheet(rows, "." if plain else None)
    if len(rows) > 2 and not text.endswith("\n"):
        usual = min(len(row.cells) for row in rows[-6:-1])
        if len(rows[-1].cells) < usual:
            sheet.notes.append(f"Line {rows[-1].line} ends early: the file may be cut short.")
    return sheet


def _numbers_found(lines: list[str], separator: str, packed: bool = False) -> int:
    found = 0
    for line in lines:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            continue
        if (
            packed
            and (len(cells) > 1 or '"' in line)
            and any(map(three_numbers, cells[:_SAMPLE_CELLS]))
        ):
            found += 3
        elif len(cells) > 1:
            numbers = (
                cell for cell in cells[:_SAMPLE_CELLS] if parse_number(cell.strip()) is not None
            )
            found += len(list(islice(numbers, 3)))
    return found


def _split(lines: Iterable[str], separator: str, label: str, quotes: bool) -> Iterator[Row]:
    reader = csv.reader(
        lines, delimiter=separator, skipinitialspace=True, quotechar='"' if quotes else None
    )
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, separator):
                raise InputError(f"{label}: line {line} opens a quote that it does not close")
            if cells:
                yield Row(line, [unguard(cell.strip()) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{label}: line {line} is not a row of a table: {error}") from None


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like rows of coordinates."""
    inner = [line for cell in cells for line in cell.split("\n", 4)[1:4]]
    return any(_numbers_found([line], separator) == 3 for line in inner)


def collect(rows: Iterable[Row], label: str) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells) or 1
        if len(row.cells) > MAX_COLUMNS and any(row.cells[MAX_COLUMNS:]):
            raise InputError(f"{label}: is over the limit of {MAX_COLUMNS:,} columns")
        if cells > MAX_CELLS:
            raise InputError(f"{label}: is over the limit of {MAX_CELLS:,} cells")
        if any(row.cells):
            kept.append(row)
            if len(kept) > MAX_ROWS:
                raise InputError(f"{label}: is over the limit of {MAX_ROWS:,} rows")
    return kept
