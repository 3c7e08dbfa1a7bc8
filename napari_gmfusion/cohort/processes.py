"""Tasks in processes of this machine, each of which has one at a time."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class Processes(Generic[Task, Result]):
    """Workers that apply one function. None outlives `close`, or this process however it ends."""

    def __init__(self, function: Callable[[Task], Result]) -> None:
        self._function = function
        self._workers: dict[Connection, multiprocessing.Process] = {}

    def start(self) -> Connection:
        """Add a worker, and return the line to it."""
        # A fork has our modules imported already, but is not safe beside other threads.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
        line, far_end = context.Pipe()
        worker = context.Process(target=_serve, args=(self._function, far_end), daemon=True)
        with far_end, _deaf_to_ctrl_c():
            worker.start()
            self._workers[line] = worker
        return line

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Result | None]]:
        """Yield each task with its result, which is None if it brings down even a lone worker."""
        fatal = []
        for task, answered, result in self._answers(deque(tasks), len(self._workers)):
            if answered:
                yield task, result
            else:
                fatal.append(task)
        # The memory that these lacked may have been another worker's.
        self.close()
        yield from ((task, result) for task, _, result in self._answers(deque(fatal), 1))

    def close(self) -> None:
        for line in list(self._workers):
            self._end(line)

    def _answers(
        self, waiting: deque[Task], at_once: int
    ) -> Iterator[tuple[Task, bool, Result | None]]:
        running: dict[Any, Task] = {}

        def hand_out() -> None:
            while waiting and len(running) < at_once:
                line = next((one for one in self._workers if one not in running), None)
                line = line or self.start()
                running[line] = waiting.popleft()
                with suppress(OSError):  # A dead worker shows when its answer is read.
                    line.send(running[line])

        hand_out()
        while running:
            line: Any = wait(list(running))[0]
            task, answered = running.pop(line), True
            try:
                result, error = line.recv()
            except (EOFError, OSError):
                result, error, answered = None, None, False
                self._end(line)
            if error is not None:
                raise error
            hand_out()  # Before the yield, so that no worker waits for the caller.
            yield task, answered, result

    def _end(self, line: Connection) -> None:
        worker = self._workers.pop(line)
        worker.kill()
        worker.join()
        line.close()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A worker inherits this, and so prints no traceback if Ctrl-C comes while it starts."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _serve(function: Callable[[Any], Any], line: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.freeze()  # Searching the parent's objects would copy the pages that a fork shares.
    with suppress(EOFError, OSError):
        while True:
            line.send(_attempt(function, line.recv()))
            gc.collect(0)  # The command line collects so seldom that worms would pile up.


def _attempt(function: Callable[[Task], Result], task: Task) -> tuple[Any, Exception | None]:
    try:
        return function(task), None
    except Exception as error:
        return None, error


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
