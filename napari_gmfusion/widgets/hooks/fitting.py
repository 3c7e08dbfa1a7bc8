"""A table that is opened with its image takes the scale at which it lies on that image's nuclei."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from napari.layers import Image, Layer, Points

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io.images.placing import best_fit
from napari_gmfusion.io.units import CUBES, is_calibrated
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.widgets.layers import (
    ORIGIN,
    LayerData,
    axes_of,
    by_grid,
    calibration,
    nuclei_from_layer,
    point_size,
    volume_of,
)


def fitted(nuclei: Nuclei, layers: Iterable[Layer]) -> Nuclei:
    """The nuclei as they fit one of the open images, the latest first, or else as they are."""
    if is_calibrated(nuclei):
        return nuclei
    for images in reversed(by_grid(i for i in layers if isinstance(i, Image) and i.ndim == 3)):
        with suppress(InputError):
            size, name = axes_of(images[0]).voxel_size, images[0].name
            if size != CUBES:
                volume = Volume([volume_of(image) for image in images], (), size, name)
                if found := best_fit(nuclei, volume):
                    return found
    return nuclei


def refit(layers: Iterable[Layer], opened: Sequence[LayerData]) -> list[str]:
    """Scale the tables that were opened before their image. Gives a note for each."""
    images = [(data, s) for data, s, kind in opened if kind == "image" and data.ndim == 3]
    if not images or (size := tuple(images[0][1]["scale"][::-1])) == CUBES:
        return []
    volume, notes = Volume([data for data, _ in images], (), size, images[0][1]["name"]), []
    for layer in layers:
        if isinstance(layer, Points) and layer.metadata.get(ORIGIN, {}).get("source"):
            with suppress(InputError):
                nuclei = nuclei_from_layer(layer)
                if not is_calibrated(nuclei) and (found := best_fit(nuclei, volume)):
                    layer.size = point_size(found)
                    for name, value in calibration(found.voxel_size, lengths=True).items():
                        setattr(layer, name, value)
                    layer.metadata[ORIGIN]["unit"] = found.unit
                    notes.append(f"{found.notes[-1]} ({layer.name})")
    return notes
