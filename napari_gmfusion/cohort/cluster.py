"""Tasks on the workers of a Dask cluster."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from functools import partial
from pkgutil import resolve_name
from typing import Any, TypeVar

from napari_gmfusion.cohort.records import RELEASE
from napari_gmfusion.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 600
"""A job queue can take minutes to start the workers of a cluster."""
LAST_WORKER_SECONDS = 30
"""Long enough for a nanny to bring its worker back."""
ANSWER_SECONDS = 60
POLL_SECONDS = 1.0
RELEASE_NAME = "napari_gmfusion.cohort.records:RELEASE"
"""Looked up by the standard library, since a worker may have nothing of ours."""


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
            yield from _keep_busy(client, function, deque(tasks), _Watch(client, scheduler))
        except (CancelledError, OSError) as error:
            raise InputError(
                f"{scheduler}: the connection to the scheduler was lost; run again to resume"
            ) from error


def _keep_busy(
    client: Any, function: Callable[[Task], Result], waiting: deque[Task], watch: "_Watch"
) -> Generator[tuple[Task, Result | None]]:
    from distributed import KilledWorker

    running: dict[Any, Task] = {}
    news = threading.Event()
    while waiting or running:
        room = 2 * watch.threads()  # Counted afresh, since workers come and go.
        while waiting and len(running) < room:
            future = client.submit(function, waiting[0], pure=False)
            running[future] = waiting.popleft()
            future.add_done_callback(lambda _: news.set())
        news.wait(POLL_SECONDS)
        news.clear()
        for future in [future for future in running if future.done()]:
            try:
                result = future.result(timeout=ANSWER_SECONDS)
            except KilledWorker:
                result = None
            except TimeoutError:  # Its worker has gone since, and another must do it again.
                break
            except Exception:
                watch.threads()  # A worker that has only just joined may be unfit.
                raise
            yield running.pop(future), result


class _Watch:
    """Sees that the cluster has workers, and that each has this release."""

    def __init__(self, client: Any, scheduler: str) -> None:
        self._client, self._scheduler = client, scheduler
        self._checked: set[str] = set()
        self._last_seen = time.monotonic()
        self._had_workers = False
        try:
            found = self._ask(client.run_on_scheduler, resolve_name, RELEASE_NAME)
        except (ImportError, AttributeError) as error:
            found = error
        self._check("the scheduler", found)

    def threads(self) -> int:
        """How many tasks can run at once just now."""
        workers: dict[str, int] = self._ask(self._client.nthreads)
        if new := sorted(workers.keys() - self._checked):
            run = partial(self._client.run, workers=new, on_error="return")
            for worker, found in self._ask(run, resolve_name, RELEASE_NAME).items():
                if not isinstance(found, OSError):  # It has gone again.
                    self._check(f"the worker {worker}", found)
                    self._checked.add(worker)
        idle = time.monotonic() - self._last_seen
        if workers:
            self._last_seen, self._had_workers = time.monotonic(), True
        elif self._had_workers and idle > LAST_WORKER_SECONDS:
            raise InputError(
                f"{self._scheduler}: the last worker was lost, and no other came within "
                f"{LAST_WORKER_SECONDS} s; start workers, and run again to resume"
            )
        elif idle > WORKER_WAIT_SECONDS:
            raise InputError(f"{self._scheduler}: the scheduler has no workers")
        return sum(workers.values())

    def _ask(self, question: Callable[..., Any], *arguments: Any) -> Any:
        """Dask's own calls would wait for ever."""

        async def ask() -> Any:
            if self._client.status != "running":
                raise ConnectionError(self._scheduler)
            return await question(*arguments)

        try:
            return self._client.sync(ask, callback_timeout=ANSWER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"{self._scheduler}: the scheduler or a worker gave no answer within "
                f"{ANSWER_SECONDS} s; run again to resume"
            ) from None

    def _check(self, who: str, found: object) -> None:
        if isinstance(found, ImportError):
            fault = f"lacks napari-gmfusion, or cannot import it ({found})"
        elif isinstance(found, Exception):
            fault = "has another release of napari-gmfusion"
        elif found != RELEASE:
            fault = f"has napari-gmfusion {found}"
        else:
            return
        raise InputError(f"{self._scheduler}: {who} {fault}; install release {RELEASE} there")
