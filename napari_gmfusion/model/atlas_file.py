"""The atlas's container: a `.npz` of plain arrays, and a JSON header with the format's version."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.field import Field

FORMAT = "napari-gmfusion atlas"
VERSION = 2
LARGEST = 512 * 2**20
"""Bytes, unpacked; a hundred times the `l1` atlas."""
MOST_MODES = 2000
LARGEST_NUMBER = 1e9

_DAMAGE = (
    *(ValueError, LookupError, TypeError, AttributeError, RuntimeError, OverflowError),
    *(EOFError, zipfile.BadZipFile, zlib.error),
)


@dataclass(frozen=True)
class Contents:
    """An open file. It checks all that the compiled kernels rely on, as they check nothing."""

    header: Mapping[str, Any]
    arrays: Mapping[str, Any]

    def numbers(self, key: str, *shape: int, dtype: type = np.float64) -> Floats:
        """An array of this shape, in which -1 stands for any size."""
        values: Floats = np.ascontiguousarray(self.arrays[key], dtype=dtype)
        sizes = zip(values.shape, shape, strict=True)
        if any(size != want and want != -1 for size, want in sizes) or not values.size:
            raise ValueError(f"{key} has the wrong size")
        if not (np.abs(values) < LARGEST_NUMBER).all():
            raise ValueError(f"{key} holds an impossible number")
        return values

    def covariances(self, key: str, count: int, size: int) -> Floats:
        values = self.numbers(key, count, size, size)
        if np.linalg.eigvalsh(values).min() <= 0:
            raise ValueError(f"{key} is no covariance")
        return values

    def field(self, title: str, count: int, size: int) -> Field:
        modes = self.numbers(f"{title}_modes", count, size, -1, dtype=np.float32)
        if modes.shape[2] > MOST_MODES:
            raise ValueError(f"{title} has over {MOST_MODES} modes")
        means = self.numbers(f"{title}_means", count, size)
        return Field(means, modes, self.covariances(f"{title}_noise", count, size))


def field_arrays(title: str, field: Field | None) -> dict[str, Floats]:
    """What `Contents.field` reads."""
    parts = ("means", "modes", "noise") if field else ()
    return {f"{title}_{part}": getattr(field, part) for part in parts}


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, **header})
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


@contextmanager
def opened(path: Path) -> Iterator[Contents]:
    """Whatever goes wrong in the block is told as damage to this file."""
    too_large = f"unpacks to over {LARGEST >> 20} MB, an atlas's limit"
    damaged = "damaged, or not an atlas"
    if path.suffix.lower() != ".npz":
        damaged = "not an atlas; to name by another worm, match to it as a template"
    # An atlas is small, so only a false size in the file can exhaust the memory.
    with unpacked(path, LARGEST, too_large, damaged, MemoryError) as file:
        if file.header.get("format") != FORMAT:
            raise InputError(f"{path}: not an atlas; `gmfusion atlas build` makes one")
        if file.header["version"] > VERSION:
            raise InputError(
                f"{path}: a newer napari-gmfusion wrote this atlas "
                f"(format version {file.header['version']}); upgrade to open it"
            )
        yield file


@contextmanager
def unpacked(
    path: Path, largest: int, too_large: str, damaged: str, *more_damage: type[Exception]
) -> Iterator[Contents]:
    """Any file in this container, with its own limit in bytes and its own words for a refusal."""
    damage: tuple[type[Exception], ...] = (*_DAMAGE, *more_damage)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > largest:
                raise InputError(f"{path}: {too_large}")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
            yield Contents(header, arrays)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except damage as error:
        raise InputError(f"{path}: {damaged} ({error})") from error
