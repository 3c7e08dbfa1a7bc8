"""Running jobs on several threads, with the results that one thread would give."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Generic, Self, TypeVar

T = TypeVar("T")

MAX_HELPERS = 8  # there are never more jobs than this to share


class Job(Generic[T]):
    """A call that the first thread to claim it makes."""

    def __init__(self, call: Callable[[], T]) -> None:
        self._call, self._claim = call, threading.Lock()
        self.future: Future[T] = Future()

    def claim(self) -> bool:
        return self._claim.acquire(blocking=False)

    def run(self) -> None:
        if self.claim():
            try:
                self.future.set_result(self._call())
            except Exception as error:
                self.future.set_exception(error)


class Pool:
    """Helpers take jobs oldest first. The caller takes the one it needs, or else the newest."""

    def __init__(self, threads: int) -> None:
        self._jobs: deque[Job] = deque()
        self._queue: SimpleQueue[Job | None] = SimpleQueue()
        self._helpers = [
            threading.Thread(target=self._help, name="gmfusion", daemon=True)
            for _ in range(min(threads - 1, MAX_HELPERS))
        ]

    def __enter__(self) -> Self:
        for helper in self._helpers:
            helper.start()
        return self

    def __exit__(self, *_: object) -> None:
        for job in self._jobs:
            job.claim()
        for _helper in self._helpers:
            self._queue.put(None)
        for helper in self._helpers:
            helper.join()

    def start(self, call: Callable[[], T]) -> Callable[[], T]:
        """Return what to call, once, for the result. With no helpers, the work waits until then."""
        if not self._helpers:
            return call
        job = Job(call)
        self._jobs.append(job)
        self._queue.put(job)
        return partial(self._result, job)

    def _result(self, job: Job[T]) -> T:
        job.run()
        while self._jobs and not job.future.done():
            self._jobs.pop().run()
        while self._jobs and self._jobs[0].future.done():
            self._jobs.popleft()
        return job.future.result()

    def _help(self) -> None:
        while job := self._queue.get():
            job.run()
