"""The errors that are meant for users' eyes."""

import os
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path

WARNING = "Warning: "
"""Begins a note that casts doubt on the nuclei, where others only tell what was done."""


class InputError(ValueError):
    """Something the user can mend. The message is one line that names the file and the cause."""


class InUseError(InputError):
    """A file that cannot be replaced or moved, as while Excel has it open. It is as it was."""


def warnings_in(notes: Iterable[str]) -> list[str]:
    return [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def explain(error: BaseException, *, about: Path | None = None) -> str:
    """Any error as one line for a user, sure to name the file that it is `about`."""
    if os.environ.get("GMFUSION_DEBUG"):
        traceback.print_exception(error)
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, MemoryError):
        text = "not enough memory"
    else:
        text = f"unexpected {type(error).__name__}: {error}"
    line = " ".join(text.splitlines())
    return line if about is None or about.name in line else f"{about.name}: {line}"
