"""Results go to standard output; notes, errors and progress bars to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from napari_gmfusion.progress import Report


class UsageError(Exception):
    """The command line itself is wrong."""


def tell(message: str, *, result: bool = False) -> None:
    """Show one line. File names can hold anything, so what would steer a terminal is blanked."""
    line = "".join(letter if letter.isprintable() else " " for letter in message)
    stream = sys.stdout if result else sys.stderr
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def warn(message: str) -> None:
    tell(f"warning: {message}")


def complain(message: str) -> None:
    tell(f"error: {message}")


@contextmanager
def progress_bar(first_stage: str) -> Iterator[Report]:
    """Give a function that shows a stage and the fraction done. Logs and pipes get no bar."""
    if not sys.stderr.isatty():
        yield lambda stage, fraction: None
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(first_stage, total=1)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
