"""From an image file to nuclei, be it a segmentation or a raw stain."""

import operator
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label as label_regions

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.detect import detect_nuclei
from napari_gmfusion.imaging.measure import measure_labels, measure_points
from napari_gmfusion.imaging.volume import Volume, is_segmentation
from napari_gmfusion.io.images.names import with_saved_names
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.parts import Parts, parts_of, read_volume
from napari_gmfusion.io.tables.numbers import id_text
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.progress import Report

_STAINS = re.compile(r"dapi|hoechst|nucle|h2b|histone", re.IGNORECASE)
_CUBES = (1.0, 1.0, 1.0)


def read_image(path: Path, options: ReadOptions, progress: Report | None) -> Nuclei:
    """Measure a segmentation, or find the nuclei of a stain."""
    volume = read_volume(path, options)
    image = volume if options.image is None else read_volume(options.image, options)
    voxel_size = volume.voxel_size or image.voxel_size
    notes = [] if voxel_size else ["The file states no voxel size: took cubes (--voxel-size)."]
    labels = segmentation_of(volume, options)
    intensities = image.intensities(options.colours) if labels is None or options.image else {}
    if labels is not None:
        nuclei = measure_labels(labels, voxel_size or _CUBES, intensities, path.name)
        nuclei = with_saved_names(nuclei, volume, path, options)
        if labels is not volume.channels[0]:
            notes.append("The mask has one value only: took each connected part as a nucleus.")
    else:
        stain = volume.channel(stain_channel(volume, options.channel))
        if options.nucleus_size is None:
            unit = "in the unit of the voxel size" if voxel_size else "in voxels"
            raise AmbiguousInputError(
                f"{path.name}: looks like a raw stain",
                f"give a nucleus's diameter {unit} with --nucleus-size "
                "(or, if it is a segmentation, --kind labels)",
                option="nucleus_size",
            )
        size = voxel_size or _CUBES
        labels = detect_nuclei(stain, size, options.nucleus_size, path.name, progress)
        nuclei = measure_labels(labels, size, intensities, path.name)
    return replace(nuclei, source=path, notes=(*notes, *nuclei.notes))


def segmentation_of(volume: Volume, options: ReadOptions) -> NDArray[Any] | None:
    """The labels that a volume holds, or None if it is a stain."""
    if options.kind == "labels" and len(volume.channels) > 1:
        raise InputError(f"{volume.label}: has several channels, and a segmentation has one")
    image = volume.channels[0]
    if options.kind == "stain" or len(volume.channels) > 1:
        return None
    if options.kind is None and not is_segmentation(image):
        return None
    top = image.max()
    if top > 0 and not any(((plane != 0) & (plane != top)).any() for plane in image):
        # A mask of one value. Given a nucleus size, detection can part those that touch.
        by_size = options.nucleus_size is not None and options.kind is None
        if by_size:
            return None
        parts, count = label_regions(image != 0, connectivity=1, return_num=True)
        return parts if count > 1 else image
    return image


def stain_channel(volume: Volume, channel: int | None) -> int:
    """The channel that shows all nuclei, counted from 1."""
    if len(volume.channels) == 1:
        return 1
    if channel is not None:
        return channel
    stains = [number for number, name in enumerate(volume.names, start=1) if _STAINS.search(name)]
    if len(stains) == 1:
        return stains[0]
    raise AmbiguousInputError(
        f"{volume.label}: has {len(volume.channels)} channels",
        "say which shows all nuclei with --channel, counting from 1",
        option="channel",
        choices=[str(number + 1) for number in range(len(volume.channels))],
    )


def source_voxels(
    nuclei: Nuclei, options: ReadOptions
) -> tuple[NDArray[Any] | None, tuple[int, ...] | None]:
    """The segments that the nuclei were measured in, or else the shape of their image, if any.

    Those of a stain are found again, which takes the `options` that it was read with.
    """
    try:
        points, mask, image = (
            parts_of(nuclei.source, options.encoding) if nuclei.source else Parts()
        )
        source = mask or (options.image if points else image)
        if source is None:
            return None, None
        if mask or points:
            options = replace(options, kind="labels" if mask else "stain", nucleus_size=None)
        volume = read_volume(source, options)
        labels = segmentation_of(volume, options)
        if labels is None and options.nucleus_size is not None:
            stain = volume.channel(stain_channel(volume, options.channel))
            labels = detect_nuclei(stain, nuclei.voxel_size, options.nucleus_size, source.name)
    except InputError:  # It has since been moved, or it was read with other options.
        return None, None
    if labels is None:
        return None, volume.shape
    return labels if _holds(labels, nuclei) else None, None


def _holds(labels: NDArray[Any], nuclei: Nuclei) -> bool:
    """Whether most nuclei lie in the segment that their id names."""
    voxels = np.clip(np.round(nuclei.points[:, ::-1]), 0, np.array(labels.shape) - 1).astype(int)
    found = map(id_text, labels[tuple(voxels.T)])
    return 2 * sum(map(operator.eq, found, nuclei.ids)) > len(nuclei)


def with_intensities(nuclei: Nuclei, path: Path, options: ReadOptions) -> Nuclei:
    """Add what an image shows at each nucleus, whose coordinates count that image's voxels."""
    image = read_volume(path, options)
    if image.voxel_size and nuclei.voxel_size == _CUBES:
        nuclei = replace(nuclei, voxel_size=image.voxel_size)
    measured = measure_points(nuclei, image.intensities(options.colours))
    outside = int(np.isnan(next(iter(measured.values()))).sum())
    if 2 * outside > len(nuclei):
        raise InputError(f"{nuclei.label}: most nuclei lie outside the voxels of {path.name}")
    notes = [f"Nuclei outside {path.name}, and so not measured: {outside}."] if outside else []
    earlier = {(f"input_{t}" if t in measured else t): c for t, c in nuclei.columns.items()}
    return replace(nuclei, columns=earlier | measured, notes=(*nuclei.notes, *notes))
