"""From an image file to nuclei, be it a segmentation or a raw stain."""

import operator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label as label_regions

from napari_gmfusion.errors import WARNING, InputError
from napari_gmfusion.imaging.detect import detect_nuclei
from napari_gmfusion.imaging.measure import measure_labels
from napari_gmfusion.imaging.volume import Volume, is_segmentation
from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.images.names import with_saved_names
from napari_gmfusion.io.images.placing import image_voxel_size
from napari_gmfusion.io.images.stack import Snapshot
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.parts import Parts, open_stack, parts_of, read_volume
from napari_gmfusion.io.tables.numbers import id_text
from napari_gmfusion.io.units import CUBES, in_voxels
from napari_gmfusion.nuclei import Nuclei, Unit
from napari_gmfusion.progress import Report


def image_frames(path: Path, options: ReadOptions, progress: Report | None) -> Frames:
    with open_stack(path, options) as stack:
        count = stack.length("t")
    if count == 1:
        return Frames(lambda _: _read(path, options, progress))
    return Frames(lambda n: _read(path, replace(options, frame=n), progress), range(1, count + 1))


def _read(path: Path, options: ReadOptions, progress: Report | None) -> Nuclei:
    """Measure a segmentation, or find the nuclei of a stain."""
    # The channels that the options name are those of the other image, if there is one.
    own = replace(options, colours=None) if options.image else options
    volume = read_volume(path, own)
    image = volume if options.image is None else read_volume(options.image, options)
    voxel_size = options.voxel_size or volume.voxel_size or image.voxel_size
    notes = [*volume.notes, *image.notes]
    if voxel_size is None:
        notes.append("No voxel size is known: took cubes (--voxel-size).")
    labels = segmentation_of(volume, options)
    intensities = image.intensities(image.colours) if labels is None or options.image else {}
    if labels is not None:
        nuclei = measure_labels(labels, voxel_size or CUBES, intensities, path.name)
        nuclei = replace(nuclei, unit=Unit.VOXEL)
        nuclei = with_saved_names(nuclei, volume, path, options)
        if labels is not volume.channels[0]:
            notes.append("The mask has one value only: took each connected part as a nucleus.")
    else:
        size = voxel_size or CUBES
        found = detect_nuclei(_stain(volume), size, options.nucleus_size, path.name, progress)
        nuclei = measure_labels(found.labels, size, intensities, path.name)
        nuclei = replace(nuclei, unit=Unit.VOXEL)
        if options.nucleus_size is None:
            unit = "wide, in the unit of the voxel size" if voxel_size else "voxels wide"
            notes.append(
                f"Took the image for a raw stain (--kind), whose nuclei look "
                f"{found.nucleus_size:g} {unit} (--nucleus-size)."
            )
        notes += [WARNING + warning for warning in found.warnings]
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


def _stain(volume: Snapshot) -> NDArray[Any]:
    """The channel that shows all nuclei."""
    if volume.stain is not None:
        return volume.channel(volume.stain)
    raise AmbiguousInputError(
        f"{volume.label}: has {len(volume.channels)} channels",
        "say which shows all nuclei with --channel, counting from 1",
        option="channel",
        choices=[str(number + 1) for number in range(len(volume.channels))],
    )


def source_segments(nuclei: Nuclei, options: ReadOptions) -> NDArray[Any] | None:
    """The segments that the nuclei were measured in, if there are any.

    Those of a stain are found again, which takes the `options` that it was read with.
    """
    try:
        source = nuclei.source
        points, mask, image = parts_of(source, options.encoding) if source else Parts()
        if (source := mask or (None if points else image)) is None:
            return None
        options = replace(options, kind="labels" if mask else options.kind, colours=None)
        volume = read_volume(source, options)
        labels = segmentation_of(volume, options)
        if labels is None:
            size = options.nucleus_size
            labels = detect_nuclei(_stain(volume), nuclei.voxel_size, size, source.name).labels
    except InputError:  # It has since been moved, or it was read with other options.
        return None
    return labels if labels is not None and _holds(labels, nuclei) else None


def on_image(nuclei: Nuclei, options: ReadOptions) -> tuple[Nuclei, tuple[int, ...]] | None:
    """The nuclei in the voxels of their image, and its shape, if it is still to be had."""
    try:
        source = nuclei.source
        points, _, image = parts_of(source, options.encoding) if source else Parts()
        if (source := options.image or (None if points else image)) is None:
            return None
        # Any frame has the shape, and the nuclei's unit has been settled on reading.
        with open_stack(source, options) as stack:
            shape = tuple(map(stack.length, "zyx"))
            size = image_voxel_size(nuclei, stack.voxel_size, options)
    except InputError:
        return None
    if size is None and nuclei.unit == Unit.MICROMETRE:
        return None
    return in_voxels(nuclei, size or CUBES), shape


def _holds(labels: NDArray[Any], nuclei: Nuclei) -> bool:
    """Whether most nuclei lie in the segment that their id names."""
    voxels = np.clip(np.round(nuclei.points[:, ::-1]), 0, np.array(labels.shape) - 1).astype(int)
    found = map(id_text, labels[tuple(voxels.T)])
    return 2 * sum(map(operator.eq, found, nuclei.ids)) > len(nuclei)
