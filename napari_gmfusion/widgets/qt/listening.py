"""Connections to napari's events and Qt's signals that end together."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from napari.components import LayerList
from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer


class Listening(ExitStack):
    def to(self, signal: Any, slot: Callable[..., Any]) -> None:
        signal.connect(slot)
        self.callback(signal.disconnect, slot)

    def to_every_layer(
        self, layers: LayerList, events: Iterable[str], slot: Callable[[], object]
    ) -> None:
        """Call `slot` when a layer comes or goes, or sends one of these events.

        The list should pass on its layers' events, but misses all those of a layer that was added
        while napari's thread for the status bar made a copy of the list.
        """
        by_layer: dict[Layer, Listening] = {}

        def let_go(kept: Iterable[Layer] = ()) -> None:
            for layer in by_layer.keys() - set(kept):
                by_layer.pop(layer).close()

        def follow() -> None:
            let_go(kept=layers)
            for layer in set(layers) - by_layer.keys():
                by_layer[layer] = Listening()
                for name in layer.events.emitters.keys() & events:
                    by_layer[layer].to(layer.events[name], slot)

        follow()
        self.callback(let_go)
        for event in (layers.events.inserted, layers.events.removed):
            self.to(event, follow)
            self.to(event, slot)


class Soon(QTimer):
    """Calls `slot` once after any number of `ask`s, when keys and clicks have had their turn."""

    def __init__(self, owner: QObject, slot: Callable[[], object], milliseconds: int = 0) -> None:
        super().__init__(owner)
        self.setSingleShot(True)
        self.setInterval(milliseconds)
        self.timeout.connect(slot)

    def ask(self) -> None:
        self.start()
