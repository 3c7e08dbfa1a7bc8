"""The markers in the XML of Fiji's Cell Counter."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.formats import IMAGE_SUFFIXES
from napari_gmfusion.io.images.stack import Stack
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.parts import open_stack
from napari_gmfusion.io.repair import noted
from napari_gmfusion.io.tables.dialects import Dialect
from napari_gmfusion.io.tables.frames import table_frames
from napari_gmfusion.io.tables.header import table_of
from napari_gmfusion.io.tables.numbers import parse_number
from napari_gmfusion.io.tables.roles import titled_roles
from napari_gmfusion.io.units import VOXEL, stated_voxel_size

_DIALECT = Dialect(unit=VOXEL, default_names=r"(Type )?\d+", first_frame=1)
_TELLING_PLANES = 6
"""Fewer planes than this may all lie the same number of slices apart by chance."""


def read(root: Element, path: Path, options: ReadOptions) -> Frames:
    columns: dict[str, list[str]] = {title: [] for title in (*"xyz", "name", "type")}
    for kind in root.iterfind("Marker_Data/Marker_Type"):
        markers = kind.findall("Marker")
        for marker in markers:
            for axis in "xyz":
                columns[axis].append(marker.findtext(f"Marker{axis.upper()}", "").strip())
            # A counter that marks several nuclei names a class of them, and no cell.
            columns["name"].append(kind.findtext("Name", "").strip() if len(markers) == 1 else "")
            columns["type"].append(kind.findtext("Name") or kind.findtext("Type", ""))
    if not columns["z"]:
        raise InputError(f"{path.name}: holds no markers")
    if not all(z.isdecimal() and len(z) < 10 for z in columns["z"]):
        raise InputError(f"{path.name}: a marker's MarkerZ is not the number of a slice")
    slices = np.array(columns["z"], dtype=np.int64) - 1
    stack = _stack(options.image or image_of(root, path), options)
    channels, note = _channels(slices, stack)
    planes = slices // channels
    if stack is not None and stack.length("t") > 1:
        frames, planes = np.divmod(planes, stack.length("z"))
        columns["frame"] = list(map(str, frames + 1))
    table = table_of(path, columns | {"z": planes.tolist()})
    size = options.voxel_size or _voxel_size(root) or (stack.voxel_size if stack else None)
    found = table_frames(table, titled_roles(table, _DIALECT), replace(options, voxel_size=size))
    unscaled = [] if size else ["Markers count voxels, whose size is not stated (--voxel-size)."]
    return found.then(lambda nuclei: noted(nuclei, note, *unscaled))


def image_of(root: Element, path: Path) -> Path | None:
    """The image that was marked, if it lies beside the markers."""
    name = PureWindowsPath(root.findtext("Image_Properties/Image_Filename", "").strip()).name
    found = name.lower().endswith(IMAGE_SUFFIXES) and (path.parent / name).is_file()
    return path.parent / name if found else None


def _stack(image: Path | None, options: ReadOptions) -> Stack | None:
    if image is None:
        return None
    try:
        with open_stack(image, options) as stack:
            return stack
    except InputError:  # The markers can do without it.
        return None


def _channels(slices: NDArray[np.int64], stack: Stack | None) -> tuple[int, str]:
    """How many slices make a plane: Fiji counts each channel of each plane as one."""
    step = int(np.gcd.reduce(slices - slices.min()))
    if stack is None:
        channels = step if len(set(slices)) >= _TELLING_PLANES else 1
    else:
        channels = stack.length("c")
        if step % channels and slices.max() < stack.length("z"):  # Marked in a single channel.
            channels = 1
    if channels == 1:
        note = "Took each of Fiji's slices for a plane, counted from 1"
    else:
        note = f"Took {channels} of Fiji's slices for a plane, one for each channel"
    return channels, note + ("." if stack else "; give --image to be sure.")


def _voxel_size(root: Element) -> VoxelSize | None:
    stated = (root.findtext(f"Image_Properties/{axis}_Calibration", "") for axis in "XYZ")
    unit = root.findtext("Image_Properties/Calibration_Unit", "")
    return stated_voxel_size([parse_number(side.strip()) for side in stated], [unit] * 3)[0]
