"""The point files of Vaa3D and VANO: `.apo`, `.marker`, and the `.ano` that links to them."""

import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write
from napari_gmfusion.io.grid import Grid, Row, text_grid
from napari_gmfusion.io.layout import Layout
from napari_gmfusion.io.numbers import cell_text, parse_number
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.repair import doubt, set_aside
from napari_gmfusion.io.table import count_numbers, square
from napari_gmfusion.io.tabular import is_artifact, shifted, table_nuclei
from napari_gmfusion.io.text import guard, quoted, read_text
from napari_gmfusion.io.titles import key
from napari_gmfusion.nuclei import Labelling, Nuclei, Status, name_key

_PIN = "*FIX*"
_DELETED = "*NOUSE*"
_DISPLAY = ("display_red", "display_green", "display_blue")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # But not a spreadsheet's #DIV/0!.
_VOXEL_SIZE = re.compile(r"^#voxel_size (\S+) (\S+) (\S+)", re.MULTILINE)
# The formats have no quoting, so what would break a row is written as in a URL.
_UNSAFE = re.compile(r'[,"\x00-\x1f]|%(?=2[25C]|[01][0-9A-F])')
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
        *("reserved_1", "reserved_2", "reserved_3", *_DISPLAY),
    ),
    origin=0,
    defaults=dict.fromkeys(["max_intensity", "mean_intensity", "sd_intensity", "mass"], "0")
    | {"volume": "50"},  # Vaa3D draws a cell by its volume.
)
MARKER = Dialect(
    ".marker",
    "##x,y,z,radius,shape,name,comment,color_r,color_g,color_b",
    ("x", "y", "z", "radius", "shape", "name", "comment", *_DISPLAY),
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
    grid = text_grid(text, source.name, quotes=False)
    _check_header(grid, source, dialect)
    rows = [row for row in grid.rows if not _COMMENT.match(row.cells[0])]
    while rows and count_numbers(rows[0]) < 3:  # A title, or a header without its `#`.
        rows.pop(0)
    _check_lengths(rows, source, dialect)
    rows = [Row(line, [_unescape(cell) for cell in cells]) for line, cells in rows]
    table = square(source, list(dialect.titles), rows, grid)
    used = [title if any(table.column(place)) else "" for place, title in enumerate(table.titles)]
    roles = [role for role in ("id", "name", *"xyz") if role in dialect.titles]
    origin = dialect.origin
    layout = Layout({role: dialect.titles.index(role) for role in roles}, (origin, origin, origin))
    if origin:
        layout.notes.append("Markers count from 1: took 1 off each coordinate.")
    nuclei = table_nuclei(replace(table, titles=used), layout, options, _is_no_nucleus)
    if options.voxel_size is None and (stated := _VOXEL_SIZE.search(text)):
        x, y, z = (parse_number(side) or 1.0 for side in stated.groups())
        if math.isfinite(x * y * z):
            nuclei = replace(nuclei, voxel_size=(x, y, z))
    return _read_pins(_without_serial_names(nuclei))


def _check_header(grid: Grid, source: Path, dialect: Dialect) -> None:
    """Vaa3D goes by position, so a header that says otherwise leaves the axes in doubt."""
    for row in takewhile(lambda row: count_numbers(row) < 3, grid.rows):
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
    pinned = [_PIN in str(comment).upper() for comment in nuclei.columns.get("comment", ())]
    if not any(pinned):
        return nuclei
    others = [bool(name) and not pin for name, pin in zip(nuclei.names, pinned, strict=True)]
    return doubt(nuclei, others, f"Only the names marked {_PIN} are pinned: {sum(pinned)}.")


def write_points(labelling: Labelling, path: Path, dialect: Dialect) -> None:
    """Write the nuclei, with the rows that were skipped on reading back in their places."""
    nuclei = labelling.nuclei
    records = [_record(labelling, row) for row in range(len(nuclei))]
    for record in nuclei.skipped:
        records.insert(int(record.get("row", len(records))), dict(record))
    # Vaa3D numbers its cells. A point added in review may have taken a skipped row's number.
    ids = [record.get("id", "") for record in records]
    if not all(map(str.isdecimal, ids)) or len(set(ids)) < len(ids):
        for number, record in enumerate(records, start=1):
            record["id"] = str(number)
    lines = [dialect.header]
    if tuple(nuclei.voxel_size) != (1, 1, 1):
        lines.append("#voxel_size " + " ".join(map(str, nuclei.voxel_size)))
    lines += [_line(record, dialect) for record in records]
    with atomic_write(path) as file:
        file.write("\n".join([*lines, ""]).encode(errors="replace"))


def _record(labelling: Labelling, row: int) -> dict[str, str]:
    nuclei, status = labelling.nuclei, labelling.status[row]
    record = {title: cell_text(column[row]) for title, column in nuclei.columns.items()}
    record |= {axis: str(value) for axis, value in zip("xyz", nuclei.points[row], strict=True)}
    comment = record.get("comment", "").replace(_PIN, "")
    return record | {
        "id": nuclei.ids[row],
        "name": _DELETED if status == Status.NOT_A_NUCLEUS else labelling.names[row],
        "comment": comment + _PIN if status == Status.CONFIRMED else comment,
    }


def _line(record: Mapping[str, str], dialect: Dialect) -> str:
    # A cell keeps its colour from worm to worm.
    shade = zlib.crc32(name_key(record.get("name", "")).encode(errors="replace")).to_bytes(4)
    defaults = {
        title: str(64 + level * 3 // 4) for title, level in zip(_DISPLAY, shade, strict=False)
    }
    defaults |= {"order": record["id"], **dialect.defaults}
    cells = {title: record.get(title) or defaults.get(title, "") for title in dialect.titles}
    cells |= {axis: str(shifted(float(record[axis]), dialect.origin)) for axis in "xyz"}
    return ",".join(_escape(guard(cell)) for cell in cells.values())


def _escape(cell: str) -> str:
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", cell)


def _unescape(cell: str) -> str:
    return _ESCAPED.sub(lambda found: unquote(found[0]), cell) if "%" in cell else cell


def linked_files(path: Path, encoding: str | None = None) -> dict[str, Path]:
    """The files that an `.ano` names, as `points`, `mask` and `image`. All lie beside it."""
    roles = {"ANOFILE": "points", "APOFILE": "points", "MASKIMG": "mask", "LABELIMG": "mask"}
    roles |= {"GRAYIMG": "image", "RAWIMG": "image"}
    links: dict[str, Path] = {}
    for line in read_text(path, encoding)[0].split("\n"):
        word, _, target = (part.strip(' \t"') for part in line.partition("="))
        # The folders in a link are those of the machine that wrote it.
        if word.upper() in roles and (name := PureWindowsPath(target).name):
            links.setdefault(roles[word.upper()], path.parent / name)
    needed = links.get("points") or links.get("mask")
    if needed is None:
        raise InputError(f"{path.name}: has no ANOFILE=, APOFILE= or MASKIMG= line")
    if not needed.is_file():
        raise InputError(f"{path.name}: links to {quoted(needed.name)}, which is not beside it")
    return {role: link for role, link in links.items() if link.is_file()}


def links_of(path: Path, encoding: str | None = None) -> dict[str, Path]:
    """The same for any file, and none if it is no readable `.ano`."""
    try:
        return linked_files(path, encoding) if path.suffix.lower() == ".ano" else {}
    except (InputError, OSError):
        return {}
