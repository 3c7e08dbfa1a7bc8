"""The table within a sheet: its header, if it has one, and its rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.tables.cells import MAX_CELLS, Row, Sheet, collect
from napari_gmfusion.io.tables.dialects import TRACKMATE, dialect_of
from napari_gmfusion.io.tables.numbers import cell_text, is_missing, parse_number
from napari_gmfusion.io.tables.titles import coordinate_sets, key, numbered_sets, squeezed
from napari_gmfusion.io.text import listed

HEADER_WITHIN = 100
_TELLING_ROWS = 50
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "median", "sd", "min", "max"}
# Text columns are arrays as wide as their longest cell.
_MAX_CHARACTERS = 10 * MAX_CELLS


@dataclass(frozen=True)
class Table:
    """Rows of equal length under titles, which are empty where the file gives none."""

    source: Path
    titles: list[str]
    rows: list[Row]
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def keys(self) -> list[str]:
        return [key(title) for title in self.titles]

    def place(self, wanted: str) -> int | None:
        """Where the first column with this key is."""
        keys, wanted = list(map(squeezed, self.keys)), squeezed(wanted)
        return keys.index(wanted) if wanted and wanted in keys else None

    def column(self, place: int) -> list[str]:
        return [row.cells[place] for row in self.rows]

    def title(self, place: int) -> str:
        """The column's title, or a stand-in for it."""
        return self.titles[place] or f"column {place + 1}"

    def is_numeric(self, place: int) -> bool:
        """Whether the column's first rows hold numbers and nothing else."""
        cells = [
            row.cells[place]
            for row in self.rows[:_TELLING_ROWS]
            if not is_missing(row.cells[place])
        ]
        return bool(cells) and all(parse_number(cell) is not None for cell in cells)


def find_header(sheet: Sheet, wanted: Iterable[str | int] = ()) -> int | None:
    """The row that names coordinates, or that holds the titles the user asked for."""
    asked = {str(title).casefold() for title in wanted if not str(title).isdecimal()} - {"none"}
    header, most = None, 2
    for place, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        if header is not None and count_numbers(row) >= most:
            break
        if dialect_of(row.cells) is TRACKMATE:  # Its other headers say less.
            return place
        axes = max(map(len, coordinate_sets(row.cells) + numbered_sets(row.cells)), default=0)
        if len(asked) > 1 and asked <= {cell.casefold() for cell in row.cells}:
            axes = 3
        # The last one wins, since a title such as "Nuclei in x, y, z" names axes too.
        if axes >= most:
            header, most = place, min(axes, 3)
    return header


def find_table(sheet: Sheet, source: Path, wanted: Iterable[str | int] = ()) -> Table:
    """Cut away titles and preambles, and square the rows off."""
    header = find_header(sheet, wanted)
    start = _first_data_row(sheet, source) if header is None else header + 1
    rows = [row for row in sheet.rows[start:] if not is_comment(row)]
    rows, notes = _without_summary(rows)
    sheet = replace(sheet, notes=sheet.notes + notes)
    if not rows:
        raise InputError(f"{source.name}: has a header but no nuclei")
    if header is None and _is_count(rows[0].cells):
        return square(source, [], rows[1:], sheet)
    if header is None and start and _filled(sheet.rows[start - 1]) >= max(_filled(rows[0]) - 1, 3):
        header = start - 1
    titles = [] if header is None else list(sheet.rows[header].cells)
    if titles:
        titles[0] = titles[0].lstrip("# ") if titles[0] != "#" else "#"
        titles = _aligned(titles, rows, source)
    return square(source, titles, rows, sheet)


def _without_summary(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Drop the totals and remarks that people and Fiji put under a table."""

    def words(row: Row) -> set[str]:
        return _SUMMARIES.intersection(cell.lower().rstrip(":") for cell in row.cells)

    end = len(rows)
    while end:
        last = rows[end - 1]
        remark = _filled(last) == 1 and not count_numbers(last)
        if not remark and words(last) <= words(rows[0]):
            break
        end -= 1
    lines = listed(row.line for row in rows[end:])
    return rows[:end], [
        f"Skipped the summary or remark under the table (line {lines})."
    ] if lines else []


def _aligned(titles: list[str], rows: list[Row], source: Path) -> list[str]:
    """Titles that stand over their own columns. Rows longer than the header are refused."""
    if titles[0] == "#" and all(len(row.cells) < len(titles) for row in rows):
        return titles[1:]
    longer = [row for row in rows if any(row.cells[len(titles) :])]
    # R writes no title over its row names.
    counted = [row.cells[0] for row in rows] == [str(n + 1) for n in range(len(rows))]
    if longer and counted and all(len(row.cells) == len(titles) + 1 for row in rows):
        return ["", *titles]
    if longer:
        raise InputError(
            f"{source.name}: line {longer[0].line} has {len(longer[0].cells)} cells under "
            f"{len(titles)} titles; give every column a title, and quote cells that hold "
            "the separator"
        )
    return titles


def square(source: Path, titles: list[str], rows: list[Row], sheet: Sheet) -> Table:
    """Pad the rows to one length, within the limits on a table's size."""
    if not rows:
        raise InputError(f"{source.name}: holds no nuclei")
    width = max(len(titles), *(len(row.cells) for row in rows))
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{source.name}: is over the limit of {MAX_CELLS:,} cells")
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    longest = sum(max(map(len, cells)) for cells in zip(*(row.cells for row in rows), strict=True))
    if longest * len(rows) > _MAX_CHARACTERS:
        raise InputError(f"{source.name}: its cells are too long for a table of nuclei")
    padded = titles + [""] * (width - len(titles))
    return Table(source, padded, rows, sheet.decimal, list(sheet.notes))


def table_of(source: Path, columns: Mapping[str, Sequence[object]]) -> Table:
    """The columns of a file that is no table itself. Its entries count as lines."""
    entries = enumerate(zip(*columns.values(), strict=True), start=1)
    rows = (Row(line, [cell_text(value) for value in values]) for line, values in entries)
    return square(source, list(columns), collect(rows, source.name), Sheet([], "."))


def is_comment(row: Row) -> bool:
    """Whether a row is a remark. One that starts `#12` or `#N/A` and goes on in numbers is not."""
    first = row.cells[0]
    return first.startswith("#") and (count_numbers(row) < 2 or not first[1:2].strip())


def count_numbers(row: Row) -> int:
    return sum(parse_number(cell) is not None for cell in row.cells)


def _first_data_row(sheet: Sheet, source: Path) -> int:
    for enough in (3, 2):
        for place, row in enumerate(sheet.rows[:HEADER_WITHIN]):
            if count_numbers(row) >= enough and not is_comment(row):
                return place
    if not sheet.rows:
        raise InputError(f"{source.name}: the file is empty")
    raise InputError(f"{source.name}: holds no table of x, y and z")


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_count(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, which pandas writes over untitled columns."""
    filled = cells[1:] if cells[0] == "" else cells
    return filled == [str(place) for place in range(len(filled))]
