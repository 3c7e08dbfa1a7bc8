"""Long work off the GUI thread, in steps that can be stopped or superseded."""

import logging
import sys
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from napari_gmfusion.errors import InputError, explain

Job = Callable[[threading.Event], Iterable[Any]]
"""Yields its steps, and ends soon after the event is set."""

POLL_MILLISECONDS = 5
# Each OpenGL call gives up Python's lock, and by default a busy thread then keeps it for 5 ms.
# A frame has hundreds of such calls, so the window would stand still while Numba compiles.
SWITCH_SECONDS = 1e-4

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class _Run:
    job: Job
    stop: threading.Event = field(default_factory=threading.Event)
    steps: deque[Any] = field(default_factory=deque)

    def __call__(self) -> None:
        if self.stop.is_set():
            return
        usual = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_SECONDS)
        try:
            for step in self.job(self.stop):
                if self.stop.is_set() or not threading.main_thread().is_alive():
                    self.stop.set()
                    break
                self.steps.append(step)
        finally:
            if usual > 2 * SWITCH_SECONDS:  # else another worker lowered it, and restores it
                sys.setswitchinterval(usual)


def _stop_all(runs: list[tuple[_Run, Future[None]]]) -> None:
    while runs:
        runs.pop()[0].stop.set()


class Worker(QObject):
    """Runs one job at a time. Nothing is heard of a job once it is stopped or superseded.

    The thread touches no Qt object, so the owner may be deleted at any moment.
    """

    stepped = Signal(object)
    finished = Signal()
    failed = Signal(str)
    """One line for the user."""

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, thread_name_prefix="gmfusion")
        self._current: list[tuple[_Run, Future[None]]] = []
        self._timer = QTimer(self)
        self._timer.setInterval(POLL_MILLISECONDS)
        self._timer.timeout.connect(self._deliver)
        # Unlike a lambda, a finalizer is still whole when the garbage collector deletes the owner.
        self.destroyed.connect(weakref.finalize(self, _stop_all, self._current))

    @property
    def running(self) -> bool:
        return bool(self._current)

    def start(self, job: Job) -> None:
        """Run `job` in place of any that is running."""
        self.stop()
        run = _Run(job)
        self._current.append((run, self._pool.submit(run)))
        self._timer.start()

    def stop(self) -> None:
        """Ask the job to end, without waiting for it."""
        _stop_all(self._current)
        self._timer.stop()

    def _deliver(self) -> None:
        if not self._current:
            return
        run, future = current = self._current[0]
        done = future.done()  # read first, so that no step can slip in behind it
        while run.steps and current in self._current:
            self.stepped.emit(run.steps.popleft())
        if done and current in self._current:
            self._current.clear()
            self._timer.stop()
            self._conclude(future.exception())

    def _conclude(self, error: BaseException | None) -> None:
        if error is None:
            self.finished.emit()
            return
        if not isinstance(error, InputError):
            logger.error("A background job failed", exc_info=error)
        self.failed.emit(explain(error))
