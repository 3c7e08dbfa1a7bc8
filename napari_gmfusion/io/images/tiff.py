"""TIFF in its ImageJ, OME and plain forms."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_voxels
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.tables.titles import micrometres
from napari_gmfusion.nuclei import COLOURS

_MOST_CHANNELS = 32
# Writers that know no better call the planes of a stack channels, if there are this many.
_FEW = 8


def read(path: Path, options: ReadOptions) -> Volume:
    """One time point of an image file, with the voxel size of the options or else its own."""
    try:
        with _complaints() as complaints, tifffile.TiffFile(path) as tiff:
            volume = _read_tiff(tiff, path, options, complaints)
    except (InputError, PermissionError):
        raise
    except Exception as error:  # A damaged TIFF fails in any of its tags and codecs.
        if "imagecodecs" in str(error):
            cause = "its compression needs a package: pip install imagecodecs"
        else:
            cause = "is damaged, cut short, or not a TIFF image"
        raise InputError(f"{path.name}: {cause}") from error
    return volume


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """What tifffile only logs, as it goes on to read a part of a damaged file."""
    heard: list[str] = []
    thread = threading.get_ident()

    def hear(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        if record.levelno >= logging.ERROR or "missing" in record.getMessage().lower():
            heard.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(hear)
    try:
        yield heard
    finally:
        logger.removeFilter(hear)


def _read_tiff(
    tiff: tifffile.TiffFile, path: Path, options: ReadOptions, complaints: list[str]
) -> Volume:
    series = tiff.series[0]
    shape, axes = series.shape, series.axes
    # Some tools write each plane as an image of its own.
    planes = len(shape) == 2 and len(tiff.series) > 1 and all(s.shape == shape for s in tiff.series)
    if planes:
        shape, axes = (len(tiff.series), *shape), "QYX"
    elif sum(other.shape == shape for other in tiff.series) > 1:
        raise InputError(f"{path.name}: holds several stacks; save each worm as a file of its own")
    if complaints:
        raise tifffile.TiffFileError(complaints[0])
    if series.dtype.kind not in "buif":
        raise InputError(f"{path.name}: holds {series.dtype} values, not intensities or labels")
    check_voxels(shape, series.dtype.itemsize, path.name)
    kept = [(axis, length) for axis, length in zip(axes, shape, strict=True) if length > 1]
    lengths = [length for _, length in kept]
    order = _axis_order("".join(axis for axis, _ in kept), lengths, path, options)
    frame = _frame(lengths[order.index("t")] if "t" in order else 1, path, options)
    data = np.stack([one.asarray() for one in tiff.series]) if planes else series.asarray()
    if complaints:
        raise tifffile.TiffFileError(complaints[0])
    data = data.reshape(lengths)
    if "t" in order:
        data, order = data.take(frame, order.index("t")), order.replace("t", "")
    if "c" not in order:
        data, order = data[None], "c" + order
    data = data.transpose([order.index(axis) for axis in "czyx"])
    names = _channel_names(tiff)
    if "S" in axes and len(data) == 3 and tiff.pages.first.photometric == tifffile.PHOTOMETRIC.RGB:
        names = list(COLOURS)
    return as_volume(data, names, options.voxel_size or _voxel_size(tiff), path, _description(tiff))


def as_volume(
    data: NDArray[Any], names: list[str], size: VoxelSize | None, path: Path, description: str = ""
) -> Volume:
    if len(data) > _MOST_CHANNELS:
        raise InputError(f"{path.name}: has over {_MOST_CHANNELS} channels; check --axes")
    if len(names) != len(data) or not all(names):
        names = [f"channel_{n + 1}" for n in range(len(data))] if len(data) > 1 else ["intensity"]
    if data.dtype == bool:
        data = data.view(np.uint8)
    return Volume(list(data), names, size, path.name, description)


def _axis_order(stated: str, lengths: list[int], path: Path, options: ReadOptions) -> str:
    """The axes as letters of `tczyx`."""
    if len(lengths) < 3 or (stated == "YXS" and lengths[2] <= 4):
        raise InputError(f"{path.name}: is a 2D image, and nuclei are needed in 3D")
    order = "".join("c" if a == "S" else a.lower() if a in "TCZYX" else "?" for a in stated)
    complete = "z" in order and "?" not in order and len(set(order)) == len(order)
    if options.axes is not None and len(options.axes) == len(lengths):
        return options.axes.lower()
    if complete:
        return order
    if order == "?yx" or (order == "cyx" and lengths[0] > _FEW):
        return "zyx"
    if order.count("?") == 1 and "z" not in order and "c" in order:
        return order.replace("?", "z")
    if order == "??yx" and min(lengths[:2]) <= _FEW < max(lengths[:2]) and options.axes is None:
        choices = ["czyx", "tzyx"] if lengths[0] <= _FEW else ["zcyx"]
    else:
        by_count = {3: ["zyx"], 4: ["zcyx", "czyx", "tzyx", "zyxc"], 5: ["tzcyx", "tczyx"]}
        choices = by_count.get(len(lengths), [])
    size = " x ".join(map(str, lengths))
    if not choices:
        raise InputError(f"{path.name}: has more axes ({size}) than time, channel, z, y and x")
    if choices == ["zcyx"]:
        return "zcyx"
    cause = f"has axes of {size}, and does not say that one is z"
    remedy = f"if it is a 3D stack, give their order, such as --axes {choices[0]}"
    raise AmbiguousInputError(f"{path.name}: {cause}", remedy, option="axes", choices=choices)


def _frame(count: int, path: Path, options: ReadOptions) -> int:
    if count == 1:
        return 0
    if options.frame is not None and 1 <= options.frame <= count:
        return options.frame - 1
    raise AmbiguousInputError(
        f"{path.name}: has {count} time points",
        f"choose one of 1 to {count} with --frame",
        option="frame",
        choices=[str(frame + 1) for frame in range(count)],
    )


def _ome(tiff: tifffile.TiffFile, tag: str) -> list[ElementTree.Element]:
    """The elements of one kind that describe the first image of an OME-TIFF."""
    if not tiff.is_ome or "<!ENTITY" in (tiff.ome_metadata or "<!ENTITY"):
        return []
    image = ElementTree.fromstring(tiff.ome_metadata or "").find("{*}Image")
    return [] if image is None else image.findall(f".//{{*}}{tag}")


def _voxel_size(tiff: tifffile.TiffFile) -> VoxelSize | None:
    sides: list[float] = []
    try:
        for pixels in _ome(tiff, "Pixels")[:1]:
            for axis in "XYZ":
                unit = micrometres(pixels.get(f"PhysicalSize{axis}Unit", "um")) or 1.0
                sides.append(float(pixels.attrib[f"PhysicalSize{axis}"]) * unit)
    except (KeyError, ValueError, TypeError):
        return None
    imagej = tiff.imagej_metadata or next(iter(tiff.shaped_metadata or ()), {})
    if not sides and ("spacing" in imagej or "unit" in imagej):
        # ImageJ leaves out a spacing of 1, and the units of y and z if they are that of x.
        x, y = tiff.pages.first.resolution
        steps = {"": 1 / (x or 1), "y": 1 / (y or 1), "z": abs(float(imagej.get("spacing", 1)))}
        for axis, step in steps.items():
            name = str(imagej.get(f"{axis}unit", imagej.get("unit", ""))).replace("\\u00B5", "u")
            sides.append(step * (micrometres(name) or 1.0))
    if not sides or not all(0 < side < math.inf for side in sides):
        return None
    x, y, z = (float(f"{side:.7g}") for side in sides)
    return x, y, z


def _channel_names(tiff: tifffile.TiffFile) -> list[str]:
    return [channel.get("Name", "").strip() for channel in _ome(tiff, "Channel")]


def _description(tiff: tifffile.TiffFile) -> str:
    described = [element.text or "" for element in _ome(tiff, "Description")]
    return "".join(described) or str((tiff.imagej_metadata or {}).get("Info", ""))
