"""NRRD volumes, as AutoCellLabeler, 3D Slicer and Fiji write them."""

import bz2
import gzip
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

import nrrd
import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.images.stack import Stack, from_stream
from napari_gmfusion.io.text import quoted
from napari_gmfusion.io.units import stated_voxel_size

# pynrrd would unpack all the data at once, so it reads the header only.
_DECODERS: dict[str, Callable[[Any], Any]] = {
    "raw": lambda file: file,
    **dict.fromkeys(["gz", "gzip"], gzip.open),
    **dict.fromkeys(["bz2", "bzip2"], bz2.open),
}
_BYTES = {"8|char": 1, "16|short": 2, "64|long ?long|double": 8, "32|int|float": 4}
_SPATIAL = ("domain", "space", "???", "none")


@contextmanager
def open_stacks(path: Path, *_: object) -> Iterator[list[Stack]]:
    try:
        with ExitStack() as files:
            file = files.enter_context(path.open("rb"))
            header = nrrd.read_header(file)
            if detached := _data_file(header, path):
                file = files.enter_context(detached.open("rb"))
            skips = any(header.get(key) for key in header if key.endswith("skip"))
            if header["encoding"] not in _DECODERS or skips:
                cause = "is an NRRD of text, or with data to skip; save it raw or with gzip"
                raise InputError(f"{path.name}: {cause}")
            yield [_stack(header, _Data(file, _DECODERS[header["encoding"]]), path.name)]
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails in its header or in any decoder.
        raise InputError(f"{path.name}: is damaged, cut short, or not an NRRD image") from error


def beside(path: Path) -> list[Path]:
    """The file of data that a header names."""
    try:
        return list(filter(None, [_data_file(nrrd.read_header(str(path)), path)]))
    except Exception:  # Reading it will tell why.
        return []


class _Data:
    """The bytes after a header. The decoders could only go back to the start of the file."""

    def __init__(self, file: Any, decoder: Callable[[Any], Any]) -> None:
        self._file, self._start, self._decoder = file, file.tell(), decoder
        self._stream = decoder(file)
        self._first = self._stream.tell()

    def seek(self, place: int) -> None:
        if self._first + place < self._stream.tell():
            self._file.seek(self._start)
            self._stream = self._decoder(self._file)
        self._stream.seek(self._first + place)

    def read(self, size: int) -> bytes:
        return self._stream.read(size)


def _data_file(header: Mapping[str, Any], path: Path) -> Path | None:
    name = PureWindowsPath(header.get("data file") or header.get("datafile") or "").name
    if name and not (path.parent / name).is_file():
        raise InputError(f"{path.name}: has its data in {quoted(name)}, which is not beside it")
    return path.parent / name if name else None


def _stack(header: Mapping[str, Any], data: _Data, label: str) -> Stack:
    sizes = [int(size) for size in header["sizes"]]
    kinds = header.get("kinds", ["domain"] * len(sizes))
    directions = header.get("space directions")
    steps = header.get("spacings", np.ones(len(sizes)))
    if directions is not None:
        steps = np.array([np.nan if d is None else np.linalg.norm(d) for d in directions])
    spatial = [
        axis
        for axis, kind in enumerate(kinds)
        if kind.lower() in _SPATIAL and (directions is None or np.isfinite(steps[axis]))
    ][:3]
    axes = ["t" if kind == "time" else "?" if kind in _SPATIAL else "c" for kind in kinds]
    for axis, letter in zip(spatial, "xyz", strict=False):
        axes[axis] = letter
    voxel_size, notes = None, tuple[str, ...]()
    if len(spatial) == 3:
        by_axis = header.get("units", [""] * len(sizes))
        units = header.get("space units") or [by_axis[axis] for axis in spatial]
        voxel_size, notes = stated_voxel_size([steps[axis] for axis in spatial], units[:3])
        if directions is not None and np.linalg.det([directions[a][:3] for a in spatial]) < 0:
            notes += ("The file's space directions mirror its voxels, which are read as stored.",)
    shape, dtype = tuple(sizes[::-1]), _dtype(header)
    return Stack(
        label=label,
        axes="".join(axes[::-1]),
        shape=shape,
        dtype=dtype,
        fetch=from_stream(data, 0, shape, dtype),
        voxel_size=voxel_size,
        notes=notes,
    )


def _dtype(header: Mapping[str, Any]) -> np.dtype[Any]:
    name = header["type"]
    kind = "f" if name in ("float", "double") else "u" if name.startswith("u") else "i"
    size = [size for words, size in _BYTES.items() if re.search(words, name)]
    return np.dtype(f"{'>' if header.get('endian') == 'big' else '<'}{kind}{size[0]}")
