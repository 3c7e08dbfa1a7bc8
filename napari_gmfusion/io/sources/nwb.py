"""NeuroPAL worms in the NWB files of WormID and NeuroPAL_ID, read as the HDF5 that they are."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.images.placing import with_intensities
from napari_gmfusion.io.images.stack import MOST_CHANNELS, Stack, TooLargeError
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.repair import noted
from napari_gmfusion.io.sources.hdf5 import Hdf5File, open_hdf5
from napari_gmfusion.io.tables.dialects import NEUROPAL_ID
from napari_gmfusion.io.tables.frames import table_frames
from napari_gmfusion.io.tables.header import table_of
from napari_gmfusion.io.tables.roles import titled_roles
from napari_gmfusion.io.units import VOXEL
from napari_gmfusion.nuclei import COLOURS

Columns = dict[str, list[Any]]

_WORMID = "processing/NeuroPAL/NeuroPALSegmentation/NeuroPALNeurons"
_ANNOTATIONS = "processing/NeuronAnnotations/NeuronAnnotations"
_PROPERTIES = "processing/NeuronAnnotations/NeuronProperties"
_RAW = "acquisition/NeuroPALImageRaw"
_SPACINGS = (
    f"{_RAW}/imaging_volume/grid_spacing",
    f"{_WORMID}/imaging_plane/grid_spacing",
    "general/optophysiology/NeuroPALImVol/grid_spacing",
)
_DIALECT = replace(NEUROPAL_ID, unit=VOXEL)


def read(path: Path, options: ReadOptions) -> Frames:
    """The neurons, with the colours that the file lists, or else with those of its image."""
    with _opened(path) as file:
        columns = _neurons(file)
        size = options.voxel_size or _spacing(file)
        if size is None:
            remedy = "give it with --voxel-size X Y Z"
            cause = f"{path.name}: states no grid spacing"
            raise AmbiguousInputError(cause, remedy, option="voxel_size")
        table, options = table_of(path, columns), replace(options, voxel_size=size, unit="voxel")
        nuclei = table_frames(table, titled_roles(table, _DIALECT), options).read(1)
        needed = options.image is None and (options.colours or "red" not in columns)
        if needed and (stack := _stack(file, columns, options)):
            try:
                nuclei = with_intensities(nuclei, stack.volume(1, options), options)
            except TooLargeError:
                if options.colours:
                    raise
                note = "The image is too large to measure whole, so the neurons have no colours"
                note += "." if stack.colours else ": name their channels with --colours."
                nuclei = noted(nuclei, note)
    return Frames(lambda _: nuclei)


@contextmanager
def open_stacks(path: Path, options: ReadOptions) -> Iterator[list[Stack]]:
    with _opened(path) as file:
        stack = _stack(file, _neurons(file), options)
        yield [stack] if stack else []


@contextmanager
def _opened(path: Path) -> Iterator[Hdf5File]:
    try:
        with open_hdf5(path) as file:
            yield file
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        cause = "is damaged, or not laid out as those of WormID and NeuroPAL_ID are"
        raise InputError(f"{path.name}: {cause}") from error


def _neurons(file: Hdf5File) -> Columns:
    columns = _annotated_neurons(file) or _segmented_neurons(file)
    if columns is None:
        raise InputError(
            f"{file.path.name}: is an NWB file with neither WormID's nor NeuroPAL_ID's table of "
            "neurons; export its nuclei as a CSV table of x, y and z"
        )
    for title, column in columns.items():
        if len(column) != len(columns["x"]):
            counts = f"{len(column)} of '{title}' for {len(columns['x'])} neurons"
            raise InputError(f"{file.path.name}: has {counts}")
    return columns


def _annotated_neurons(file: Hdf5File) -> Columns | None:
    """NeuroPAL_ID's, whose positions are y, x, z from 1."""
    positions = file.read(f"{_PROPERTIES}/positions")
    if positions is None:
        return None
    names = _texts(file, f"{_ANNOTATIONS}/user_annotation")
    # MATLAB's arrays arrive transposed.
    turned = positions.shape[1] != 3
    y, x, z = (positions if turned else positions.T).astype(np.float64) - 1
    columns = {"x": x.tolist(), "y": y.tolist(), "z": z.tolist(), "name": names or [""] * len(x)}
    if (sureness := file.read(f"{_ANNOTATIONS}/annotation_confidence")) is not None:
        columns["User Confidence"] = sureness.ravel().tolist()
    colours = file.read(f"{_PROPERTIES}/color_readouts")
    if colours is not None and np.nan_to_num(colours).any():
        columns |= dict(zip(COLOURS, (colours if turned else colours.T).tolist(), strict=False))
    return columns


def _segmented_neurons(file: Hdf5File) -> Columns | None:
    """WormID's."""

    def centre(run: NDArray[Any]) -> NDArray[np.float64]:
        fields = run.dtype.names
        voxels = np.column_stack([run[field] for field in fields[:3]]) if fields else run[:, :3]
        return voxels.mean(axis=0, dtype=np.float64) if len(run) else np.full(3, np.nan)

    runs = _runs(file, f"{_WORMID}/voxel_mask")
    if runs is None:
        return None
    points = np.array([centre(run) for run in runs]).reshape(-1, 3)
    names = _texts(file, f"{_WORMID}/ID_labels") or [""] * len(points)
    return dict(zip("xyz", points.T.tolist(), strict=True)) | {"name": names}


def _runs(file: Hdf5File, column: str) -> list[NDArray[Any]] | None:
    """The entries of each neuron in a column that may hold several for one."""
    entries, index = file.read(column), file.read(f"{column}_index")
    if entries is None:
        return None
    entries = entries.ravel() if entries.dtype.kind == "S" else entries
    check_count(len(entries if index is None else index), file.path.name)
    ends = range(1, len(entries) + 1) if index is None else index.tolist()
    return [entries[start:end] for start, end in pairwise([0, *ends])]


def _texts(file: Hdf5File, column: str) -> list[str]:
    """Some files store each name letter by letter."""
    return [b"".join(run).decode(errors="replace").strip() for run in _runs(file, column) or ()]


def _spacing(file: Hdf5File) -> VoxelSize | None:
    for sides in map(file.read, _SPACINGS):
        if sides is not None and sides.size == 3:
            x, y, z = (float(f"{side:.7g}") for side in sides.ravel())
            if all(0 < side < np.inf for side in (x, y, z)):
                return x, y, z
    return None


def _stack(file: Hdf5File, neurons: Columns, options: ReadOptions) -> Stack | None:
    outline = file.outline(f"{_RAW}/data")
    if outline is None or len(outline[0]) != 4:
        return None
    shape, dtype = outline
    axes = "czxy" if shape[0] <= MOST_CHANNELS < shape[-1] else "xyzc"
    reach = {axis: np.nanmax(neurons[axis], initial=0) for axis in "xy"}
    for order in (axes, axes.translate(str.maketrans("xy", "yx"))):
        if all(reach[axis] < shape[order.index(axis)] for axis in "xy"):
            axes = order
            break
    return Stack(
        label=file.path.name,
        axes=axes,
        shape=shape,
        dtype=dtype,
        fetch=lambda box: np.asarray(file.read(f"{_RAW}/data", box)),
        voxel_size=_spacing(file),
        colours=options.colours or _colours(file, shape[axes.index("c")]),
    )


def _colours(file: Hdf5File, channels: int) -> tuple[int, ...] | None:
    """WormID counts its channels from 0, and NeuroPAL_ID from 1."""
    stated = file.read(f"{_RAW}/RGBW_channels")
    if stated is None:
        return None
    numbers = [int(number) for number in stated.ravel() if number >= 0]
    if len(numbers) < len(COLOURS):
        return None
    from_one, from_zero = tuple(numbers[:3]), tuple(number + 1 for number in numbers[:3])
    if 0 not in from_one and (channels in numbers or file.outline(f"{_PROPERTIES}/positions")):
        return from_one
    if 0 in numbers:
        return from_zero
    choices = [" ".join(map(str, colours)) for colours in (from_zero, from_one)]
    raise AmbiguousInputError(
        f"{file.path.name}: does not say whether it counts its channels from 0 or from 1",
        f"give --colours {choices[0]} if WormID wrote it, or --colours {choices[1]}",
        option="colours",
        choices=choices,
    )
