"""Work that overlaps in time, as that of two docks does, shares the settings of the process."""

import gc
import itertools
import subprocess
import sys
import warnings
from contextlib import ExitStack, suppress

from napari_gmfusion.pipeline.runtime import blas, one_core
from napari_gmfusion.process_wide import ignoring_warnings
from napari_gmfusion.review.background import collecting_rarely, sharing_python


def blas_threads():
    return [library["num_threads"] for library in blas().info()]


def overlap(change, read, order):
    usual, users = read(), [ExitStack() for _ in order]
    for user in users:
        user.enter_context(change())
    changed, seen = read(), []
    for leaving in order:
        users[leaving].close()
        seen.append(read())
    assert changed != usual, change
    assert seen == [changed, changed, usual], (change, order)
    with suppress(ZeroDivisionError), change():
        _ = 1 / 0
    assert read() == usual, change


def test_a_change_lasts_until_the_last_leaves_whoever_that_is():
    """In a new process, since a thread of an earlier test may still be inside one."""
    run = subprocess.run([sys.executable, __file__], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    settings = {
        ignoring_warnings: lambda: list(warnings.filters),
        sharing_python: sys.getswitchinterval,
        collecting_rarely: gc.get_threshold,
    }
    if blas_threads():  # not every BLAS has a setting for them
        settings[one_core] = blas_threads
    blas().limit(limits=2)
    for change, read in settings.items():
        for order in itertools.permutations(range(3)):
            overlap(change, read, order)
