"""A compiled kernel is reused until something that went into it changes, and no longer."""

import importlib
import os
import subprocess
import sys

import numba
import pytest

SOURCES = {
    "lab_caller": """
import lab_constants
from gmfusion.jit import kernel
from lab_constants import TENS
from lab_helper import helper

@kernel
def call(pair):
    return helper() + TENS + lab_constants.HUNDREDS[0] + pair.first
""",
    "lab_helper": """
from gmfusion.jit import inline
from lab_constants import ONES

@inline
def helper():
    return ONES + 1000
""",
    "lab_constants": """
from collections import namedtuple
import numpy as np

ONES, TENS, HUNDREDS, UNUSED = 1, 10, np.array([100]), 7
Pair = namedtuple("Pair", "first second")
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the sources afresh. Return the kernel's answer and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)

    def run():
        importlib.invalidate_caches()
        call = importlib.import_module("lab_caller").call
        pair = sys.modules["lab_constants"].Pair(first=0, second=50_000)
        answer = call(pair)
        for name in SOURCES:
            del sys.modules[name]
        return answer, bool(call.stats.cache_hits)

    return run


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("lab_helper", "1000", "2000", (2111, False)),
        ("lab_constants", "= 1,", "= 2,", (1112, False)),
        ("lab_constants", " 10,", " 20,", (1121, False)),
        ("lab_constants", "[100]", "[200]", (1211, False)),
        ("lab_constants", "first second", "second first", (1111, False)),
        ("lab_constants", ", 7", ", 8", (1111, True)),
    ],
)
def test_an_edit_in_another_file_recompiles_if_it_matters(run, tmp_path, name, old, new, expected):
    assert run() == (1111, False)
    (tmp_path / f"{name}.py").write_text(SOURCES[name].replace(old, new))
    assert run() == expected
    assert run() == (expected[0], True)
    assert len({path.name.split("-")[1] for path in tmp_path.rglob("*.nbc")}) == 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_mended(run, tmp_path, suffix):
    run()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert [run(), run()] == [(1111, False), (1111, True)]


def test_kernels_run_where_nothing_can_be_written():
    # Permissions do not hold back an administrator, so each attempt to write is refused instead.
    script = """
import os, sys

def refuse(event, arguments):
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError(13, "Read-only file system")

sys.addaudithook(refuse)
import numpy as np
import napari_gmfusion.cli, napari_gmfusion.pipeline
from gmfusion.jit import kernel
from gmfusion.rng import below
draw = kernel(below.py_func)
print(draw(np.zeros(1, np.uint64), 1), len(draw.stats.cache_misses))
"""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    output = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    assert output.split() == ["0", "1"]
