"""Arrays from an HDF5 file, by way of a child process.

On a damaged file the HDF5 library may crash, or loop for ever where nothing can interrupt it.
The child sends two arrays for each dataset: a word on how it went, and the data.
"""

import faulthandler
import subprocess
import sys
from collections.abc import Sequence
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
"""For each dataset, and a second more for each megabyte of it."""

_FOUND, _ABSENT = "found", "absent"


def read_datasets(path: Path, names: Sequence[str]) -> dict[str, NDArray[Any]]:
    """Those of the named datasets that the file has. Text comes as bytes."""
    if find_spec("h5py") is None:
        remedy = "pip install 'napari-gmfusion[nwb]'"
        raise InputError(f"{path.name}: reading NWB needs an extra: {remedy}")
    path.open("rb").close()  # A lack of permission is no damage.
    command = [sys.executable, "-P", "-m", __name__, str(path), str(PATIENCE_SECONDS), *names]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet) as child:
        assert child.stdout is not None
        # NumPy would try to seek in anything that looks like a file.
        pipe: Any = SimpleNamespace(read=child.stdout.read)
        found = {}
        try:
            for name in names:
                word, data = (read_array(pipe, allow_pickle=False) for _ in range(2))
                if word == _FOUND:
                    found[name] = data
                elif word != _ABSENT:
                    raise InputError(str(word))
        except InputError:
            raise
        except (ValueError, EOFError) as error:
            raise InputError(f"{path.name}: is damaged, cut short, or not an NWB file") from error
        finally:
            child.kill()
    return found


def _send_datasets(path: Path, patience: float, names: Sequence[str]) -> None:
    import h5py

    pipe: Any = SimpleNamespace(write=sys.stdout.buffer.write)
    # This watchdog needs neither Python's lock nor a parent that is still alive.
    faulthandler.dump_traceback_later(patience, exit=True)
    with h5py.File(path, "r") as file:
        for name in names:
            word, data = _ABSENT, np.empty(0)
            try:
                if name in file:
                    word, data = _FOUND, _load(file[name], path, patience)
            except InputError as error:
                word = str(error)
            for array in (np.array(word), data):
                write_array(pipe, array, allow_pickle=False)
            sys.stdout.flush()


def _load(dataset: Any, path: Path, patience: float) -> NDArray[Any]:
    check_voxels(dataset.shape, dataset.dtype.itemsize, path.name)
    if dataset.external or dataset.is_virtual or dataset.file.filename != str(path):
        raise InputError(f"{path.name}: keeps {dataset.name} in another file, which is not read")
    faulthandler.dump_traceback_later(patience + dataset.nbytes / 1e6, exit=True)
    data = np.asarray(dataset[()])
    return np.array(data.tolist(), dtype=bytes) if data.dtype.kind == "O" else data


if __name__ == "__main__":
    _send_datasets(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])
