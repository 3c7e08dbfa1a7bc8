"""File > Save Selected Layers, for layers of nuclei."""

from typing import Any

from napari.layers import Labels, Points

from napari_gmfusion.io import as_labelling, write_labelling
from napari_gmfusion.widgets.layers import nuclei_from_layer, volume_of

_SETTINGS = ("name", "features", "metadata", "axis_labels", "scale", "rotate", "shear", "affine")


def write_points(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Save a Points layer's nuclei, with the names and results among its features."""
    layer = Points(data, **_needed(settings))
    write_labelling(as_labelling(nuclei_from_layer(layer)), path)
    return [path]


def write_labels(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Save a Labels layer's nuclei, or the layer itself with its table of names."""
    layer = Labels(data, **_needed(settings))
    write_labelling(as_labelling(nuclei_from_layer(layer)), path, labels=volume_of(layer))
    return [path]


def _needed(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: settings[key] for key in _SETTINGS if key in settings}
