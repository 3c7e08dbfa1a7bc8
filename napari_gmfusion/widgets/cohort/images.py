"""The image that a cohort's worm came from, as layers to lie under its nuclei."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_gmfusion.cohort.images import options_of
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.io.images.nuclei import segmentation_of, source_segments
from napari_gmfusion.io.images.placing import image_voxel_size
from napari_gmfusion.io.parts import NoImageError, parts_of, read_volume
from napari_gmfusion.nuclei import Nuclei, Unit
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.hooks.file_layers import image_layers
from napari_gmfusion.widgets.layers import LayerData, calibration


def layers_under(record: Record, nuclei: Nuclei) -> list[LayerData]:
    """A worm's image if it has one, or else its segmentation. This may run on any thread."""
    source, options = Path(record.source), options_of(record)
    if volume := _image(source, options):
        size = nuclei.voxel_size
        if nuclei.unit == Unit.MICROMETRE:
            size = image_voxel_size(nuclei, volume.voxel_size, options) or size
        return image_layers(replace(volume, voxel_size=size), record.name)
    labels = source_segments(replace(nuclei, source=source), options)
    if labels is None:
        return []
    # Marked as ours, or it would be offered as one more worm to name.
    settings = {"name": record.name, **calibration(nuclei.voxel_size), "metadata": {HELPER: True}}
    return [(labels.astype(np.int64) if labels.dtype.kind == "f" else labels, settings, "labels")]


def _image(source: Path, options: ReadOptions) -> Volume | None:
    points, mask, image = parts_of(source, options.encoding)
    if (path := options.image or image) is None:
        return None
    try:
        volume = read_volume(path, options)
    except NoImageError:
        return None
    is_stain = points or mask or options.image or segmentation_of(volume, options) is None
    return volume if is_stain else None
