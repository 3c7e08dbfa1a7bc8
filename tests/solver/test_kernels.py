"""The ground that kernels stand on: vectors and threads."""

import gc
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.caching import NullCache

import gmfusion
from gmfusion import dual
from gmfusion.jit import kernel
from gmfusion.pool import Pool
from gmfusion.simd import two_least


def test_two_least_agrees_with_sorting():
    run = kernel(lambda values, stop: two_least(values, 8, stop))
    rng = np.random.default_rng(0)
    for stop in rng.choice([16, 24, 48], 500):
        values = rng.choice([*range(-9, 9), *[np.inf] * 9], 48).astype(np.float32)
        expected = 8 + values[8:stop].argmin(), *np.sort(values[8:stop])[:2]
        assert run(values, stop) == expected


def _exercise(flat, grid, rows, out):
    total = 0.0
    for k in range(len(rows)):
        row = rows[k]
        if grid[row, -1] > 0:
            total += grid[row, k % 3] * flat[row]
        flat[-1 - k] = row / 2
        for column in range(grid.shape[1]):
            total -= grid[k - 2, column]
        out[k] = total
    return total


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_kernel_indexes_and_converts_as_python_does(order):
    rng = np.random.default_rng(0)
    flat, rows = rng.integers(9, size=7, dtype=np.int16), rng.integers(-7, 7, 6, dtype=np.int8)
    ours = [flat, np.array(rng.normal(size=(7, 3)), order=order), rows, np.zeros(6, np.float32)]
    theirs = [array.copy() for array in ours]
    assert kernel(_exercise)(*ours) == pytest.approx(_exercise(*theirs))
    for found, expected in zip(ours, theirs, strict=True):
        assert found == pytest.approx(expected)
    assert gc.isenabled()


def test_an_untested_release_of_numba_gets_its_own_compiler_and_the_same_answer(tmp_path):
    script = """
import sys, numba
numba.version_info = numba.version_info._replace(short=(99, 0))
import gmfusion
problem = gmfusion.Problem.from_blocks(
    [[0, 1], [1, 2]], [[-2, -1], [-2, -1]], [(0, 1)], [[[0, 0], [0, -3]]]
)
result = gmfusion.solve(problem, iterations=2, time_limit=None)
print(*result.assignment, result.energy, result.status, "gmfusion.compiler" in sys.modules)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    assert output.split() == ["1", "2", "-5.0", "optimal", "False"]


def test_the_sweep_over_edges_is_vector_code():
    gmfusion.warm_up()
    fresh = kernel(dual._ascend.py_func)
    fresh._cache = NullCache()  # cached code cannot be inspected
    fresh.compile(dual._ascend.signatures[0])
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert "fadd <8 x float>" in code
    assert "fcmp olt <8 x float>" in code


@pytest.mark.parametrize("threads", [1, 3])
def test_a_pool_runs_each_job_once_and_hands_on_its_error(threads):
    calls = []
    with Pool(threads) as pool:
        jobs = [pool.start(lambda i=i: calls.append(i) or 12 // i) for i in range(200)]
        assert [job() for job in jobs[1:]] == [12 // i for i in range(1, 200)]
        with pytest.raises(ZeroDivisionError):
            jobs[0]()
    assert sorted(calls) == list(range(200))
