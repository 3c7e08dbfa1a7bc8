"""Connections to napari's events and Qt's signals that end together."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from qtpy.QtCore import QObject, QTimer


class Listening(ExitStack):
    def to(self, signal: Any, slot: Callable[..., Any]) -> None:
        signal.connect(slot)
        self.callback(signal.disconnect, slot)


class Soon(QTimer):
    """Calls `slot` once after any number of `ask`s, when keys and clicks have had their turn."""

    def __init__(self, owner: QObject, slot: Callable[[], object], milliseconds: int = 0) -> None:
        super().__init__(owner)
        self.setSingleShot(True)
        self.setInterval(milliseconds)
        self.timeout.connect(slot)

    def ask(self) -> None:
        self.start()
