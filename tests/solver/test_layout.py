"""A large problem's nodes are laid out in an order of its own, which no caller may notice."""

import numpy as np
import pytest

import gmfusion
from gmfusion import costs


@pytest.mark.parametrize("seed", range(10))
def test_the_order_in_memory_changes_no_answer(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    candidates = np.array([rng.permutation(9)[:4] for _ in range(7)])
    candidates[:, 0] = rng.permutation(7)
    candidates[:, 1:][(candidates[:, 1:] == candidates[:, :1]) | (rng.random((7, 3)) < 0.2)] = -1
    edges = np.array([rng.permutation(7)[:2] for _ in range(9)])
    blocks = candidates, rng.normal(size=(7, 4)), edges, rng.normal(size=(9, 4, 4))
    pins = {"forced": {1: candidates[1, 0]}, "forbidden": [(2, -1), (3, candidates[3, 1])]}

    def entries(problem):
        assignments, unary, pairs, pairwise = problem.to_arrays()
        return assignments.tolist(), unary.tolist(), sorted(np.c_[pairs, pairwise].tolist())

    def optimum(problem):
        start = candidates[:, 0]
        return gmfusion.solve(
            problem, fuser="ilp", iterations=15, time_limit=None, initial=start, **pins
        )

    plain = gmfusion.Problem.from_blocks(*blocks, n_labels=9)
    best = optimum(plain)
    monkeypatch.setattr(costs, "CACHED", 0)
    from_list = gmfusion.Problem(*plain.to_arrays(), n_labels=9)
    for problem in gmfusion.Problem.from_blocks(*blocks, n_labels=9), from_list:
        assert problem._order.tolist() != list(range(7))
        assert entries(problem) == entries(plain)
        assert problem.energy(best.assignment) == pytest.approx(best.energy)
        assert optimum(problem).assignment.tolist() == best.assignment.tolist()
