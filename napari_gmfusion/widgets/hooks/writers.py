"""File > Save Selected Layers, for a layer of nuclei and any images to measure at them."""

from napari.layers import Image, Labels, Layer

from napari_gmfusion.io import as_labelling, write_labelling
from napari_gmfusion.widgets.layers import LayerData, nuclei_from_layer, shows, volume_of

_SETTINGS = (
    *("name", "features", "metadata", "axis_labels", "rgb", "multiscale"),
    *("scale", "translate", "rotate", "shear", "affine", "units"),
)


def write_nuclei(path: str, selected: list[LayerData]) -> list[str]:
    """Save a Points or a Labels layer, with the names and results among its features."""
    layers = [
        Layer.create(data, {key: settings[key] for key in _SETTINGS if key in settings}, kind)
        for data, settings, kind in selected
    ]
    (layer,) = (one for one in layers if not isinstance(one, Image))
    images = [one for one in layers if isinstance(one, Image) and shows(one, layer)]
    labelling = as_labelling(nuclei_from_layer(layer, images=images))
    write_labelling(labelling, path, labels=volume_of(layer) if isinstance(layer, Labels) else None)
    return [path]
