"""From bytes to text, and the guard that keeps text from becoming a spreadsheet formula."""

import codecs
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_gmfusion.errors import InputError

MAX_TABLE_BYTES = 64 * 1024**2

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TELLING_BYTES, _MOSTLY, _SELDOM = 400, 0.8, 0.1
_BINARY_KINDS = {
    b"PK\x03\x04": ("a workbook or a zip archive", "end its name in .xlsx or .zip"),
    b"\xd0\xcf\x11\xe0": ("an old Excel workbook", "save it as .xlsx or .csv"),
    b"\x89HDF": ("an HDF5 file", "if it is NWB, end its name in .nwb"),
    b"NRRD000": ("an NRRD image", "end its name in .nrrd"),
    b"%PDF-": ("a PDF document", "save the table in it as CSV"),
    **dict.fromkeys(
        [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"], ("a TIFF image", "end its name in .tif")
    ),
    **dict.fromkeys(
        [b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"], ("compressed", "unpack it first")
    ),
    **dict.fromkeys(
        [b"\x89PNG", b"\xff\xd8\xff"], ("a flat picture", "give the 3D stack or the table")
    ),
}
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Turn the system's errors into ours."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def check_file(path: Path, limit: int | None = None) -> None:
    """Refuse what is not an ordinary file with something in it, or is over `limit` bytes."""
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path.name}: is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path.name}: is not an ordinary file")
    if status.st_size == 0:
        raise InputError(f"{path.name}: the file is empty")
    if limit is not None and status.st_size > limit:
        raise InputError(f"{path.name}: is over the limit of {limit // 1024**2} MB")


def read_text(
    path: Path, encoding: str | None = None, limit: int = MAX_TABLE_BYTES
) -> tuple[str, list[str]]:
    """The file's text with Unix line ends, and a note if its encoding had to be assumed."""
    check_file(path, limit)
    return decode(path.read_bytes(), path.name, encoding)


def decode(data: bytes, label: str, encoding: str | None) -> tuple[str, list[str]]:
    for start, (kind, way_out) in _BINARY_KINDS.items():
        if data.startswith(start):
            raise InputError(f"{label}: is {kind}, not a table of nuclei; {way_out}")
    stated = _marked_encoding(data) or encoding
    notes = []
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"{label}: --encoding '{stated}' is not a known encoding") from None
    except UnicodeError:
        if stated:
            raise InputError(f"{label}: is not valid {stated} text, or is cut short") from None
        text = data.decode("cp1252", errors="replace")
        notes.append("Read as Windows-1252 text; if letters look wrong, give --encoding.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if _BINARY.search(text):
        raise InputError(f"{label}: holds binary data, not a table of nuclei")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without its mark: every other byte of mostly ASCII text is zero.
    even, odd = data[0:_TELLING_BYTES:2], data[1:_TELLING_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > _MOSTLY * len(high) and low.count(0) < _SELDOM * len(low):
            return encoding
    return None


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def quoted(text: str) -> str:
    """A piece of a user's file, short and on one line, for a message."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text[:200]).split())
    return f"'{text}'" if len(text) <= 40 else f"'{text[:37]}...'"


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")
