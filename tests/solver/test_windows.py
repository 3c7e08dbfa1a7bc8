"""Proposals that are made window by window, as for large problems."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import gmfusion
from gmfusion.dual import new_dual
from gmfusion.generators import default
from gmfusion.generators.windows import draw_in_windows, list_windows
from gmfusion.pins import constrain
from gmfusion.rng import new_rng
from solver.oracle import cloud_problem, is_matching, random_case, random_pins


@pytest.fixture(scope="module")
def large():
    problem = cloud_problem(0, n=1100, noise=0.35)
    assert default.is_large(problem._unpinned)
    return problem


def test_windows_hold_each_node_once_and_most_edges(large):
    windows = list_windows(large._graph, 128, new_rng(0, 0))
    order = np.concatenate(windows)
    assert sorted(order) == list(range(1100))
    window = np.argsort(order) // 128
    near = window.repeat(np.diff(large._graph.first_arc))
    assert (near == window[large._graph.neighbour]).mean() > 0.75
    assert set(windows[0]) != set(list_windows(large._graph, 128, new_rng(1, 0))[0])


@pytest.mark.parametrize("size", [1, 3, 20])
def test_proposals_are_feasible_and_obey_forced_pairs(size):
    for seed in range(27):
        case, rng = random_case(seed, 9, 2 + seed // 2, density=0.4), np.random.default_rng(seed)
        problem, (forced, forbidden) = case.problem(), random_pins(case, rng)
        instance, best = constrain(problem, forced, forbidden, case.random_assignment(rng))
        before, dual = best.copy(), new_dual(instance)
        for choice in draw_in_windows(instance, dual, best, size, 3, new_rng(seed, 0), 64, 4.0):
            labels = problem._labels(choice)
            assert is_matching(labels)
            assert all(labels[node] == label for node, label in forced)
            assert all(labels[node] != label for node, label in forbidden if label >= 0)
        assert (best == before).all()


def test_windows_alone_mend_a_scrambled_assignment():
    cost = np.random.default_rng(0).random((12, 12)) - 2
    problem = gmfusion.Problem(np.argwhere(cost), cost.ravel())
    instance, best = constrain(problem, (), (), np.arange(12))
    dual, rng = new_dual(instance), new_rng(0, 0)
    for _ in range(60):
        choices = draw_in_windows(instance, dual, best, 9, 2, rng, 64, 0.0)
        best = min([best, *choices], key=lambda x: problem.energy(problem._labels(x)))
    optimum = cost[linear_sum_assignment(cost)].sum()
    assert problem.energy(problem._labels(best)) == pytest.approx(optimum)


def test_a_large_problem_is_solved_as_well_as_by_whole_passes(large, monkeypatch):
    def energy(iterations, threads=1):
        return gmfusion.solve(large, iterations=iterations, time_limit=None, threads=threads).energy

    first, windowed = energy(1), energy(12)
    assert energy(12, threads=3) == windowed
    monkeypatch.setattr(default, "_LARGE", 2000)
    assert windowed < energy(6) < first  # whole passes take about twice as long
