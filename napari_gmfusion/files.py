"""Writing that destroys nothing: it spares inputs, and leaves the old file or the whole new one."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO

from napari_gmfusion.errors import InputError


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
        scratch.replace(path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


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
    # "File exists" is all that the system says of a file where a folder is wanted.
    blocked = isinstance(error, FileExistsError | NotADirectoryError)
    cause = "a file stands where a folder is needed" if blocked else error.strerror or error
    return InputError(f"{path}: cannot be written: {cause}")
