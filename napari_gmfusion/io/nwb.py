"""NeuroPAL worms in WormID's NWB files, read as the HDF5 that they are."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count, check_voxels
from napari_gmfusion.imaging.measure import measure_points
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.repair import read_marks, unpadded
from napari_gmfusion.io.tabular import is_artifact
from napari_gmfusion.nuclei import Nuclei

_NEURONS = "processing/NeuroPAL/NeuroPALSegmentation/NeuroPALNeurons"
_IMAGE = "acquisition/NeuroPALImageRaw"
_SPACINGS = (
    f"{_IMAGE}/imaging_volume/grid_spacing",
    f"{_NEURONS}/imaging_plane/grid_spacing",
    "general/optophysiology/NeuroPALImVol/grid_spacing",
)


def read_nwb(path: Path, options: ReadOptions) -> tuple[Nuclei, Volume | None]:
    """The neurons, with their colours if the file has the image, and that image."""
    try:
        import h5py
    except ImportError:
        remedy = "pip install 'napari-gmfusion[nwb]'"
        raise InputError(f"{path.name}: reading NWB needs an extra: {remedy}") from None
    try:
        with h5py.File(path, "r") as file:
            return _read(file, path, options)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage with errors of many kinds.
        raise InputError(f"{path.name}: is damaged, cut short, or not an NWB file") from error


def _read(file: Any, path: Path, options: ReadOptions) -> tuple[Nuclei, Volume | None]:
    if f"{_NEURONS}/voxel_mask" not in file:
        raise InputError(f"{path.name}: has no NeuroPAL neurons at {_NEURONS}")
    neurons = file[_NEURONS]
    points = _centres(neurons, path)
    names = _names(neurons, path) or [""] * len(points)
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


def _load(dataset: Any, path: Path) -> NDArray[Any]:
    check_voxels(dataset.shape, dataset.dtype.itemsize, path.name)
    if dataset.external or dataset.is_virtual or dataset.file.filename != str(path):
        raise InputError(f"{path.name}: keeps {dataset.name} in another file, which is not read")
    return dataset[()]


def _runs(group: Any, column: str, count: int, path: Path) -> list[slice]:
    """The entries of each neuron in a column that may hold several for one."""
    index = group.get(f"{column}_index")
    check_count(count if index is None else len(index), path.name)
    ends = range(1, count + 1) if index is None else _load(index, path).tolist()
    return [slice(start, end) for start, end in pairwise([0, *ends])]


def _centres(neurons: Any, path: Path) -> NDArray[np.float64]:
    mask = _load(neurons["voxel_mask"], path)
    fields = mask.dtype.names
    voxels = np.column_stack([mask[field] for field in fields[:3]]) if fields else mask[:, :3]
    runs = [voxels[run] for run in _runs(neurons, "voxel_mask", len(voxels), path)]
    centres = [run.mean(axis=0, dtype=np.float64) if len(run) else [np.nan] * 3 for run in runs]
    return np.array(centres).reshape(-1, 3)


def _names(neurons: Any, path: Path) -> list[str]:
    """Some files store each name letter by letter."""
    if "ID_labels" not in neurons:
        return []
    runs = _runs(neurons, "ID_labels", len(neurons["ID_labels"]), path)
    entries = _load(neurons["ID_labels"], path)
    return [b"".join(entries[run]).decode(errors="replace").strip() for run in runs]


def _spacing(file: Any, path: Path) -> VoxelSize:
    for place in _SPACINGS:
        if place in file and file[place].shape == (3,):
            x, y, z = (float(f"{side:.7g}") for side in _load(file[place], path))
            if all(0 < side < np.inf for side in (x, y, z)):
                return x, y, z
    cause = f"{path.name}: states no grid spacing"
    raise AmbiguousInputError(cause, "give it with --voxel-size X Y Z", option="voxel_size")


def _image(file: Any, voxel_size: VoxelSize, path: Path) -> tuple[Volume | None, list[int] | None]:
    """The image, stored as x, y, z, channel, and the numbers of its red, green and blue."""
    if f"{_IMAGE}/data" not in file or file[_IMAGE]["data"].ndim != 4:
        return None, None
    image = file[_IMAGE]
    channels = list(_load(image["data"], path).transpose(3, 2, 1, 0))
    names = [f"channel_{number + 1}" for number in range(len(channels))]
    volume = Volume(channels, names, voxel_size, path.name)
    if "RGBW_channels" not in image:
        return volume, None
    return volume, [int(place) + 1 for place in _load(image["RGBW_channels"], path)[:3]]
