"""StarryNite's and AceTree's nuclei: `t020-nuclei`, a zip of such files, and the XML beside it."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from xml.etree.ElementTree import Element

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.io.choices import Frames, choose_stack
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.repair import noted
from napari_gmfusion.io.sources.markup import read_xml
from napari_gmfusion.io.tables.cells import text_sheet
from napari_gmfusion.io.tables.dialects import ACETREE
from napari_gmfusion.io.tables.frames import table_frames
from napari_gmfusion.io.tables.header import count_numbers, is_comment, square
from napari_gmfusion.io.tables.numbers import parse_number
from napari_gmfusion.io.tables.roles import titled_roles
from napari_gmfusion.io.text import MAX_TABLE_BYTES, decode, listed, quoted, read_text
from napari_gmfusion.io.units import CUBES, stated_voxel_size
from napari_gmfusion.nuclei import Nuclei

MAX_ARCHIVE_BYTES = 1024**3
MAX_MEMBERS = 100_000
MAX_SETTINGS_BYTES = 1024**2

_TITLES = ("id", "live", "predecessor", "successor_1", "successor_2", *"xyz", "diameter", "name")
_MEMBER = re.compile(r"t(\d{1,9})-nuclei", re.IGNORECASE)
# No header: an index, a status and three links, then x, y, z, a diameter and a name.
_FIRST_LINE = re.compile(r"\s*1 *,( *-?\d+ *,){4}( *-?[\d.]+ *,){4} *([A-Za-z][^,\n]*)?,")
_NO_SCALE = (
    "x and y count pixels and z planes, and no XML of AceTree's beside the file gives their "
    "size: the embryo is flattened without it (--voxel-size)."
)


def is_nuclei_file(text: str) -> bool:
    return _FIRST_LINE.match(text) is not None


def is_table(text: str) -> bool:
    """Whether it is a `CD` table, which has a header, and AceTree's units."""
    return re.match(r'\W*cellTime"?\W+cell\b', text[:100], re.IGNORECASE) is not None


def read(path: Path, options: ReadOptions) -> Frames:
    """The file of one time point."""
    nuclei = _nuclei(read_text(path, options.encoding)[0], path, options)
    stated = _MEMBER.match(path.name)
    numbers = [int(stated[1])] if stated and options.frame is None else []
    return scaled(Frames(lambda _: nuclei, numbers), path)


def read_archive(path: Path, options: ReadOptions) -> Frames:
    """Only the time point that is asked for is unpacked, and only into memory."""
    with _opened(path) as archive:
        members = archive.infolist()
    embryos: dict[str, dict[int, zipfile.ZipInfo]] = defaultdict(dict)
    for member in members:
        place = PurePosixPath(member.filename.replace("\\", "/"))
        if member.file_size and (stated := _MEMBER.fullmatch(place.name)):
            embryos[str(place.parent)][int(stated[1])] = member
    if not embryos:
        names = [member.filename for member in members]
        if any(name.endswith(".roi") for name in names):
            cause = "is a set of Fiji's ROIs; measure them there, and save the results as CSV"
        else:
            held = listed(map(quoted, names), 3) or "nothing"
            cause = f"is a zip of {held}, with none of AceTree's nuclei; unpack it first"
        raise InputError(f"{path.name}: {cause}")
    chosen = choose_stack(list(embryos), options.stack, path.name, "folders of nuclei")
    frames = list(embryos.values())[chosen]

    def read_frame(number: int) -> Nuclei:
        if frames[number].file_size > MAX_TABLE_BYTES:
            limit = MAX_TABLE_BYTES // 1024**2
            raise InputError(f"{path.name}: a time point unpacks to over the limit of {limit} MB")
        with _opened(path) as archive, archive.open(frames[number]) as file:
            data = file.read(MAX_TABLE_BYTES)
        return _nuclei(decode(data, path.name, options.encoding)[0], path, options)

    return scaled(Frames(read_frame, sorted(frames)), path)


def read_linked(root: Element, path: Path, options: ReadOptions) -> Frames:
    """The archive that AceTree's XML names."""
    archive = archive_of(root, path)
    if archive is None:
        raise InputError(f"{path.name}: is AceTree's settings, and its zip is not beside it")
    return read_archive(archive, replace(options, voxel_size=options.voxel_size or _size(root)))


def archive_of(root: Element, path: Path) -> Path | None:
    name = _archive_name(root)
    return path.parent / name if name and (path.parent / name).is_file() else None


def holds_worm(path: Path) -> bool:
    with _opened(path) as archive:
        return any(_MEMBER.search(name) for name in archive.namelist())


def beside(path: Path) -> list[Path]:
    """The XML that gives the scale: that which names this file, or else one of a like name."""
    lone = _MEMBER.match(path.name) is not None
    folder = path.absolute().parent
    found: dict[Path, Element] = {}
    for place in (folder, folder.parent) if lone else (folder,):
        for file in sorted(place.glob("*.[xX][mM][lL]")):
            with suppress(InputError, OSError):
                if file.stat().st_size < MAX_SETTINGS_BYTES and _size(root := read_xml(file)):
                    found[file] = root
    series = _series(path.name)
    named = [file for file, root in found.items() if _archive_name(root) == path.name]
    named = named or [file for file in found if _series(file.name) == series]
    # Others will do where they agree, and belong to no other archive that is here.
    free = {f: _size(root) for f, root in found.items() if lone or not archive_of(root, f)}
    return (named or (list(free) if len(set(free.values())) == 1 else []))[:1]


def scaled(frames: Frames, path: Path) -> Frames:
    """With the voxel size of the XML beside the file, unless the user gave one."""
    settings = beside(path)
    size = _size(read_xml(settings[0])) if settings else None

    def scale(nuclei: Nuclei) -> Nuclei:
        if nuclei.voxel_size != CUBES:
            return nuclei
        if size is None:
            return noted(nuclei, _NO_SCALE)
        return noted(replace(nuclei, voxel_size=size), f"Voxel size from {settings[0].name}.")

    return frames.then(scale)


def _nuclei(text: str, path: Path, options: ReadOptions) -> Nuclei:
    sheet = text_sheet(text, path.name, quotes=False)
    rows = [row for row in sheet.rows if not is_comment(row)]
    while rows and count_numbers(rows[0]) < 3:  # A title.
        rows.pop(0)
    if short := [row.line for row in rows if len(row.cells) < len(_TITLES) - 1]:
        raise InputError(f"{path.name}: line {short[0]} is cut short, for a file of StarryNite's")
    table = square(path, list(_TITLES), rows, sheet)
    return table_frames(table, titled_roles(table, ACETREE), options).read(1)


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    if path.stat().st_size > MAX_ARCHIVE_BYTES:
        raise InputError(f"{path.name}: is over the limit of {MAX_ARCHIVE_BYTES // 1024**3} GB")
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS:
                raise InputError(f"{path.name}: is over the limit of {MAX_MEMBERS:,} files")
            # Python cannot bound what the other methods unpack at a time.
            plain = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if any(member.flag_bits & 1 or member.compress_type not in plain for member in members):
                raise InputError(f"{path.name}: is locked, or no ordinary zip; unpack it first")
            yield archive
    except (InputError, PermissionError):
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path.name}: is damaged, cut short, or not a zip archive") from error


def _series(name: str) -> str:
    return re.sub(r"^CD|[-_]edit(ed)?(?=\.)|\.\w+$", "", name)


def _archive_name(root: Element) -> str:
    link = root.find("nuclei")
    return "" if link is None else PureWindowsPath(link.get("file", "")).name


def _size(root: Element) -> VoxelSize | None:
    stated = root.find("resolution")
    if stated is None:
        return None
    sides = [parse_number(stated.get(name, "").strip()) for name in ("xyRes", "xyRes", "zRes")]
    return stated_voxel_size(sides, ["um"] * 3)[0]
