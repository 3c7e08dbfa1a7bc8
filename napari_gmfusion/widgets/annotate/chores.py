"""Redrawing in small portions, so that the window stays alive."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qtpy.QtCore import QCoreApplication, QEvent, QObject, QTimer
from qtpy.QtWidgets import QWidget

PORTION_SECONDS = 0.006
PATIENCE_SECONDS = 0.2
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


def outermost(widget: QWidget) -> QWidget:
    """napari's window, also for a widget in a floating dock."""
    while parent := widget.parentWidget():
        widget = parent
    return widget


class Chores(QObject):
    """Does each chore soon and once, however often it was asked for meanwhile.

    Keys and clicks get their turn between portions. The window's repaint waits a moment for the
    last portion, since a frame takes longer than any chore and would show half an update.
    """

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self._waiting: dict[Callable[[], None], None] = {}
        self._window: QWidget | None = None
        self._repaint_due = False
        self._patience = 0.0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._work)
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.resume)

    @property
    def idle(self) -> bool:
        return not self._waiting

    def add(self, *chores: Callable[[], None]) -> None:
        self._waiting.update(dict.fromkeys(chores))
        if self._waiting and not (self._timer.isActive() or self._pause.isActive()):
            self._timer.start(0)
            self._window = outermost(self.parent())
            self._window.installEventFilter(self)
            self._patience = time.perf_counter() + PATIENCE_SECONDS

    def pause(self, milliseconds: int) -> None:
        """Let chores gather until `resume`, or for so long at most. A pause is never prolonged."""
        if self.idle and not self._pause.isActive():
            self._pause.start(milliseconds)

    def resume(self) -> None:
        self._pause.stop()
        self.add()

    def drop(self, *chores: Callable[[], None]) -> None:
        for chore in chores:
            self._waiting.pop(chore, None)

    def let_repaint(self) -> None:
        window, self._window = self._window, None
        if window is not None:
            window.removeEventFilter(self)
            if self._repaint_due:
                QCoreApplication.postEvent(window, QEvent(QEvent.Type.UpdateRequest))
        self._repaint_due = False

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        repaint = event.type() == QEvent.Type.UpdateRequest
        self._repaint_due |= repaint
        return repaint

    def _work(self) -> None:
        deadline = time.perf_counter() + PORTION_SECONDS
        while self._waiting and time.perf_counter() < deadline:
            chore = next(iter(self._waiting))
            del self._waiting[chore]
            chore()
        if not self._waiting:
            self._timer.stop()
        if not self._waiting or time.perf_counter() > self._patience:
            self.let_repaint()
