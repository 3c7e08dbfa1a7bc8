"""Keeps a cohort's results and tables in step with its reviews, whoever saves them."""

import threading
from collections.abc import Iterator

from qtpy.QtCore import QFileSystemWatcher, QObject, Signal

from napari_gmfusion.cohort.corrections import bring_up_to_date
from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.widgets.qt.worker import Worker

PAUSE_SECONDS = 2.0
"""Tables are written when the reviewer pauses, so as not to slow the solver between decisions."""


class Follower(QObject):
    updated = Signal(object)
    """The cohort's records, and a line for each problem."""
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.cohort: Cohort | None = None
        self._latest: dict[Cohort, object] = {}
        self._worker = Worker(self)
        self._worker.stepped.connect(self.updated)
        self._worker.failed.connect(self.failed)
        self._watcher = QFileSystemWatcher(self)
        self._watcher.directoryChanged.connect(self._on_saved)

    def follow(self, cohort: Cohort | None) -> None:
        """Turn to a cohort, or to none. What is owed to the last one is still done."""
        self.cohort = cohort
        self._worker.stop()
        if watched := self._watcher.directories():
            self._watcher.removePaths(watched)
        if cohort is not None:
            self._watcher.addPath(str(cohort.reviews))
            self._update(cohort, 0)

    def _on_saved(self) -> None:
        if self.cohort is not None:
            self._update(self.cohort, PAUSE_SECONDS)

    def _update(self, cohort: Cohort, pause: float) -> None:
        latest = self._latest
        latest[cohort] = request = object()

        def job(stop: threading.Event) -> Iterator[tuple[list[Record], list[str]]]:
            # A stop only cuts the pause short, so that closing napari leaves no table behind.
            stop.wait(pause)
            if latest[cohort] is request:
                problems = bring_up_to_date(cohort)
                yield cohort.records(), problems

        self._worker.start(job)
