"""What happens when a worm's file is dropped on napari."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer
from napari.utils.notifications import show_error, show_info

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.measure import label_ids
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io import (
    READ_SUFFIXES,
    AmbiguousInputError,
    ReadOptions,
    read_nuclei,
    worm_stem,
)
from napari_gmfusion.io.images.names import saved_names
from napari_gmfusion.io.images.nuclei import segmentation_of
from napari_gmfusion.io.parts import NoImageError, parts_of, read_volume
from napari_gmfusion.nuclei import COLOURS, Nuclei
from napari_gmfusion.widgets.annotate.canvas.camera import show_worm
from napari_gmfusion.widgets.layers import ORIGIN, LayerData, layer_data, origin_of

Paths = str | Sequence[str]

_SETTLE_MILLISECONDS = 50
_NOTHING: list[Any] = [(None,)]
"""How a reader tells napari that it dealt with a file and has no layer to add."""


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """napari's way in."""
    return open_worms if all(p.name.lower().endswith(READ_SUFFIXES) for p in _paths(path)) else None


def _paths(path: Paths) -> list[Path]:
    return [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]


def open_worms(path: Paths) -> list[LayerData]:
    """The layers of each file. A person is asked and told; a script gets an `InputError`."""
    layers = []
    for one in _paths(path):
        try:
            layers += _ask_until_read(one)
        except InputError as error:
            if not _by_hand():
                raise
            show_error(as_plain_text(str(error)))
    return present(layers) if layers else _NOTHING


def _by_hand() -> bool:
    """Whether this call comes from an event in a viewer's window."""
    if napari.current_viewer() is None:
        return False
    from qtpy.QtCore import QThread  # A script may have no Qt at all.

    return QThread.currentThread().loopLevel() > 0


def _ask_until_read(path: Path) -> list[LayerData]:
    options = ReadOptions()
    while True:
        try:
            return _read(path, options)
        except AmbiguousInputError as question:
            if not _by_hand():
                raise
            from napari_gmfusion.widgets.hooks.columns import ask

            if (answer := ask(question)) is None:
                return []
            options = replace(options, **answer)


def _read(path: Path, options: ReadOptions) -> list[LayerData]:
    points, mask, image = parts_of(path)
    layers = []
    if image:
        with suppress(NoImageError):
            layers += _image_or_labels(
                image, replace(options, kind="stain") if points or mask else options
            )
    if mask:
        layers += _image_or_labels(mask, replace(options, kind="labels"))
    if points:
        scale = layers[0][1]["scale"][::-1] if layers else options.voxel_size
        layers.append(_told(read_nuclei(path, **vars(replace(options, voxel_size=scale)))))
    return layers


def _told(nuclei: Nuclei) -> LayerData:
    if nuclei.notes:
        show_info(as_plain_text(f"{' '.join(nuclei.notes)} ({nuclei.label})"))
    return layer_data(nuclei)


def _image_or_labels(path: Path, options: ReadOptions) -> list[LayerData]:
    volume = read_volume(path, options)
    if volume.voxel_size is None:
        show_info(as_plain_text(f"No voxel size is stated: set it in Detect nuclei. ({path.name})"))
    labels = segmentation_of(volume, options)
    if labels is None:
        return image_layers(volume, worm_stem(path))
    if labels.dtype.kind == "f":
        label_ids(labels, path.name)  # Refuses what are not whole numbers.
        labels = labels.astype(np.int64)
    settings: dict[str, Any] = {
        "name": worm_stem(path),
        "scale": (volume.voxel_size or (1.0, 1.0, 1.0))[::-1],
    }
    if saved := saved_names(volume, path, options):
        nuclei, values = saved
        rows = [row for row, value in enumerate(values) if value.isdecimal()]
        columns = {"index": np.array(values), "name": np.array(nuclei.names), **nuclei.columns}
        settings["features"] = {title: column[rows] for title, column in columns.items()}
        settings["features"]["index"] = settings["features"]["index"].astype(np.int64)
        settings["metadata"] = origin_of(replace(nuclei, source=path))
    return [(labels, settings, "labels")]


def image_layers(volume: Volume, name: str) -> list[LayerData]:
    """An Image layer for each channel, blended."""
    several = len(volume.channels) > 1
    tints = ("gray", "green", "magenta", "cyan", "yellow", "red", "blue")
    layers: list[LayerData] = []
    for place, (channel, title) in enumerate(zip(volume.channels, volume.names, strict=True)):
        low, high = np.percentile(np.nan_to_num(channel[:, ::3, ::3]), [50, 99.99])
        settings = {
            "name": f"{name} {title}" if several else name,
            "scale": (volume.voxel_size or (1.0, 1.0, 1.0))[::-1],
            "colormap": title.lower() if title.lower() in COLOURS else tints[place % len(tints)],
            "blending": "additive" if several else "translucent_no_depth",
            "contrast_limits": (float(low), float(high)) if high > low else None,
            "rgb": False,
            "metadata": {ORIGIN: {"channel": title}},
        }
        layers.append((channel, settings, "image"))
    return layers


def present(layers: list[LayerData]) -> list[LayerData]:
    """Have the viewer show the last of these layers in 3D, once napari has added it.

    Someone who is paging through the slices of an image is left there.
    """
    viewer = napari.current_viewer()
    if viewer is None:
        return layers
    images = any(isinstance(layer, Image) for layer in viewer.layers)
    if (images and viewer.dims.ndisplay == 2) or any(layer.ndim < 3 for layer in viewer.layers):
        return layers
    _, settings, kind = layers[-1]
    # napari's status bar fails on labels with features if 3D begins under a mouse at rest.
    if kind == "labels" and "features" in settings:
        return layers
    mark = settings.setdefault("metadata", {}).setdefault(ORIGIN, {})

    def on_inserted(event: Any) -> None:
        if event.value.metadata.get(ORIGIN) is mark:
            viewer.layers.events.inserted.disconnect(on_inserted)
            _show(viewer, event.value)

    viewer.layers.events.inserted.connect(on_inserted, position="last")
    return layers


def _show(viewer: napari.Viewer, layer: Layer) -> None:
    """Frame a layer now, and again if the canvas changes size as it replaces the welcome screen."""
    from qtpy.QtCore import QTimer

    show_worm(viewer, layer)
    size, zoom = viewer.canvas.size, viewer.scene.camera.zoom

    def again() -> None:
        untouched = layer in viewer.layers and viewer.dims.ndisplay == 3
        if untouched and viewer.canvas.size != size and viewer.scene.camera.zoom == zoom:
            show_worm(viewer, layer)

    QTimer.singleShot(_SETTLE_MILLISECONDS, again)


def as_plain_text(message: str) -> str:
    """Keep a notification from reading a piece of a user's file as markup."""
    return message.replace("<", "<\N{ZERO WIDTH SPACE}")
