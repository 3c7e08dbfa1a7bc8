"""Where tasks run: in this process, on this machine's cores, or on a Dask cluster.

Each way takes a function and its tasks, and yields every task with its result as it finishes. Only
a few tasks are in flight at a time, so memory does not grow with their number. A task that
brings down its worker, say for want of memory, gets the result None, and the others go on.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from napari_gmfusion.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

WORKER_DIED = "its worker died, perhaps for want of memory; fewer workers have more each"
CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 600
"""A job queue can take minutes to start the workers of a cluster."""


def available_cores() -> int:
    """The cores that this process may use, which under a job queue are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 61)  # the most processes that Windows lets a pool have


def share_out(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[Task, Result | None]]:
    """Run the tasks on the scheduler's cluster if there is one, and else on every core."""
    if scheduler is not None:
        return _on_cluster(function, tasks, scheduler)
    if len(tasks) == 1:
        return ((task, function(task)) for task in tasks)
    return _in_processes(function, tasks, min(workers or available_cores(), len(tasks)))


def _in_processes(
    function: Callable[[Task], Result], tasks: Iterable[Task], workers: int
) -> Generator[tuple[Task, Result | None]]:
    """Run the tasks in as many processes as `workers`."""
    waiting = deque(tasks)
    while waiting:
        # A dying worker takes the whole pool with it. Running its tasks alone finds the culprit.
        suspects = yield from _until_broken(function, waiting, workers)
        for suspect in suspects:
            if (yield from _until_broken(function, deque([suspect]), 1)):
                yield suspect, None


def _until_broken(
    function: Callable[[Task], Result], waiting: deque[Task], workers: int
) -> Generator[tuple[Task, Result], None, list[Task]]:
    """Work through `waiting` with one pool, and return the tasks in flight if it breaks."""
    # Forking is not safe in a process that has threads, as napari has.
    context = multiprocessing.get_context("spawn")
    far_end, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(far_end,))
    running: dict[Future[Result], Task] = {}
    with far_end, pool, lifeline, suppress(BrokenProcessPool):
        while waiting or running:
            while waiting and len(running) <= workers:
                running[pool.submit(function, waiting[0])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield running.pop(future), result
    return list(running.values())


def _start_worker(lifeline: Connection) -> None:
    """Tie a worker's life to the pipe, which closes however the parent stops, even by a kill."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    function: Callable[[Task], Result], tasks: Iterable[Task], scheduler: str
) -> Generator[tuple[Task, Result | None]]:
    """Run the tasks on the workers of the Dask scheduler at that address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask's distributed package: pip install distributed"
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers at this address") from error

    with client:
        try:
            with suppress(TimeoutError):
                client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
            if not client.nthreads():
                raise InputError(f"{scheduler}: the scheduler has no workers")
            yield from _keep_busy(client, function, deque(tasks))
        except (CancelledError, OSError) as error:
            raise InputError(
                f"{scheduler}: the connection to the scheduler was lost; run again to resume"
            ) from error


def _keep_busy(
    client: Any, function: Callable[[Task], Result], waiting: deque[Task]
) -> Generator[tuple[Task, Result | None]]:
    from distributed import KilledWorker, as_completed

    running: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)
    while waiting or running:
        # Counted afresh, since workers come and go.
        room = 2 * max(sum(client.nthreads().values()), 1)
        while waiting and len(running) < room:
            future = client.submit(function, waiting[0], pure=False)
            running[future] = waiting.popleft()
            finished.add(future)
        future = next(finished)
        try:
            result = future.result()
        except KilledWorker:
            result = None
        yield running.pop(future), result
