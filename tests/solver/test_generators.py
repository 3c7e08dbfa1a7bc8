"""Proposals, duals and the subproblems behind them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import gmfusion
from gmfusion.costs import energy_of
from gmfusion.generators import GENERATORS
from gmfusion.generators.base import Incumbent
from gmfusion.generators.default import PATIENCE
from gmfusion.generators.lap import solve_lap
from solver.oracle import cloud_problem, is_matching, random_case


def start(name, problem):
    """Return a generator, and the empty choice as the best so far."""
    return GENERATORS[name](problem._unpinned, 0), Incumbent(np.zeros(problem.n_nodes, np.int32), 0)


def drawn(generator, best):
    return [choice for draw in generator.proposals(best) for choice in draw()]


def bound_after(name, problem, steps):
    generator, best = start(name, problem)
    return [generator.step(best) for _ in range(steps)][-1].certify()


@pytest.mark.parametrize("name", GENERATORS)
def test_every_proposal_is_feasible(name):
    for seed in range(27):
        case = random_case(seed, 7, 1 + seed, candidates=0.6, density=0.4)
        problem = case.problem()
        generator, best = start(name, problem)
        for _ in range(PATIENCE + 3):
            for choice in drawn(generator, best):
                assert ((choice >= 0) & (choice < problem._graph.size)).all()
                assert is_matching(problem._labels(choice))
            generator.step(best)


def test_ascent_never_lowers_the_bound():
    generator, best = start("bca-greedy-paper", problem := cloud_problem(2))
    bounds = [generator.step(best) for _ in range(40)]
    offset = problem._unpinned.offset
    certified = [bound.certify() - offset for bound in bounds]
    assert certified == pytest.approx([bound.estimate - offset for bound in bounds], rel=1e-4)
    assert all(after > before * (1 - 1e-6) for before, after in itertools.pairwise(certified))
    assert certified[-1] > 1.2 * certified[0]


def test_outbidding_gives_better_proposals_than_the_plain_pass():
    problem = cloud_problem(3)

    def energies(name):
        generator, best = start(name, problem)
        generator.step(best)
        return [energy_of(problem._graph, problem._exact, x) for x in drawn(generator, best)]

    assert max(energies("bca-greedy")) < min(energies("bca-greedy-paper"))


@pytest.mark.parametrize("seed", range(30))
def test_linear_assignment_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 40, size=2)
    cost = rng.normal(-1, 2, (n, m)).round(seed % 3)
    cost[rng.random((n, m)) < rng.random()] = np.inf
    allowed = np.isfinite(cost)
    problem = gmfusion.Problem(np.argwhere(allowed), cost[allowed], n_nodes=n, n_labels=m)
    labels = problem._labels(solve_lap(problem._graph, problem._exact.unary))
    padded = np.c_[cost, np.zeros((n, n))]
    assert problem.energy(labels) == pytest.approx(padded[linear_sum_assignment(padded)].sum())


@pytest.mark.parametrize(("name", "n"), [("dd-ls0", 2), ("dd-ls3", 3), ("dd-ls4", 4)])
def test_a_problem_that_is_one_subproblem_has_no_gap(name, n):
    for seed in range(8):
        case = random_case(seed, n, 4, style="normal", candidates=1, density=1)
        assert bound_after(name, case.problem(), 200) == pytest.approx(case.optimum(), abs=1e-3)


def test_larger_subproblems_give_tighter_bounds():
    problem = random_case(0, 7, 7, style="repulsive", candidates=1, density=1).problem()
    bounds = [bound_after(name, problem, 300) for name in ("dd-ls0", "dd-ls3", "dd-ls4")]
    assert bounds[0] < bounds[1] < bounds[2] <= gmfusion.solve(problem, iterations=50).energy


def test_subgradient_steps_and_ascent_approach_the_same_bound():
    problem = cloud_problem(4, n=30, noise=0.3)
    ascent, subgradient = (bound_after(name, problem, 600) for name in ("bca-lap", "dd-ls0"))
    assert subgradient == pytest.approx(ascent, rel=5e-3)
