"""The ways to state a problem, and what they refuse."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from gmfusion import Problem, ProblemError, solve
from solver.oracle import is_matching, random_case


@pytest.mark.parametrize("seed", range(20))
def test_lists_keep_their_energies_and_come_back_as_arrays(seed):
    case = random_case(seed)
    problem = case.problem()
    again = Problem(*problem.to_arrays(), n_nodes=case.n_nodes, n_labels=case.n_labels)
    for labels in case.assignments()[::7]:
        assert problem.energy(labels) == pytest.approx(case.energy(labels), abs=case.rounding)
        assert again.energy(labels) == problem.energy(labels)


@pytest.mark.parametrize("k", [1, 7, 8, 17])
def test_blocks_with_padding_and_repeated_or_reversed_edges(k):
    rng = np.random.default_rng(k)
    candidates = np.array([rng.permutation(20)[:k] for _ in range(5)])
    padding = rng.random((5, k)) < 0.3
    candidates[padding] = -1
    edges = np.array([(0, 1), (1, 0), (4, 2), (0, 1), (1, 3)])
    unary, pairwise = rng.normal(size=(5, k)), rng.normal(size=(5, k, k))
    unary[padding] = np.inf
    pairwise[padding[edges[:, 0]]] = np.nan
    problem = Problem.from_blocks(candidates, unary, edges, np.asfortranarray(pairwise))
    assert (problem.n_edges, problem.n_assignments) == (3, (~padding).sum())
    for picks in rng.integers(k, size=(50, 5)):
        labels = candidates[range(5), picks]
        if is_matching(labels):
            expected = unary[range(5), picks][labels >= 0].sum() + sum(
                block[picks[u], picks[v]]
                for (u, v), block in zip(edges, pairwise, strict=True)
                if min(labels[u], labels[v]) >= 0
            )
            assert problem.energy(labels) == pytest.approx(expected)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix])
def test_affinity_is_maximised(form):
    rng = np.random.default_rng(0)
    affinity = rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.5)

    def score(labels):
        x = (np.array(labels)[:, None] == np.arange(4)).ravel()
        return x @ affinity @ x

    result = solve(Problem.from_affinity(form(affinity), 3, 4), iterations=50)
    best = max(map(score, random_case(0, 3, 4, candidates=1).assignments()))
    assert -result.energy == pytest.approx(best) == score(result.assignment)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Problem([], []),
        lambda: Problem([], [], n_nodes=3, n_labels=2),
        lambda: Problem.from_blocks(np.empty((0, 4), int), np.empty((0, 4))),
        lambda: Problem.from_blocks(
            np.empty((2, 0)), np.empty((2, 0)), [(0, 1)], np.empty((1, 0, 0))
        ),
        lambda: Problem.from_affinity(np.empty((0, 0)), 2, 0),
    ],
)
def test_empty_problems_are_solved(make):
    problem = make()
    result = solve(problem)
    assert result.assignment.tolist() == [-1] * problem.n_nodes
    assert (result.energy, result.lower_bound, result.status) == (0, 0, "optimal")


def test_a_problem_keeps_no_hold_on_its_input():
    unary = np.array([[-1.0, -2.0]])
    problem = Problem.from_blocks([[0, 1]], unary)
    unary[:] = 5
    assert problem.energy([1]) == -2


TWO = [(0, 0), (1, 1)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem(TWO, [0, np.nan]), r"unary\[1\] is nan"),
        (lambda: Problem(TWO, [0, 0], [(0, 1)], [-np.inf]), r"pairwise\[0\] is -inf"),
        (lambda: Problem(TWO, [0, 1e30]), r"unary\[1\] is 1e\+30"),
        (lambda: Problem(TWO, [0]), r"unary has shape \(1,\), not \(2,\)"),
        (lambda: Problem(TWO, ["a", "b"]), "unary must hold real numbers"),
        (lambda: Problem([(0, 0), (1,)], [0, 0]), "rows of different lengths"),
        (lambda: Problem([(0, 0.5)], [0]), r"assignments\[0, 1\] is 0.5, not an index"),
        (lambda: Problem([(0, -1)], [0]), r"assignments\[0\]: label -1 is out of range"),
        (lambda: Problem([(-5, 0)], [0]), r"assignments\[0\]: node -5 is out of range"),
        (lambda: Problem(TWO, [0, 0], n_nodes=1), r"assignments\[1\]: node 1 is out of range"),
        (lambda: Problem(TWO, [0, 0], [(0, 2)], [1]), r"pairs\[0, 1\]: assignment 2 is out"),
        (lambda: Problem([(3, 1), (3, 1)], [0, 0]), "node 3 has label 1 as a candidate twice"),
        (lambda: Problem([(10**12, 0)], [0]), "nodes are above the limit"),
        (lambda: Problem.from_blocks([[0]], [[0]], [(0, 0)], [[[1]]]), "joins node 0 to itself"),
        (lambda: Problem.from_blocks([[0]], [[0]], [(0, 1)], [[[1]]]), "node 1 is out of range"),
        (lambda: Problem.from_blocks([[0, -2]], [[0, 0]]), "label -2 is out of range"),
        (lambda: Problem.from_blocks([[1, 1]], [[0, 0]]), "candidate twice"),
        (lambda: Problem.from_affinity(np.eye(5), 2, 2), r"shape \(5, 5\), not \(4, 4\)"),
        (lambda: Problem.from_affinity([[0, np.nan], [0, 0]], 1, 2), r"affinity\[0, 1\] is nan"),
        (lambda: Problem.from_affinity(np.eye(1), 10**5, 10**5), "assignments are above the limit"),
        (lambda: Problem(TWO, [0, 0]).energy([1, -1]), "label 1 is no candidate of node 0"),
        (lambda: Problem([(0, 0), (1, 0)], [0, 0]).energy([0, 0]), "label 0 is used more than"),
        (lambda: Problem(TWO, [0, 0], complete=True).energy([0, -1]), "node 1 has no label"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ProblemError, match=message):
        make()


def test_a_table_too_large_for_memory_is_refused():
    assignments = np.indices((2, 20_000)).reshape(2, -1).T
    with pytest.raises(ProblemError, match="table entries, above the limit"):
        Problem(assignments, np.zeros(40_000), [(0, 20_001)], [1.0])


def test_the_manuals_example_runs():
    manual = (Path(__file__).parents[2] / "docs" / "solver.md").read_text(encoding="utf-8")
    names = {}
    exec(manual.split("```python")[1].split("```")[0], names)
    assert names["result"].status == "optimal"
