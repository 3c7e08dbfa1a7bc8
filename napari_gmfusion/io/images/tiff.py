"""TIFF in its ImageJ, OME, Zeiss LSM and plain forms."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC, RESUNIT, TiffFile, TiffFileError, TiffPageSeries

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_voxels
from napari_gmfusion.io.images.stack import Box, Fetch, Stack, by_planes, from_stream
from napari_gmfusion.io.sources.markup import parse_xml
from napari_gmfusion.io.units import stated_voxel_size
from napari_gmfusion.nuclei import COLOURS

_AXES = {axis: axis.lower() for axis in "TCZYXS"} | dict.fromkeys("PRM", "p")
_RESOLUTION_UNITS: dict[int, str] = {
    RESUNIT.INCH: "inch",
    RESUNIT.CENTIMETER: "cm",
    RESUNIT.MILLIMETER: "mm",
    RESUNIT.MICROMETER: "um",
}
_last_movie = threading.local()


@contextmanager
def open_stacks(path: Path, *_: object) -> Iterator[list[Stack]]:
    try:
        with _complaints() as complaints, _parsed(path, complaints) as stacks:
            if not complaints:
                yield stacks
            if complaints:
                raise TiffFileError(complaints[0])
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # A damaged TIFF fails in any of its tags and codecs.
        if "requires the 'imagecodecs'" in str(error):
            cause = "its compression needs an extra: pip install 'napari-gmfusion[microscopes]'"
        else:
            cause = "is damaged, cut short, or not a TIFF image"
        raise InputError(f"{path.name}: {cause}") from error


@contextmanager
def _parsed(path: Path, complaints: list[str]) -> Iterator[list[Stack]]:
    """A movie is opened for each frame, and listing all its pages each time would take longest."""
    status = path.stat()
    key = path.absolute(), status.st_ino, status.st_size, status.st_mtime_ns
    known, tiff, stacks = vars(_last_movie).pop("parsed", (None, None, None))
    if known == key:
        tiff.filehandle.open()
    else:
        tiff, stacks = TiffFile(path), None
    with tiff:
        yield (stacks := stacks or _stacks(tiff, path.name))
    if not complaints and any(len(stack.shape) > 3 for stack in stacks):
        _last_movie.parsed = key, tiff, stacks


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


def _stacks(tiff: TiffFile, label: str) -> list[Stack]:
    # Parsed before tifffile does so, which would resolve entities.
    images = parse_xml(tiff.ome_metadata or "", label).findall("{*}Image") if tiff.is_ome else []
    described = len(images) == len(tiff.series)
    stacks = [
        _stack(tiff, series, images[place] if described else None, label)
        for place, series in enumerate(tiff.series)
    ]
    first = stacks[0]
    if len(stacks) > 1 and len(first.shape) == 2 and all(s.shape == first.shape for s in stacks):
        # Some tools write each plane as an image of its own.
        shape = (len(stacks), *first.shape)
        fetch = by_planes(shape, 2, first.dtype, lambda number: tiff.series[number].asarray())
        return [replace(first, axes="?yx", shape=shape, fetch=fetch)]
    return stacks


def _stack(tiff: TiffFile, series: TiffPageSeries, ome: Element | None, label: str) -> Stack:
    names, description = [], str((tiff.imagej_metadata or {}).get("Info", ""))
    if ome is not None:
        names = [channel.get("Name", "").strip() for channel in ome.iterfind(".//{*}Channel")]
        description = ome.findtext("{*}Description", "")
    if "S" in series.axes and series.keyframe.photometric == PHOTOMETRIC.RGB:
        names = list(COLOURS)
    voxel_size, notes = stated_voxel_size(*_calibration(tiff, series, ome))
    return Stack(
        label=label,
        name=series.name or "",
        axes="".join(_AXES.get(axis, "?") for axis in series.axes),
        shape=series.shape,
        dtype=series.dtype,
        fetch=_fetch(tiff, series, label),
        voxel_size=voxel_size,
        channel_names=names,
        description=description,
        notes=notes,
    )


def _fetch(tiff: TiffFile, series: TiffPageSeries, label: str) -> Fetch:
    shape, dtype = series.shape, series.dtype
    # ImageJ lists only the first page of a file over 4 GB.
    if series.dataoffset is not None and series.keyframe.parent is tiff and dtype.kind != "b":
        stored = dtype.newbyteorder(tiff.byteorder)
        return from_stream(tiff.filehandle, series.dataoffset, shape, stored)
    for inner in range(1, len(shape) + 1):
        if math.prod(shape[-inner:]) == series.keyframe.size:
            break
    else:
        inner = len(shape)
    whole = math.prod(shape[:-inner]) != len(series) or len(series) == 1

    def plane(number: int) -> NDArray[Any]:
        return tiff.asarray(key=number, series=series)

    def fetch(box: Box) -> NDArray[Any]:
        check_voxels(shape if whole else shape[-inner:], dtype.itemsize, label)
        if whole:
            return np.reshape(series.asarray(), shape)[box]
        return by_planes(shape, inner, dtype, plane)(box)

    return fetch


def _calibration(
    tiff: TiffFile, series: TiffPageSeries, ome: Element | None
) -> tuple[list[float | None], list[str]]:
    """The x, y and z of a voxel, and the unit of each."""
    if ome is not None and (pixels := ome.find("{*}Pixels")) is not None:
        sides = [_number(pixels.get(f"PhysicalSize{axis}")) for axis in "XYZ"]
        return sides, [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in "XYZ"]
    if tiff.is_lsm and (lsm := tiff.lsm_metadata):
        return [_number(lsm.get(f"VoxelSize{axis}")) for axis in "XYZ"], ["m"] * 3
    page = series.keyframe
    x, y = (1 / count if count else None for count in page.resolution)
    tagged = _RESOLUTION_UNITS.get(page.resolutionunit, "") if (x, y) != (1, 1) else ""
    stated = tiff.imagej_metadata or {}
    if series.kind == "shaped" and len(tiff.shaped_metadata or ()) == len(tiff.series):
        stated = (tiff.shaped_metadata or ())[tiff.series.index(series)]
    if "spacing" not in stated and "unit" not in stated:
        return [x, y, None], [tagged] * 3
    # ImageJ leaves out a spacing of 1, and the units of y and z if they are that of x.
    unit = stated.get("unit", tagged)
    units = [str(stated.get(f"{axis}unit", unit)) for axis in "xyz"]
    return [x, y, _number(stated.get("spacing", 1))], units


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None
