"""One long task at a time, with its progress, a way to stop it, and a word on how it ended."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QPlainTextEdit, QProgressBar, QWidget

from napari_gmfusion.progress import Report
from napari_gmfusion.widgets.qt.colours import VERMILION
from napari_gmfusion.widgets.qt.parts import button, plain_label, row, stack, tint
from napari_gmfusion.widgets.qt.worker import Worker

POLL_MILLISECONDS = 100
FINDINGS_LINES = 7


class StoppedError(Exception):
    """Raised through a task, from its next report, to end it."""


@dataclass
class _Gauge:
    """Written by the task's thread and read by the GUI's."""

    stage: str
    fraction: float = 0.0


class TaskBar(QWidget):
    busy = Signal(bool)

    def __init__(self) -> None:
        super().__init__()
        self.news, self.problem = plain_label(), plain_label()
        tint(self.problem, VERMILION)
        self.bar, self.stop = QProgressBar(), button("Stop")
        self._progress = row(self.bar, self.stop, stretch=0)
        stack(self, self._progress, self.news, self.problem)

        self._gauge = _Gauge("")
        self._then: Callable[[Any], None] = lambda result: None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._show_progress)
        self._worker = Worker(self)
        self._worker.stepped.connect(self._on_result)
        self._worker.failed.connect(self._on_failure)
        self.stop.clicked.connect(self.cancel)
        self._set_running(False)
        self.say("")

    @property
    def running(self) -> bool:
        return self._timer.isActive()

    def run(self, stage: str, task: Callable[[Report], Any], then: Callable[[Any], None]) -> None:
        """Run `task` in the background, and hand what it returns to `then` on the GUI thread."""
        self._gauge = gauge = _Gauge(stage)
        self._then = then

        def job(stop: threading.Event) -> Iterator[Any]:
            def report(stage: str, fraction: float) -> None:
                if stop.is_set() or not threading.main_thread().is_alive():
                    raise StoppedError
                gauge.stage, gauge.fraction = stage, fraction

            yield task(report)

        self._worker.start(job)
        self._set_running(True)
        self._show_progress()

    def cancel(self) -> None:
        if self.running:
            self._worker.stop()
            self.say("Stopped.")
            self._set_running(False)

    def say(self, news: str, problem: str = "") -> None:
        for label, text in ((self.news, news), (self.problem, problem)):
            label.setText(text)
            label.setVisible(bool(text))

    def _set_running(self, running: bool) -> None:
        if running:
            self._timer.start(POLL_MILLISECONDS)
        else:
            self._timer.stop()
        self._progress.setVisible(running)
        self.busy.emit(running)

    def _show_progress(self) -> None:
        self.say(f"{self._gauge.stage}…")
        self.bar.setValue(round(100 * self._gauge.fraction))

    def _on_result(self, result: object) -> None:
        self.say("")
        self._set_running(False)
        self._then(result)

    def _on_failure(self, message: str) -> None:
        self.say("", message)
        self._set_running(False)


class Findings(QPlainTextEdit):
    """What looked wrong, a line each, in a box that shows only when there is something."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMaximumHeight(FINDINGS_LINES * self.fontMetrics().height())
        self.hide()

    def tell(self, lines: Sequence[str]) -> None:
        self.setPlainText("\n".join(f"• {line}" for line in lines))
        self.setVisible(bool(lines))
