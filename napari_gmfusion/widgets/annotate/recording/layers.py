"""Layers that have several time points."""

from pathlib import Path

import numpy as np
from napari.layers import Image, Labels, Layer, Points
from napari.viewer import Viewer

from napari_gmfusion.errors import InputError
from napari_gmfusion.tracking.recording import FEWEST_FRAMES
from napari_gmfusion.widgets.layers import ORIGIN, axes_of


def times_of(layer: Layer | None) -> list[int]:
    """The places on a layer's first axis, if that is time and has several; else none."""
    if not isinstance(layer, Points | Labels | Image) or layer.ndim != 4:
        return []
    try:
        if axes_of(layer).others(4) != [0]:
            return []
    except InputError:
        return []
    if isinstance(layer, Points):
        times = np.unique(layer.data[np.isfinite(layer.data[:, 0]), 0].round()).astype(int).tolist()
    else:
        times = list(range(layer.level_shapes[0][0]))
    return times if len(times) >= FEWEST_FRAMES else []


def path_of(layer: Layer) -> Path | None:
    path = layer.metadata.get(ORIGIN, {}).get("source") or layer.source.path
    return Path(path) if path else None


def movies_under(viewer: Viewer, layer: Layer) -> list[Image]:
    """The Image layers whose frames and voxels the layer counts."""

    def lies_on(image: Image) -> bool:
        corners = np.eye(5, 4)
        if not all(np.allclose(image.data_to_world(at), layer.data_to_world(at)) for at in corners):
            return False
        last = image.extent.data[1]
        if isinstance(layer, Points):
            return bool(((layer.data >= -1) & (layer.data <= last + 1)).all(axis=1).mean() > 0.5)
        return np.array_equal(last, layer.extent.data[1])

    images = (each for each in viewer.layers if isinstance(each, Image) and each.ndim == 4)
    return list(filter(lies_on, images))
