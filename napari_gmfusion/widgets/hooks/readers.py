"""What happens when a worm's file is dropped on napari."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
from napari.layers import Image, Layer
from napari.utils.notifications import show_error, show_info

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import READ_SUFFIXES, AmbiguousInputError, ReadOptions
from napari_gmfusion.widgets.annotate.canvas.camera import show_worm
from napari_gmfusion.widgets.hooks.file_layers import file_layers
from napari_gmfusion.widgets.hooks.fitting import fitted, refit
from napari_gmfusion.widgets.layers import ORIGIN, LayerData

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
    """Whether this call comes from an event in a viewer's window, or from `napari FILE`."""
    if napari.current_viewer() is None:
        return False
    from qtpy.QtCore import QThread  # A script may have no Qt at all.

    # The command opens its files before the event loop starts.
    command = Path(sys.argv[0])
    launched = "napari" in (command.stem, command.stem == "__main__" and command.parent.name)
    return launched or QThread.currentThread().loopLevel() > 0


def _ask_until_read(path: Path) -> list[LayerData]:
    viewer = napari.current_viewer()
    shown = list(viewer.layers) if viewer else []
    options, every_frame = ReadOptions(), False
    while True:
        notes: list[str] = []
        try:
            fit = partial(fitted, layers=shown)
            layers = file_layers(path, options, notes.append, fit, every_frame=every_frame)
        except AmbiguousInputError as question:
            if not _by_hand():
                raise
            from napari_gmfusion.widgets.hooks.questions import EVERY_FRAME, ask

            if (answer := ask(question)) is None:
                return []
            if answer.get("frame") == EVERY_FRAME:
                every_frame = True
            else:
                if "columns" in answer:
                    answer["columns"] = {**(options.columns or {}), **answer["columns"]}
                options = replace(options, **answer)
        else:
            for note in [*notes, *refit(shown, layers)]:
                show_info(as_plain_text(note))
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
