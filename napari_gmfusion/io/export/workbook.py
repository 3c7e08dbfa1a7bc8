"""The table of results as an Excel workbook."""

import math
import re
from pathlib import Path

import openpyxl

from napari_gmfusion.files import atomic_write
from napari_gmfusion.io.export.table import result_columns
from napari_gmfusion.io.tables.numbers import cell_text
from napari_gmfusion.nuclei import Labelling

_UNSTORABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LONGEST_CELL = 32_767


def write(labelling: Labelling, path: Path, *_: object) -> None:
    """Write a sheet in which all text is stored as text."""
    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "nuclei", "A2"
    for place, (title, values) in enumerate(result_columns(labelling).items(), start=1):
        for line, value in enumerate([title, *values], start=1):
            if isinstance(value, int | float) and math.isfinite(value):
                # As text typed as a number, since openpyxl would round to 16 digits.
                sheet.cell(line, place, repr(value + 0)).data_type = "n"
            elif text := cell_text(value):
                sheet.cell(line, place, _storable(text)).data_type = "s"
    sheet.auto_filter.ref = sheet.dimensions
    with atomic_write(path) as file:
        book.save(file)


def _storable(text: str) -> str:
    """Text that fits a cell, with what XML forbids in the workbook's own escape."""
    text = text.encode(errors="replace").decode()  # Half of a surrogate pair is no character.
    text = _UNSTORABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    # Excel counts in UTF-16.
    return text.encode("utf-16-le")[: 2 * _LONGEST_CELL].decode("utf-16-le", errors="ignore")
