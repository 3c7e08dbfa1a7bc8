"""Tasks on the workers of a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, TypeVar

from napari_gmfusion.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 600
"""A job queue can take minutes to start the workers of a cluster."""


def on_cluster(
    function: Callable[[Task], Result], tasks: Iterable[Task], scheduler: str
) -> Generator[tuple[Task, Result | None]]:
    """Run the tasks on the workers of the Dask scheduler at that address."""
    try:
        import distributed
    except ImportError:
        remedy = "pip install 'napari-gmfusion[cluster]'"
        raise InputError(f"a scheduler needs an extra: {remedy}") from None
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
