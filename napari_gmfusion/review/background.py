"""Long work on another thread, in steps that can be stopped or superseded."""

import gc
import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from psygnal import Signal

from napari_gmfusion.errors import InputError, explain
from napari_gmfusion.process_wide import until_all_leave

Steps = Callable[[threading.Event], Iterable[Any]]
"""Yields its steps, and ends soon after the event is set."""

SWITCH_SECONDS = 1e-4
FULL_COLLECTIONS_APART = 2000
"""In collections of young objects, of which a decision brings one or two."""

logger = logging.getLogger(__name__)


@until_all_leave
@contextmanager
def sharing_python() -> Iterator[None]:
    """Let threads take short turns, while one of them compiles.

    Each call to OpenGL gives up Python's lock, and a busy thread then keeps it for 5 ms by
    default. A frame has hundreds of such calls.
    """
    usual = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


@until_all_leave
@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Put off Python's full collections of garbage, each of which stops all threads for 0.2 s.

    They go through all of napari's objects. napari still makes one for each layer that it removes.
    """
    usual = gc.get_threshold()
    gc.set_threshold(*usual[:2], max(usual[2], FULL_COLLECTIONS_APART))
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@dataclass(eq=False)
class _Run:
    steps: Steps
    stop: threading.Event = field(default_factory=threading.Event)
    taken: deque[Any] = field(default_factory=deque)

    def __call__(self) -> None:
        if self.stop.is_set():
            return
        for step in self.steps(self.stop):
            if self.stop.is_set() or not threading.main_thread().is_alive():
                self.stop.set()
                break
            self.taken.append(step)


class Background:
    """Runs one thing at a time. Nothing is heard of it once it is stopped or superseded.

    The signals are sent from `deliver`, and so on the thread that calls that.
    """

    stepped = Signal(object)
    finished = Signal()
    failed = Signal(str)
    """One line for the user."""

    def __init__(self, *, in_turn_with: "Background | None" = None) -> None:
        self._pool: ThreadPoolExecutor = (
            in_turn_with._pool
            if in_turn_with
            else ThreadPoolExecutor(1, thread_name_prefix="gmfusion")
        )
        self._current: tuple[_Run, Future[None]] | None = None

    @property
    def running(self) -> bool:
        return self._current is not None

    def start(self, steps: Steps) -> None:
        """Run these steps in place of any that are running."""
        self.stop()
        run = _Run(steps)
        self._current = run, self._pool.submit(run)

    def call(self, task: Callable[[], Any]) -> None:
        """Start a task whose result is its only step."""
        self.start(lambda _: [task()])

    def stop(self) -> None:
        """Ask the run to end, without waiting for it."""
        if self._current is not None:
            self._current[0].stop.set()
        self._current = None

    def finish(self) -> None:
        """Wait for the run, and deliver it."""
        if self._current is not None:
            wait([self._current[1]])
            self.deliver()

    def deliver(self) -> None:
        if (current := self._current) is None:
            return
        run, future = current
        done = future.done()  # read first, so that no step can slip in behind it
        while run.taken and current is self._current:
            self.stepped.emit(run.taken.popleft())
        if not done or current is not self._current:
            return
        self._current = None
        if (error := future.exception()) is None:
            self.finished.emit()
            return
        if not isinstance(error, InputError):
            logger.error("Work in the background failed", exc_info=error)
        self.failed.emit(explain(error))
