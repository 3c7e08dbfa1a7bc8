"""Work in the background that reports through Qt's signals."""

import weakref

from qtpy.QtCore import QObject, QTimer, Signal

from napari_gmfusion.review.background import Background, Steps

POLL_MILLISECONDS = 8


class Worker(QObject):
    """A `Background` whose thread touches no Qt object, so the owner may be deleted at any time."""

    stepped = Signal(object)
    finished = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._background = background = Background()
        background.stepped.connect(self.stepped.emit)
        background.finished.connect(self.finished.emit)
        background.failed.connect(self.failed.emit)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._deliver)
        # Unlike a lambda, a finalizer is still whole when the garbage collector deletes the owner.
        self.destroyed.connect(weakref.finalize(self, background.stop))

    @property
    def running(self) -> bool:
        return self._background.running

    def start(self, steps: Steps) -> None:
        self._background.start(steps)
        self._timer.start(POLL_MILLISECONDS)

    def stop(self) -> None:
        self._background.stop()

    def _deliver(self) -> None:
        self._background.deliver()
        if not self.running:
            self._timer.stop()
