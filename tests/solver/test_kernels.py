"""The ground that kernels stand on: vectors and threads."""

import numba
import numpy as np
import pytest

import gmfusion
from gmfusion import dual
from gmfusion.pool import Pool
from gmfusion.simd import two_least


def test_two_least_agrees_with_sorting():
    run = numba.njit(lambda values, stop: two_least(values, 8, stop))
    rng = np.random.default_rng(0)
    for stop in rng.choice([16, 24, 48], 500):
        values = rng.choice([*range(-9, 9), *[np.inf] * 9], 48).astype(np.float32)
        expected = 8 + values[8:stop].argmin(), *np.sort(values[8:stop])[:2]
        assert run(values, stop) == expected


def test_the_sweep_over_edges_is_vector_code():
    gmfusion.warm_up()
    fresh = numba.njit(dual.sweep_edges.py_func)  # cached code cannot be inspected
    fresh.compile(dual.sweep_edges.signatures[0])
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert "fadd <8 x float>" in code
    assert "fadd float" not in code


@pytest.mark.parametrize("threads", [1, 3])
def test_a_pool_runs_each_job_once_and_hands_on_its_error(threads):
    calls = []
    with Pool(threads) as pool:
        jobs = [pool.start(lambda i=i: calls.append(i) or 12 // i) for i in range(200)]
        assert [job() for job in jobs[1:]] == [12 // i for i in range(1, 200)]
        with pytest.raises(ZeroDivisionError):
            jobs[0]()
    assert sorted(calls) == list(range(200))
