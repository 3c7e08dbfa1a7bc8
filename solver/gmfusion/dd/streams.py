"""Plain and compressed files as streams of bytes."""

import bz2
import codecs
import gzip
import itertools
import lzma
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from gmfusion.errors import FormatError

CHUNK = 2**20
"""Bytes read at a time. No line may be longer."""


class _Compression(NamedTuple):
    suffix: str
    magic: bytes
    open: Callable[..., Any]


_COMPRESSIONS = (
    _Compression(".xz", b"\xfd7zXZ\0", lzma.open),
    _Compression(".gz", b"\x1f\x8b", gzip.open),
    _Compression(".bz2", b"BZh", bz2.open),
)


def read_lines(path: Path) -> Iterator[bytes]:
    """Yield the file in pieces of whole lines, each line ending in a line feed alone."""
    rest, lines = b"", 0
    try:
        for chunk in _decoded(_decompressed(path)):
            text = rest + chunk
            # A last carriage return may be half of a line's end.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            text, rest = text[:end], text[end:]
            if b"\r" in text:
                text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            lines += text.count(b"\n")
            yield text
            if len(rest) > CHUNK:
                raise FormatError(f"{path}, line {lines + 1}: longer than {CHUNK:,} bytes")
    except (EOFError, lzma.LZMAError, zlib.error, UnicodeError, OSError) as error:
        if getattr(error, "errno", None):  # the system's, not the decompressor's
            raise
        raise FormatError(f"{path}: damaged or truncated after line {lines} ({error})") from None
    if rest:
        yield rest.rstrip(b"\r") + b"\n"


def _decompressed(path: Path) -> Iterator[bytes]:
    with ExitStack() as stack:
        stream = file = stack.enter_context(path.open("rb"))
        for compression in _COMPRESSIONS:
            if stream is file and file.peek().startswith(compression.magic):
                stream = stack.enter_context(compression.open(file))
        while chunk := stream.read(CHUNK):
            yield chunk


def _decoded(chunks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(chunks, b"")
    chunks = itertools.chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return (text.encode() for text in codecs.iterdecode(chunks, "utf-16"))
    return chunks


def write_atomically(path: Path, pieces: Iterable[str]) -> None:
    """Write text, compressed if the suffix says so. A failure leaves an earlier file as it was."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with ExitStack() as stack:
            stream = stack.enter_context(draft.open("xb"))
            for compression in _COMPRESSIONS:
                if path.suffix.lower() == compression.suffix:
                    stream = stack.enter_context(compression.open(stream, "wb"))
            for piece in pieces:
                stream.write(piece.encode())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
