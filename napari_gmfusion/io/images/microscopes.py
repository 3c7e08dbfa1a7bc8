"""Zeiss CZI, Nikon ND2, Leica LIF and OME-Zarr, through the readers of bioio."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.images.stack import Stack
from napari_gmfusion.io.units import stated_voxel_size
from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.process_wide import ignoring_warnings

# The reader of CZI is under the GPL, so that only those who ask for it get it.
_READERS = {
    ".czi": ("bioio_czi", "czi", "a CZI"),
    ".nd2": ("bioio_nd2", "microscopes", "an ND2"),
    ".lif": ("bioio_lif", "microscopes", "a LIF"),
    ".zarr": ("bioio_ome_zarr", "microscopes", "an OME-Zarr"),
}


@contextmanager
def open_stacks(path: Path, *_: object) -> Iterator[list[Stack]]:
    suffix = path.suffix.lower()
    package, extra, kind = _READERS[suffix]
    try:
        reader = import_module(package).Reader
    except ImportError:
        remedy = f"pip install 'napari-gmfusion[{extra}]', or save it as TIFF with Fiji"
        raise InputError(f"{path.name}: reading {kind} image needs an extra: {remedy}") from None
    try:
        with ignoring_warnings():
            # An absolute path cannot be taken for an address.
            images = _zarr_images(path) if suffix == ".zarr" else {"": path}
            stacks = [
                _stack(opened, scene, name if name and not scene else opened.scenes[scene], path)
                for name, image in images.items()
                for opened in [reader(image.absolute())]
                for scene in range(len(opened.scenes))
            ]
        if not stacks:
            raise InputError(f"{path.name}: holds no image; of a plate, give one field's folder")
        if suffix == ".czi" and _czi_scenes(path) > len(stacks):
            cause = "has scenes that its metadata does not list; save each as a file of its own"
            raise InputError(f"{path.name}: {cause}")
        yield stacks
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # Each reader fails in its own ways.
        raise InputError(f"{path.name}: is damaged, cut short, or not {kind} image") from error


def _czi_scenes(path: Path) -> int:
    """How many the pixels have. bioio would give only the first of those that are not listed."""
    from aicspylibczi import CziFile

    spans = (shape.get("S", (0, 1)) for shape in CziFile(path.absolute()).get_dims_shape())
    return sum(stop - start for start, stop in spans)


def _zarr_images(path: Path) -> dict[str, Path]:
    """bioformats2raw keeps each image in a numbered group, and any image may have `labels`."""
    import zarr

    def groups(folder: Path) -> list[str]:
        return sorted(name for name, _ in zarr.open_group(folder, mode="r").groups())

    images = [path / name for name in sorted(filter(str.isdecimal, groups(path)), key=int)]
    found = {}
    for image in images or [path]:
        title = f"image {image.name}" if images else "image"
        found[title] = image
        if "labels" in groups(image):
            labels = image / "labels"
            found |= {f"{title} labels {name}": labels / name for name in groups(labels)}
    return found


def _stack(reader: Any, scene: int, name: str, path: Path) -> Stack:
    suffix = path.suffix.lower()
    reader.set_scene(scene)
    array = reader.xarray_dask_data
    # Only CZI says exactly where its tiles lie. Those of others are stacks of their own.
    if suffix == ".czi" and array.sizes.get("M", 1) > 1:
        array = reader.mosaic_xarray_dask_data
    pixel = reader.physical_pixel_sizes
    sides = [getattr(pixel, axis, None) for axis in "XYZ"]
    units = ["" if set(sides) <= {1, None} else "um"] * 3
    if suffix == ".zarr":
        stated = reader.dimension_properties
        units = [str(getattr(stated, axis).unit or "") for axis in "XYZ"]
    voxel_size, notes = stated_voxel_size(sides, units)
    names = [str(name) for name in reader.channel_names or ()]
    # Leica calls a channel by the colour that it is shown in, and bioio numbers unnamed ones.
    if any(n.startswith("Channel:") or (suffix == ".lif" and n.lower() in COLOURS) for n in names):
        names = []
    return Stack(
        label=path.name,
        name=name,
        axes="".join(axis.lower() if axis in tuple("TCZYXS") else "p" for axis in array.dims),
        shape=array.shape,
        dtype=array.dtype,
        fetch=lambda box: array.data[box].compute(scheduler="synchronous"),
        voxel_size=voxel_size,
        channel_names=names,
        notes=notes,
    )
