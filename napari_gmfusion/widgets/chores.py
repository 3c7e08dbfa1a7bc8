"""Redrawing in small portions, so that the window stays alive."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qtpy.QtCore import QObject, QTimer

PORTION_SECONDS = 0.012
FULL_COLLECTION_THRESHOLD = 1000


@contextmanager
def few_full_collections() -> Iterator[None]:
    """Put off Python's full garbage collections, each of which stalls napari for about 0.2 s.

    napari still asks for one whenever a layer is removed.
    """
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, max(old, FULL_COLLECTION_THRESHOLD))
    try:
        yield
    finally:
        if old < FULL_COLLECTION_THRESHOLD:  # else another viewer raised it, and restores it
            gc.set_threshold(young, middle, old)


class Chores(QObject):
    """Does each chore soon and once, however often it was asked for meanwhile."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._waiting: dict[Callable[[], None], None] = {}
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._work)

    @property
    def idle(self) -> bool:
        return not self._waiting

    def add(self, *chores: Callable[[], None]) -> None:
        self._waiting.update(dict.fromkeys(chores))
        self._timer.start(0)

    def drop(self, *chores: Callable[[], None]) -> None:
        for chore in chores:
            self._waiting.pop(chore, None)

    def _work(self) -> None:
        deadline = time.perf_counter() + PORTION_SECONDS
        while self._waiting and time.perf_counter() < deadline:
            chore = next(iter(self._waiting))
            del self._waiting[chore]
            chore()
        if not self._waiting:
            self._timer.stop()
