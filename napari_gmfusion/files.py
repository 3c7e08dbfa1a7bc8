"""Writing that destroys nothing: it spares inputs, and leaves the old file or the whole new one."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO

from napari_gmfusion.errors import InputError, InUseError

PAUSES = (0.05, 0.2)
"""Seconds before each new try at a move: a virus scanner holds a file for only a moment."""


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` once the block ends without error."""
    scratch = path.parent / f".gmfusion-{secrets.token_hex(8)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        move(scratch, path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder for drafts. Unlike tempfile's, it gives them the parent's permissions."""
    folder = parent / f".gmfusion-{secrets.token_hex(8)}"
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise unwritable(parent, error) from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def move(source: Path, target: Path) -> None:
    """Put a file in another's place, in one step."""
    for pause in PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def check_writable(path: Path) -> None:
    """Fail now, not after minutes of work."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give the name of a file")
        path.parent.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise unwritable(path, error) from error


def spare_inputs(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write to a file that was read, under whichever name."""
    for given in inputs:
        with suppress(OSError):
            if path.samefile(given):
                raise InputError(
                    f"{path}: is an input, which is never replaced; choose another name"
                )


def unwritable(path: Path, error: OSError) -> InputError:
    held = isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY)
    if held and os.access(path.parent, os.W_OK | os.X_OK) and path.is_file():
        return InUseError(
            f"{path}: cannot be replaced, as it is open in another program, such as Excel, "
            "or is read-only; close the file and try again"
        )
    # "File exists" is all that the system says of a file where a folder is wanted.
    blocked = isinstance(error, FileExistsError | NotADirectoryError)
    cause = "a file stands where a folder is needed" if blocked else error.strerror or error
    return InputError(f"{path}: cannot be written: {cause}")
