"""The point files of Vaa3D and VANO: `.apo` and `.marker`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.repair import doubt
from napari_gmfusion.io.tables.cells import Row, Sheet, text_sheet
from napari_gmfusion.io.tables.dialects import PLAIN, Dialect
from napari_gmfusion.io.tables.frames import table_frames
from napari_gmfusion.io.tables.header import count_numbers, square
from napari_gmfusion.io.tables.numbers import parse_number
from napari_gmfusion.io.tables.roles import Roles
from napari_gmfusion.io.tables.titles import key
from napari_gmfusion.io.units import micrometres
from napari_gmfusion.nuclei import Nuclei, Unit

PIN = "*FIX*"
DISPLAY = ("display_red", "display_green", "display_blue")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # But not a spreadsheet's #DIV/0!.
_VOXEL_SIZE = re.compile(r"^#voxel_size (\S+) (\S+) (\S+)", re.MULTILINE)
# The formats have no quoting, so what would break a row is written as in a URL.
_UNIT = re.compile(r"^#unit (\w+)", re.MULTILINE)
_DIALECT = Dialect(
    default_names=r"(landmark|marker)? ?\d+", no_nucleus=rf"{PLAIN.no_nucleus}|F([1-9]|10)"
)
_ESCAPED = re.compile(r"%(2[25C]|[01][0-9A-F])")


@dataclass(frozen=True)
class Layout:
    """The fixed columns of one of Vaa3D's formats."""

    suffix: str
    header: str
    titles: tuple[str, ...]
    origin: int
    defaults: Mapping[str, str]


APO = Layout(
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
MARKER = Layout(
    ".marker",
    "##x,y,z,radius,shape,name,comment,color_r,color_g,color_b",
    ("x", "y", "z", "radius", "shape", "name", "comment", *DISPLAY),
    origin=1,
    defaults={"radius": "0", "shape": "1"},
)


def layout_of(path: Path, text: str) -> Layout | None:
    """The format that a file's name or its header announces."""
    name, start = path.name.lower(), text[:200].lstrip().lower().replace(" ", "")
    if name.endswith((".apo", ".ano.txt")) or re.match(r"#+no?,order", start):
        return APO
    if name.endswith(".marker") or re.match(r"#+x,y,z,radius,shape", start):
        return MARKER
    return None


def read_points(text: str, source: Path, layout: Layout, options: ReadOptions) -> Frames:
    """Read an `.apo` or a `.marker`, less deleted segments and the landmarks F1 to F10."""
    sheet = text_sheet(text, source.name, quotes=False)
    _check_header(sheet, source, layout)
    rows = [row for row in sheet.rows if not _COMMENT.match(row.cells[0])]
    while rows and count_numbers(rows[0]) < 3:  # A title, or a header without its `#`.
        rows.pop(0)
    _check_lengths(rows, source, layout)
    rows = [Row(line, [_unescape(cell) for cell in cells]) for line, cells in rows]
    table = square(source, list(layout.titles), rows, sheet)
    used = [title if any(table.column(place)) else "" for place, title in enumerate(table.titles)]
    table = replace(table, titles=used)
    from_one = "Markers count from 1: took 1 off each coordinate." if layout.origin else ""
    dialect = replace(_DIALECT, origin=(layout.origin,) * 3, note=from_one)
    if stated := _UNIT.search(text):
        dialect = replace(dialect, unit=micrometres(stated[1]))
    places = {r: layout.titles.index(r) for r in ("id", "name", *"xyz") if r in layout.titles}
    nuclei = table_frames(table, Roles(places, dialect), options).read(1)
    overruled = options.unit or (options.voxel_size and nuclei.unit != Unit.MICROMETRE)
    if not overruled and (stated := _VOXEL_SIZE.search(text)):
        x, y, z = (parse_number(side) or 1.0 for side in stated.groups())
        if math.isfinite(x * y * z):
            nuclei = replace(nuclei, voxel_size=(x, y, z))
    return Frames(lambda _: _read_pins(nuclei))


def _check_header(sheet: Sheet, source: Path, layout: Layout) -> None:
    """Vaa3D goes by position, so a header that says otherwise leaves the axes in doubt."""
    for row in takewhile(lambda row: count_numbers(row) < 3, sheet.rows):
        keys = [key(cell) for cell in row.cells]
        if set("xyz") <= set(keys) and any(keys.index(a) != layout.titles.index(a) for a in "xyz"):
            raise InputError(
                f"{source.name}: its header has x, y and z in other columns than a "
                f"{layout.suffix} file has; rename it to .csv to have it read by its header"
            )


def _check_lengths(rows: list[Row], source: Path, layout: Layout) -> None:
    needed = max(layout.titles.index(axis) for axis in "xyz") + 1
    usual = len(rows[0].cells) if rows else 0
    for line, cells in rows:
        # One cell too many before the coordinates would shift them all.
        shift = layout is APO and any(cells[usual:]) and parse_number(cells[4]) is None
        if len(cells) < needed or shift:
            fault = "has a comma in its name or comment" if shift else "is cut short"
            raise InputError(f"{source.name}: line {line} {fault}, for a {layout.suffix} file")


def _read_pins(nuclei: Nuclei) -> Nuclei:
    """Where a file pins some names, the others are open to change."""
    pinned = [PIN in str(comment).upper() for comment in nuclei.columns.get("comment", ())]
    if not any(pinned):
        return nuclei
    others = [bool(name) and not pin for name, pin in zip(nuclei.names, pinned, strict=True)]
    return doubt(nuclei, others, f"Only the names marked {PIN} are pinned: {sum(pinned)}.")


def _unescape(cell: str) -> str:
    return _ESCAPED.sub(lambda found: unquote(found[0]), cell) if "%" in cell else cell
