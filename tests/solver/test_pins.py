"""Forced and forbidden pairs, and complete matchings."""

import numpy as np
import pytest

import gmfusion
from gmfusion import Problem, ProblemError, solve
from solver.oracle import random_case, unclamped


@pytest.fixture
def problem():
    return Problem.from_blocks([[0, 1], [0, 1], [2, -1]], [[-5, -1], [-1, -4], [2, 0]])


@pytest.mark.parametrize(
    ("pins", "expected"),
    [
        ({}, [0, 1, -1]),
        ({"forced": [(0, 1)]}, [1, 0, -1]),
        ({"forced": [(0, -1), (0, -1)]}, [-1, 1, -1]),
        ({"forced": {2: 2}.items()}, [0, 1, 2]),
        ({"forced": {2: 2}}, [0, 1, 2]),
        ({"forbidden": [(1, 1)]}, [0, -1, -1]),
        ({"forbidden": np.array([(2, -1)])}, [0, 1, 2]),
        ({"forbidden": [(0, 2)]}, [0, 1, -1]),
    ],
)
def test_pins_change_the_answer(problem, pins, expected):
    assert solve(problem, iterations=10, **pins).assignment.tolist() == expected


@pytest.mark.parametrize(
    ("pins", "message"),
    [
        ({"forced": [(0, 0), (0, 1)]}, "node 0 is forced to two labels, 0 and 1"),
        ({"forced": [(0, 1), (1, 1)]}, "label 1 is forced to two nodes, 0 and 1"),
        ({"forced": [(0, 2)]}, "node 0 is forced to label 2, not a candidate"),
        ({"forced": [(1, 0)], "forbidden": [(1, 0)]}, "both forced and forbidden for node 1"),
        ({"forced": [(1, -1)], "forbidden": [(1, -1)]}, "node 1 is forced to stay unmatched"),
        ({"forbidden": [(2, 2), (2, -1)]}, "no matching gives a label to every node"),
        ({"forced": [(3, 0)]}, r"forced\[0\]: node 3 is out of range"),
        ({"forbidden": [(0, 0), (0, -2)]}, r"forbidden\[1\]: label -2 is out of range"),
        ({"forced": [0, 1]}, "forced has shape"),
    ],
)
def test_contradictions_are_named(problem, pins, message):
    with pytest.raises(ProblemError, match=message):
        solve(problem, **pins)


@pytest.mark.parametrize("generator", gmfusion.GENERATORS)
def test_random_pins_hold_and_the_bound_is_that_of_the_pinned_problem(generator):
    solved = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        case, complete = random_case(seed, 4, 5), seed % 4 == 0
        pairs = [*case.unary, *((node, -1) for node in range(4))]
        forced, forbidden = (
            [pairs[i] for i in rng.integers(len(pairs), size=rng.integers(most))] for most in (3, 5)
        )
        allowed = [
            labels
            for labels in case.assignments()
            if all(labels[u] == s for u, s in forced)
            and not any(labels[u] == s for u, s in forbidden)
            and not (complete and -1 in labels)
        ]
        problem = case.problem(complete=complete)
        options = {"forced": forced, "forbidden": forbidden, "initial": case.random_assignment(rng)}
        options |= {"generator": generator, "fuser": gmfusion.FUSERS[seed % 7]}
        if not allowed:
            with pytest.raises(ProblemError):
                solve(problem, **options)
            continue
        optimum = min(map(case.energy, allowed))
        for result in unclamped(problem, iterations=9, time_limit=None, **options):
            assert tuple(result.assignment) in allowed, seed
            assert result.energy == pytest.approx(case.energy(result.assignment), abs=case.rounding)
            assert result.lower_bound <= optimum + case.rounding, seed
        solved += 1
    assert solved > 60


@pytest.mark.parametrize("style", ["normal", "repulsive", "ties", "huge"])
def test_complete_matchings_are_optimal(style):
    for seed in range(10):
        case = random_case(seed, 5, 5, style=style, candidates=1)
        optimum = min(case.energy(labels) for labels in case.assignments() if -1 not in labels)
        result = solve(case.problem(complete=True), iterations=100, time_limit=None)
        assert result.energy == pytest.approx(optimum), seed
