"""Arrays from an HDF5 file, by way of a child process.

On a damaged file the HDF5 library may crash, or loop for ever where nothing can interrupt it.
To each request, a line of JSON, the child sends two arrays: a word on how it went, and the data.
"""

import faulthandler
import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.lib.format import read_array, write_array
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_voxels

PATIENCE_SECONDS = 30.0
"""For each array, and a second more for each megabyte of it."""

_FOUND, _ABSENT = "found", "absent"


class Hdf5File:
    """What the file lacks is None."""

    def __init__(self, path: Path, child: "subprocess.Popen[bytes]") -> None:
        self.path, self._child = path, child

    def read(self, name: str, box: Sequence[slice] = ()) -> NDArray[Any] | None:
        """A dataset, or a box of it. Text comes as bytes."""
        return self._ask(name, [[side.start, side.stop] for side in box])

    def outline(self, name: str) -> tuple[tuple[int, ...], np.dtype[Any]] | None:
        """A dataset's shape and type."""
        words = self._ask(name, None)
        return None if words is None else (tuple(map(int, words[1:])), np.dtype(words[0]))

    def _ask(self, name: str, box: list[list[int]] | None) -> NDArray[Any] | None:
        requests, replies = self._child.stdin, self._child.stdout
        assert requests is not None
        assert replies is not None
        # NumPy would try to seek in anything that looks like a file.
        pipe: Any = SimpleNamespace(read=replies.read)
        try:
            requests.write(json.dumps([name, box]).encode() + b"\n")
            requests.flush()
            word, data = (read_array(pipe, allow_pickle=False) for _ in range(2))
        except (ValueError, EOFError, OSError) as error:
            cause = "is damaged, cut short, or not an NWB file"
            raise InputError(f"{self.path.name}: {cause}") from error
        if word not in (_FOUND, _ABSENT):
            raise InputError(str(word))
        return data if word == _FOUND else None


@contextmanager
def open_hdf5(path: Path) -> Iterator[Hdf5File]:
    if find_spec("h5py") is None:
        remedy = "pip install 'napari-gmfusion[nwb]'"
        raise InputError(f"{path.name}: reading NWB needs an extra: {remedy}")
    path.open("rb").close()  # A lack of permission is no damage.
    command = [sys.executable, "-P", "-m", __name__, str(path), str(PATIENCE_SECONDS)]
    pipe = subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    try:
        yield Hdf5File(path, child)
    finally:
        child.kill()
        with suppress(OSError, ValueError):
            child.communicate()


def _serve(path: Path, patience: float) -> None:
    import h5py

    pipe: Any = SimpleNamespace(write=sys.stdout.buffer.write)
    # This watchdog needs neither Python's lock nor a parent that is still alive.
    faulthandler.dump_traceback_later(patience, exit=True)
    with h5py.File(path, "r") as file:
        for name, box in map(json.loads, sys.stdin):
            faulthandler.dump_traceback_later(patience, exit=True)
            word, data = _ABSENT, np.empty(0)
            try:
                if name in file:
                    word, data = _FOUND, _load(file[name], box, path, patience)
            except InputError as error:
                word = str(error)
            faulthandler.cancel_dump_traceback_later()
            for array in (np.array(word), data):
                write_array(pipe, array, allow_pickle=False)
            sys.stdout.flush()


def _load(dataset: Any, box: list[list[int]] | None, path: Path, patience: float) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual or dataset.file.filename != str(path):
        raise InputError(f"{path.name}: keeps {dataset.name} in another file, which is not read")
    if box is None:
        return np.array([dataset.dtype.str, *map(str, dataset.shape)])
    check_voxels([b - a for a, b in box] or dataset.shape, dataset.dtype.itemsize, path.name)
    faulthandler.dump_traceback_later(patience + dataset.nbytes / 1e6, exit=True)
    data = np.asarray(dataset[tuple(slice(*side) for side in box)])
    return np.array(data.tolist(), dtype=bytes) if data.dtype.kind == "O" else data


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), float(sys.argv[2]))
