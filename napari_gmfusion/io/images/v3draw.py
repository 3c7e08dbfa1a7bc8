"""Vaa3D's raw stacks."""

import math
import struct
from pathlib import Path

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_voxels
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io.images.tiff import as_volume
from napari_gmfusion.io.options import ReadOptions

_VAA3D_MAGIC = b"raw_image_stack_by_hpeng"


def read(path: Path, options: ReadOptions) -> Volume:
    with path.open("rb") as file:
        header = file.read(43)
    if not header.startswith(_VAA3D_MAGIC) or len(header) < 43:
        raise InputError(f"{path.name}: is not a Vaa3D raw stack")
    endian = ">" if header[24:25] == b"B" else "<"
    itemsize = struct.unpack_from(endian + "H", header, 25)[0]
    # The four sizes take four bytes each, or two in older files.
    for layout in (endian + "4I", endian + "4H"):
        shape = struct.unpack_from(layout, header, 27)[::-1]
        start = 27 + struct.calcsize(layout)
        if itemsize in (1, 2, 4) and start + math.prod(shape) * itemsize == path.stat().st_size:
            break
    else:
        raise InputError(f"{path.name}: is damaged or cut short")
    check_voxels(shape, itemsize, path.name)
    if min(shape[1:]) < 2 or not shape[0]:
        raise InputError(f"{path.name}: is a 2D image, and nuclei are needed in 3D")
    dtype = np.dtype({1: "u1", 2: "u2", 4: "f4"}[itemsize])
    data = np.fromfile(path, endian + dtype.str[1:], offset=start).astype(dtype, copy=False)
    return as_volume(data.reshape(shape), [], options.voxel_size, path)
