"""The cells that can be present, as a user lists them: typed, or in a file."""

import re
from collections.abc import Iterable
from pathlib import Path

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.text import naming_errors, read_text

SUFFIXES = (".txt", ".csv", ".tsv")
_SEPARATOR = re.compile(r"[,;\t\n]")
_TITLES = {"name", "names", "cell", "cells", "neuron", "neurons"}


def cells_in(text: str) -> tuple[str, ...]:
    """Names, classes or tissues, apart by commas or lines. They may hold spaces, as L1 cells do."""
    lines = (line for line in text.splitlines() if not line.lstrip(' "').startswith("#"))
    words = [word.strip().strip('"').strip() for word in _SEPARATOR.split("\n".join(lines))]
    return tuple(dict.fromkeys(filter(None, words)))


def listed_cells(entries: Iterable[str]) -> tuple[str, ...]:
    """The cells of all entries, each of which is a file's path or a typed list."""
    return tuple(dict.fromkeys(cell for entry in entries for cell in _cells_of(entry)))


def read_cells(path: Path) -> tuple[str, ...]:
    with naming_errors(path):
        cells = cells_in(read_text(path)[0])
    if cells and cells[0].lower() in _TITLES:
        cells = cells[1:]
    if not cells:
        raise InputError(f"{path.name}: lists no cells; give a name on each line")
    return cells


def _cells_of(entry: str) -> tuple[str, ...]:
    try:
        is_file = Path(entry).is_file() or entry.lower().endswith(SUFFIXES)
    except OSError:  # A typed list can be too long for a file's name.
        is_file = False
    cells = read_cells(Path(entry)) if is_file else cells_in(entry)
    if not cells:
        raise InputError("--cells takes a file or names, and was given neither")
    return cells
