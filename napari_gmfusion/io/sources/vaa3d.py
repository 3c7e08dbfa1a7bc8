"""The point files of Vaa3D and VANO: `.apo` and `.marker`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.repair import doubt, set_aside
from napari_gmfusion.io.tables.cells import Row, Sheet, text_sheet
from napari_gmfusion.io.tables.header import count_numbers, square
from napari_gmfusion.io.tables.numbers import parse_number
from napari_gmfusion.io.tables.roles import Roles
from napari_gmfusion.io.tables.rows import is_artifact, table_nuclei
from napari_gmfusion.io.tables.titles import key
from napari_gmfusion.nuclei import Nuclei

PIN = "*FIX*"
DISPLAY = ("display_red", "display_green", "display_blue")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # But not a spreadsheet's #DIV/0!.
_VOXEL_SIZE = re.compile(r"^#voxel_size (\S+) (\S+) (\S+)", re.MULTILINE)
# The formats have no quoting, so what would break a row is written as in a URL.
_ESCAPED = re.compile(r"%(2[25C]|[01][0-9A-F])")


@dataclass(frozen=True)
class Dialect:
    """The fixed columns of one of Vaa3D's formats."""

    suffix: str
    header: str
    titles: tuple[str, ...]
    origin: int
    defaults: Mapping[str, str]


APO = Dialect(
    ".apo",
    "##n,orderinfo,name,comment,z,x,y,pixmax,intensity,sdev,volsize,mass,,,,"
    "color_r,color_g,color_b",
    (
        *("id", "order", "name", "comment", "z", "x", "y"),
        *("max_intensity", "mean_intensity", "sd_intensity", "volume", "mass"),
        *("reserved_1", "reserved_2", "reserved_3", *DISPLAY),
    ),
    origin=0,
    defaults=dict.fromkeys(["max_intensity", "mean_intensity", "sd_intensity", "mass"], "0")
    | {"volume": "50"},  # Vaa3D draws a cell by its volume.
)
MARKER = Dialect(
    ".marker",
    "##x,y,z,radius,shape,name,comment,color_r,color_g,color_b",
    ("x", "y", "z", "radius", "shape", "name", "comment", *DISPLAY),
    origin=1,
    defaults={"radius": "0", "shape": "1"},
)


def dialect_of(path: Path, text: str) -> Dialect | None:
    """The format that a file's name or its header announces."""
    name, start = path.name.lower(), text[:200].lstrip().lower().replace(" ", "")
    if name.endswith((".apo", ".ano.txt")) or re.match(r"#+no?,order", start):
        return APO
    if name.endswith(".marker") or re.match(r"#+x,y,z,radius,shape", start):
        return MARKER
    return None


def read_points(text: str, source: Path, dialect: Dialect, options: ReadOptions) -> Nuclei:
    """Read an `.apo` or a `.marker`, less deleted segments and the landmarks F1 to F10."""
    sheet = text_sheet(text, source.name, quotes=False)
    _check_header(sheet, source, dialect)
    rows = [row for row in sheet.rows if not _COMMENT.match(row.cells[0])]
    while rows and count_numbers(rows[0]) < 3:  # A title, or a header without its `#`.
        rows.pop(0)
    _check_lengths(rows, source, dialect)
    rows = [Row(line, [_unescape(cell) for cell in cells]) for line, cells in rows]
    table = square(source, list(dialect.titles), rows, sheet)
    used = [title if any(table.column(place)) else "" for place, title in enumerate(table.titles)]
    known = [role for role in ("id", "name", *"xyz") if role in dialect.titles]
    origin = dialect.origin
    roles = Roles({role: dialect.titles.index(role) for role in known}, (origin, origin, origin))
    if origin:
        roles.notes.append("Markers count from 1: took 1 off each coordinate.")
    nuclei = table_nuclei(replace(table, titles=used), roles, options, _is_no_nucleus)
    if options.voxel_size is None and (stated := _VOXEL_SIZE.search(text)):
        x, y, z = (parse_number(side) or 1.0 for side in stated.groups())
        if math.isfinite(x * y * z):
            nuclei = replace(nuclei, voxel_size=(x, y, z))
    return _read_pins(_without_serial_names(nuclei))


def _check_header(sheet: Sheet, source: Path, dialect: Dialect) -> None:
    """Vaa3D goes by position, so a header that says otherwise leaves the axes in doubt."""
    for row in takewhile(lambda row: count_numbers(row) < 3, sheet.rows):
        keys = [key(cell) for cell in row.cells]
        if set("xyz") <= set(keys) and any(keys.index(a) != dialect.titles.index(a) for a in "xyz"):
            raise InputError(
                f"{source.name}: its header has x, y and z in other columns than a "
                f"{dialect.suffix} file has; rename it to .csv to have it read by its header"
            )


def _check_lengths(rows: list[Row], source: Path, dialect: Dialect) -> None:
    needed = max(dialect.titles.index(axis) for axis in "xyz") + 1
    usual = len(rows[0].cells) if rows else 0
    for line, cells in rows:
        # One cell too many before the coordinates would shift them all.
        shift = dialect is APO and any(cells[usual:]) and parse_number(cells[4]) is None
        if len(cells) < needed or shift:
            fault = "has a comma in its name or comment" if shift else "is cut short"
            raise InputError(f"{source.name}: line {line} {fault}, for a {dialect.suffix} file")


def _is_no_nucleus(name: str) -> bool:
    return is_artifact(name) or re.fullmatch(r"F([1-9]|10)", name.upper()) is not None


def _without_serial_names(nuclei: Nuclei) -> Nuclei:
    """Vaa3D numbers the points that nobody has named."""
    serial = [bool(re.fullmatch(r"(landmark|marker)? ?\d+", n.lower())) for n in nuclei.names]
    note = f"Set aside names that are only serial numbers: {sum(serial)}."
    return set_aside(nuclei, serial, note) if any(serial) else nuclei


def _read_pins(nuclei: Nuclei) -> Nuclei:
    """Where a file pins some names, the others are open to change."""
    pinned = [PIN in str(comment).upper() for comment in nuclei.columns.get("comment", ())]
    if not any(pinned):
        return nuclei
    others = [bool(name) and not pin for name, pin in zip(nuclei.names, pinned, strict=True)]
    return doubt(nuclei, others, f"Only the names marked {PIN} are pinned: {sum(pinned)}.")


def _unescape(cell: str) -> str:
    return _ESCAPED.sub(lambda found: unquote(found[0]), cell) if "%" in cell else cell
