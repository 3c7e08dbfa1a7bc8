"""Running jobs on several threads, with the results that one thread would give."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Self


class Crew:
    """Jobs start in the order given. The caller's thread runs them too, while it waits for one."""

    def __init__(self, threads: int) -> None:
        self._helpers = threads - 1
        self._pool = ThreadPoolExecutor(self._helpers, "gmfusion") if self._helpers else None
        self._queue: deque[tuple[Callable[[], Any], Future]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.clear()
        if self._pool:
            self._pool.shutdown()

    def start(self, jobs: list[Callable[[], Any]]) -> list[Callable[[], Any]]:
        """Queue the jobs. Return for each a function that waits for its result."""
        futures: list[Future] = [Future() for _ in jobs]
        self._queue.extend(zip(jobs, futures, strict=True))
        if self._pool:
            for _ in range(min(self._helpers, len(jobs))):
                self._pool.submit(self._work, lambda: False)
        return [partial(self._result, future) for future in futures]

    def _result(self, future: Future) -> Any:
        self._work(future.done)
        return future.result()

    def _work(self, enough: Callable[[], bool]) -> None:
        while not enough():
            try:
                job, future = self._queue.popleft()
            except IndexError:
                return
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
