"""Connections to napari's events and Qt's signals that end together."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any


class Listening(ExitStack):
    def to(self, signal: Any, slot: Callable[..., Any]) -> None:
        signal.connect(slot)
        self.callback(signal.disconnect, slot)
