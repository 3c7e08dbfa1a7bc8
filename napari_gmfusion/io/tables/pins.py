"""Only what a person named is a pin: a tool's own names are none, and its doubt stays doubt."""

import re
from collections.abc import Sequence
from dataclasses import replace

from napari_gmfusion.io.repair import doubt, has_statuses, set_aside
from napari_gmfusion.io.tables.dialects import Dialect
from napari_gmfusion.io.tables.header import Table
from napari_gmfusion.io.tables.numbers import is_missing, parse_number
from napari_gmfusion.io.text import listed, quoted
from napari_gmfusion.nuclei import Nuclei


def fits(pattern: str, text: str) -> bool:
    return bool(text) and re.fullmatch(pattern, text, re.IGNORECASE | re.DOTALL) is not None


def with_true_pins(nuclei: Nuclei, table: Table, dialect: Dialect) -> Nuclei:
    """The table has a row for each of the nuclei."""
    if has_statuses(nuclei):
        return nuclei
    if dialect.padded_names:
        nuclei = replace(nuclei, names=tuple(map(_unpadded, nuclei.names)))
    if any(default := [fits(dialect.default_names, name) for name in nuclei.names]):
        example = quoted(nuclei.names[default.index(True)])
        note = f"Set aside names that no person gave, such as {example}: {sum(default)}."
        nuclei = set_aside(nuclei, default, note)
    # NeuroPAL_ID marks names with `?` for unsure, and with `!` for emphasis.
    bare = tuple(name.rstrip("?! ") for name in nuclei.names)
    causes: dict[str, Sequence[bool]] = {
        "a final '?'": ["?" in old[len(new) :] for old, new in zip(nuclei.names, bare, strict=True)]
    }
    for title, pattern in dialect.doubt.items():
        if (place := table.place(title)) is not None:
            causes[quoted(table.title(place))] = [fits(pattern, c) for c in table.column(place)]
    for title, least in dialect.sure_from.items():
        if (place := table.place(title)) is not None:
            causes[quoted(table.title(place))] = [
                not is_missing(cell) and (parse_number(cell, table.decimal or ".") or 0) < least
                for cell in table.column(place)
            ]
    doubts = {
        cause: {row for row, name in enumerate(bare) if name and rows[row]}
        for cause, rows in causes.items()
    }
    unsure = set().union(*doubts.values())
    why = listed(cause for cause, rows in doubts.items() if rows)
    note = f"Names that are in doubt by {why} are not pinned: {len(unsure)}."
    return doubt(replace(nuclei, names=bare), [row in unsure for row in range(len(bare))], note)


def _unpadded(name: str) -> str:
    """VB02 as VB2."""
    return re.sub(r"^([A-Za-z]{2})0(?=[1-9]\W*$)", r"\1", name)
