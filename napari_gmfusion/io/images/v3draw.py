"""Vaa3D's raw stacks."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.images.stack import Stack, from_stream

_MAGIC = b"raw_image_stack_by_hpeng"
_LONGEST_HEADER = 43
_TYPES = {1: "u1", 2: "u2", 4: "f4"}


@contextmanager
def open_stacks(path: Path, *_: object) -> Iterator[list[Stack]]:
    with path.open("rb") as file:
        header = file.read(_LONGEST_HEADER)
        if not header.startswith(_MAGIC) or len(header) < _LONGEST_HEADER:
            raise InputError(f"{path.name}: is not a Vaa3D raw stack; save it as TIFF")
        endian = ">" if header[24:25] == b"B" else "<"
        itemsize = struct.unpack_from(endian + "H", header, 25)[0]
        # The four sizes take four bytes each, or two in older files.
        for layout in (endian + "4I", endian + "4H"):
            shape = struct.unpack_from(layout, header, 27)[::-1]
            start = 27 + struct.calcsize(layout)
            if itemsize in _TYPES and start + math.prod(shape) * itemsize == path.stat().st_size:
                break
        else:
            raise InputError(f"{path.name}: is damaged or cut short")
        dtype = np.dtype(endian + _TYPES[itemsize])
        fetch = from_stream(file, start, shape, dtype)
        yield [Stack(label=path.name, axes="czyx", shape=shape, dtype=dtype, fetch=fetch)]
