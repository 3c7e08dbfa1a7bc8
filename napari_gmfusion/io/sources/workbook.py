"""Excel workbooks."""

import re
import zipfile
from pathlib import Path

import openpyxl

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.tables.cells import Row, Sheet, collect
from napari_gmfusion.io.tables.frames import sheet_frames
from napari_gmfusion.io.tables.header import find_header
from napari_gmfusion.io.tables.numbers import cell_text
from napari_gmfusion.io.tables.titles import PLANES, coordinate_sets, key, numbered_sets
from napari_gmfusion.io.text import MAX_TABLE_BYTES, check_file, listed, quoted
from napari_gmfusion.process_wide import ignoring_warnings


def read(path: Path, options: ReadOptions) -> Frames:
    return sheet_frames(_chosen_sheet(path, options), path, options)


def _chosen_sheet(path: Path, options: ReadOptions) -> Sheet:
    """The workbook's one sheet with coordinates, or the one asked for."""
    sheets = _sheets(path)
    if not sheets:
        raise InputError(f"{path.name}: the workbook is empty")
    if options.sheet is None:
        wanted = (options.columns or {}).values()
        titles = [t for t, sheet in sheets.items() if find_header(sheet, wanted) is not None]
        deep = [title for title in titles if _is_3d(sheets[title])]
        if len(titles) > len(deep) == 1:
            sheets[deep[0]].notes.append(f"Read {quoted(deep[0])}, the one sheet that has a z.")
            titles = deep
        cause = "has several sheets"
    else:
        titles = [title for title in sheets if title.casefold() == options.sheet.casefold()]
        cause = f"has no sheet {quoted(options.sheet)}"
    choices = titles or list(sheets)
    if len(titles) == 1 or (len(choices) == 1 and options.sheet is None):
        return sheets[choices[0]]
    remedy = f"choose one of {listed(map(quoted, choices))} with --sheet"
    raise AmbiguousInputError(f"{path.name}: {cause}", remedy, option="sheet", choices=choices)


def _is_3d(sheet: Sheet) -> bool:
    header = find_header(sheet)
    titles = [] if header is None else sheet.rows[header].cells
    axes = max(map(len, coordinate_sets(titles) + numbered_sets(titles)), default=0)
    return header is None or axes + any(key(title) in PLANES for title in titles) > 2


def _sheets(path: Path) -> dict[str, Sheet]:
    """The sheets of an xlsx workbook that hold anything, by title."""
    check_file(path, MAX_TABLE_BYTES)
    sheets = {}
    try:
        with path.open("rb") as file, ignoring_warnings():
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_TABLE_BYTES:
                limit = MAX_TABLE_BYTES // 1024**2
                raise InputError(f"{path.name}: unpacks to more than the limit of {limit} MB")
            for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # Writers often state them wrongly.
                values = enumerate(page.iter_rows(values_only=True), start=1)
                rows = (Row(line, [_sheet_text(v) for v in cells]) for line, cells in values)
                if kept := collect(rows, path.name):
                    sheets[page.title] = Sheet(kept)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in any of its zip and XML layers.
        raise InputError(f"{path.name}: is damaged, or not an xlsx workbook") from error
    return sheets


def _sheet_text(value: object) -> str:
    """A cell's text, with the characters that a workbook stores as `_x000D_` restored."""
    text = cell_text(value)
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", text):
        return text + "0"  # A true number, whose point cannot be taken for one of thousands.
    return re.sub(r"_x(00[0-9A-F]{2}|FFF[EF])_", lambda code: chr(int(code[1], 16)), text).strip()
