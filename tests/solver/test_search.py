"""What `solve` and `iterate` promise, whichever method is chosen."""

import itertools
import subprocess
import sys
import threading

import numpy as np
import pytest

import gmfusion
from gmfusion import ProblemError, iterate, solve
from solver.oracle import STYLES, cloud_problem, random_case, unclamped


@pytest.fixture(scope="module")
def hard():
    """A problem whose gap stays open."""
    return cloud_problem(0, n=200, noise=0.6)


@pytest.mark.parametrize("fuser", gmfusion.FUSERS)
@pytest.mark.parametrize("generator", gmfusion.GENERATORS)
def test_bound_and_energy_enclose_the_optimum(generator, fuser):
    first = 100 * gmfusion.FUSERS.index(fuser)
    for seed in range(first, first + 2 * len(STYLES)):
        case = random_case(seed)
        optimum = case.optimum()
        options = {"generator": generator, "fuser": fuser, "iterations": 8, "time_limit": None}
        for result in unclamped(case.problem(), seed=seed, **options):
            assert result.energy == pytest.approx(case.energy(result.assignment), abs=case.rounding)
            assert result.lower_bound - case.rounding <= optimum <= result.energy + case.rounding


@pytest.mark.parametrize("style", STYLES)
def test_the_default_method_finds_the_optimum_of_small_problems(style):
    for seed in range(15):
        case = random_case(seed, 5, 5, style=style)
        result = solve(case.problem(), iterations=100, time_limit=None)
        optimum = case.optimum()
        # "optimal" allows a gap of a millionth; a reward of 1e9 must not widen that to thousands.
        allowed = 0.01 if style == "reward" else 1e-6 * abs(optimum)
        assert result.energy <= optimum + allowed, seed


@pytest.mark.parametrize("seed", range(4))
def test_the_default_method_agrees_with_an_exact_solver(seed):
    case = random_case(seed, 14, 16, style="repulsive", candidates=0.25, density=0.25)
    result = solve(case.problem(), iterations=100, time_limit=None)
    assert result.energy == pytest.approx(case.optimum_by_highs())


def test_a_gently_shaken_cloud_is_matched_and_proved():
    result = solve(cloud_problem(1, noise=0.03), iterations=200, time_limit=None)
    assert result.assignment.tolist() == list(range(120))
    assert result.status == "optimal"
    assert result.gap <= 1e-6 * abs(result.energy)


@pytest.mark.parametrize("generator", gmfusion.GENERATORS)
def test_runs_repeat_exactly_on_any_number_of_threads(hard, generator):
    def trace(**options):
        results = iterate(hard, iterations=9, time_limit=None, generator=generator, **options)
        return [(r.assignment.tolist(), r.energy, r.lower_bound, r.iterations) for r in results]

    assert trace(seed=3) == trace(seed=3) == trace(seed=3, threads=2) == trace(seed=3, threads=5)


def test_seeds_differ(hard):
    assert len({next(iterate(hard, seed=seed)).energy for seed in (-1, 0, 1, 2**70)}) > 1


def test_iterate_improves_and_ends_as_solve_does(hard):
    results = list(iterate(hard, iterations=20, time_limit=None))
    for before, after in itertools.pairwise(results):
        assert before.status == "running"
        assert after.energy <= before.energy
        assert after.lower_bound >= before.lower_bound
    assert results[-1].energy < results[0].energy
    assert results[-1].lower_bound > results[0].lower_bound
    final = solve(hard, iterations=20, time_limit=None)
    assert (final.status, final.iterations) == ("iterations", 20)
    assert (final.energy, final.lower_bound) == (results[-1].energy, results[-1].lower_bound)


def test_each_limit_ends_the_search(hard):
    reached = solve(hard, iterations=2, time_limit=None).energy
    assert solve(hard, target=reached, time_limit=None).status == "target"
    hurried = solve(hard, time_limit=0)
    assert hurried.status == "time"
    assert hurried.energy < 0, "even no time gives one proposal"
    stop = threading.Event()
    threading.Timer(0.02, stop.set).start()
    assert solve(hard, stop=stop, time_limit=None, threads=2).status == "stopped"


def test_leaving_the_loop_leaves_no_thread(hard):
    results = iterate(hard, time_limit=None, threads=3)
    next(results)
    results.close()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("gmfusion")]


def test_a_warm_start_is_never_lost(hard):
    best = solve(hard, iterations=30, time_limit=None)
    weak = {"generator": "greedy", "fuser": "none", "iterations": 1}
    assert solve(hard, **weak).energy > best.energy
    assert solve(hard, initial=best.assignment, **weak).energy == best.energy


def test_a_warm_start_keeps_only_what_is_feasible():
    problem = gmfusion.Problem.from_blocks([[0, 1], [0, 1], [1, 2], [3, 4]], np.zeros((4, 2)))
    result = solve(problem, initial=[0, 0, 4, 3], forbidden=[(3, 3)], iterations=0)
    assert result.assignment.tolist() == [0, -1, -1, -1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generator": "best"}, "unknown generator 'best': choose from greedy, bca-greedy"),
        ({"fuser": "QPBO"}, "unknown fuser"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"time_limit": np.nan}, "time_limit must be"),
        ({"target": np.nan}, "target must be"),
        ({"threads": 0}, "threads must be"),
        ({"iterations": 1.5}, "iterations must be"),
        ({"seed": None}, "seed must be"),
        ({"initial": [0]}, r"initial has shape \(1,\)"),
    ],
)
@pytest.mark.parametrize("run", [solve, iterate])
def test_bad_settings_are_refused_at_the_call(hard, run, options, message):
    with pytest.raises(ProblemError, match=message):
        run(hard, **options)


def test_solve_needs_a_way_to_end(hard):
    with pytest.raises(ProblemError, match="might never end"):
        solve(hard, time_limit=None)


def test_import_is_light_and_warm_up_prepares_just_what_a_run_needs():
    script = """
import sys, gmfusion
from numba.extending import is_jitted
from gmfusion import branching, dual
from gmfusion.fusion import qpbo
from gmfusion.generators import greedy, lap, tabu, windows

def variants(*modules):
    kernels = [k for m in modules for k in vars(m).values() if is_jitted(k)]
    own = [k for k in kernels if sys.modules[k.__module__] in modules]
    return {len(k.signatures) for k in own if not k.targetoptions.get("forceinline")}

assert not {"scipy.sparse", "scipy.optimize", "napari", "napari_gmfusion"} & set(sys.modules)
assert variants(dual, greedy, qpbo) == {0}
gmfusion.warm_up(iterations=4)
assert variants(dual, greedy) == {1} and qpbo._fix_in_turn.signatures
assert variants(branching, tabu, windows) == {0}
gmfusion.warm_up()
assert variants(dual, greedy, branching, tabu, windows) == {1} and variants(lap) == {0}
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=170)
