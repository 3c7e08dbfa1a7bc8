"""NeuroPAL worms in WormID's NWB files, read as the HDF5 that they are."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.imaging.measure import measure_points
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.repair import read_marks, unpadded
from napari_gmfusion.io.sources.hdf5 import read_datasets
from napari_gmfusion.io.tables.rows import is_artifact
from napari_gmfusion.nuclei import Nuclei

Datasets = dict[str, NDArray[Any]]

_NEURONS = "processing/NeuroPAL/NeuroPALSegmentation/NeuroPALNeurons"
_MASK, _NAMES = f"{_NEURONS}/voxel_mask", f"{_NEURONS}/ID_labels"
_RAW = "acquisition/NeuroPALImageRaw"
_IMAGE, _COLOURS = f"{_RAW}/data", f"{_RAW}/RGBW_channels"
_SPACINGS = (
    f"{_RAW}/imaging_volume/grid_spacing",
    f"{_NEURONS}/imaging_plane/grid_spacing",
    "general/optophysiology/NeuroPALImVol/grid_spacing",
)
_WANTED = (_MASK, f"{_MASK}_index", _NAMES, f"{_NAMES}_index", *_SPACINGS, _IMAGE, _COLOURS)


def read(path: Path, options: ReadOptions) -> Nuclei:
    return _read_both(path, options)[0]


def read_image(path: Path, options: ReadOptions) -> Volume | None:
    return _read_both(path, options)[1]


def _read_both(path: Path, options: ReadOptions) -> tuple[Nuclei, Volume | None]:
    """The neurons, with their colours if the file has the image, and that image."""
    try:
        return _read(read_datasets(path, _WANTED), path, options)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path.name}: is damaged, or not laid out as WormID's are") from error


def _read(file: Datasets, path: Path, options: ReadOptions) -> tuple[Nuclei, Volume | None]:
    if _MASK not in file:
        raise InputError(f"{path.name}: has no NeuroPAL neurons at {_NEURONS}")
    points = _centres(file, path)
    names = _names(file, path) or [""] * len(points)
    if len(names) != len(points):
        raise InputError(f"{path.name}: has {len(names)} names for {len(points)} neurons")
    keep = np.isfinite(points).all(axis=1) & ~np.array(list(map(is_artifact, names)))
    if not keep.any():
        raise InputError(f"{path.name}: holds no nuclei")
    voxel_size = options.voxel_size or _spacing(file, path)
    rows = np.flatnonzero(keep)
    volume, colours = _image(file, voxel_size, path)
    measured = {}
    if volume is not None:
        at = Nuclei(points[rows], voxel_size=voxel_size)
        measured = measure_points(at, volume.intensities(options.colours or colours))
    nuclei = Nuclei(
        points[rows],
        names=tuple(unpadded(names[row]) for row in rows),
        ids=tuple(str(row + 1) for row in rows),
        columns=measured,
        voxel_size=voxel_size,
        source=path,
        notes=() if keep.all() else (f"Skipped artifacts and gaps: {(~keep).sum()}.",),
        skipped=tuple(
            {"row": str(row), "id": str(row + 1), "name": names[row]}
            | dict(zip("xyz", map(str, points[row]), strict=True))
            for row in np.flatnonzero(~keep)
        ),
    )
    return read_marks(nuclei), volume


def _runs(file: Datasets, column: str, path: Path) -> list[NDArray[Any]]:
    """The entries of each neuron in a column that may hold several for one."""
    entries, index = file[column], file.get(f"{column}_index")
    check_count(len(entries if index is None else index), path.name)
    ends = range(1, len(entries) + 1) if index is None else index.tolist()
    return [entries[start:end] for start, end in pairwise([0, *ends])]


def _centres(file: Datasets, path: Path) -> NDArray[np.float64]:
    def centre(run: NDArray[Any]) -> NDArray[np.float64]:
        fields = run.dtype.names
        voxels = np.column_stack([run[field] for field in fields[:3]]) if fields else run[:, :3]
        return voxels.mean(axis=0, dtype=np.float64) if len(run) else np.full(3, np.nan)

    return np.array([centre(run) for run in _runs(file, _MASK, path)]).reshape(-1, 3)


def _names(file: Datasets, path: Path) -> list[str]:
    """Some files store each name letter by letter."""
    runs = _runs(file, _NAMES, path) if _NAMES in file else []
    return [b"".join(run).decode(errors="replace").strip() for run in runs]


def _spacing(file: Datasets, path: Path) -> VoxelSize:
    for place in _SPACINGS:
        if place in file and file[place].shape == (3,):
            x, y, z = (float(f"{side:.7g}") for side in file[place])
            if all(0 < side < np.inf for side in (x, y, z)):
                return x, y, z
    cause = f"{path.name}: states no grid spacing"
    raise AmbiguousInputError(cause, "give it with --voxel-size X Y Z", option="voxel_size")


def _image(
    file: Datasets, voxel_size: VoxelSize, path: Path
) -> tuple[Volume | None, list[int] | None]:
    """The image, stored as x, y, z, channel, and the numbers of its red, green and blue."""
    if _IMAGE not in file or file[_IMAGE].ndim != 4:
        return None, None
    channels = list(file[_IMAGE].transpose(3, 2, 1, 0))
    names = [f"channel_{number + 1}" for number in range(len(channels))]
    colours = [int(place) + 1 for place in file[_COLOURS][:3]] if _COLOURS in file else None
    return Volume(channels, names, voxel_size, path.name), colours
