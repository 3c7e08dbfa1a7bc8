"""Where tasks run: in this process, on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from napari_gmfusion.cohort.cluster import on_cluster
from napari_gmfusion.cohort.processes import Processes, Result, Task

WORKER_DIED = "its worker died, perhaps for want of memory"


def available_cores() -> int:
    """The cores that this process may use, which under a job queue are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 61)  # about the most that Windows can wait for


@contextmanager
def share_out(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Iterator[tuple[Task, Result | None]]]:
    """Give each task with its result as it finishes, on the scheduler's cluster or on every core.

    Only a few tasks are in flight at a time, so memory does not grow with their number. A task that
    brings down its worker gets the result None, and the others go on. Enter this before starting
    any thread, such as a progress bar's, and the workers start sooner.
    """
    if scheduler is not None:
        with closing(on_cluster(function, tasks, scheduler)) as results:
            yield results
    elif len(tasks) == 1:
        yield ((task, function(task)) for task in tasks)
    else:
        with closing(Processes(function)) as processes:
            for _ in range(min(workers or available_cores(), len(tasks))):
                processes.start()
            yield processes.run(tasks)
