"""Settings of the whole process, which several threads may want changed at once."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import wraps

Change = Callable[[], AbstractContextManager[object]]


def until_all_leave(change: Change) -> Change:
    """Keep a change for as long as anybody is inside it.

    Otherwise the first to leave would undo it for the others, and the last would put back the
    changed value that it found.
    """
    lock, undoing, inside = threading.Lock(), ExitStack(), 0

    @contextmanager
    @wraps(change)
    def shared() -> Iterator[None]:
        nonlocal inside
        with lock:
            undoing.enter_context(change())
            inside += 1
        try:
            yield
        finally:
            with lock:
                inside -= 1
                if not inside:
                    undoing.close()

    return shared


@until_all_leave
def ignoring_warnings() -> AbstractContextManager[object]:
    return warnings.catch_warnings(action="ignore")
