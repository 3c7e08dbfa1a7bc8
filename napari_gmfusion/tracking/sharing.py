"""Where the work on a recording runs, and how often it stops to show what it has."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from napari_gmfusion.cohort.workers import available_cores, share_out

Task = TypeVar("Task")
Result = TypeVar("Result")

WORK_RATIO = 20
"""Between two interim results, the work goes on for this many times as long as the first took."""


@dataclass(frozen=True)
class Workers:
    count: int | None = 1
    """None for one on each core. A single one is the calling thread."""
    scheduler: str | None = None

    @property
    def shared(self) -> bool:
        return self.scheduler is not None or (self.count or available_cores()) > 1

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Generator[tuple[Task, Result | None]]:
        """Each task with its result, or None if it brought down its worker."""
        if self.shared and tasks:
            with share_out(function, tasks, self.count, self.scheduler) as results:
                yield from results
        else:
            yield from ((task, function(task)) for task in tasks)


class Pace:
    """Interim results cost more as they grow. Paced, they stay a fixed share of the whole time."""

    def __init__(self) -> None:
        self._next = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    @contextmanager
    def showing(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._next = began + (1 + WORK_RATIO) * (time.monotonic() - began)
