"""Branching and local search, against exact answers."""

import itertools

import numpy as np
import pytest

import gmfusion
from gmfusion.branching import Tree
from gmfusion.costs import energy_of
from gmfusion.dual import new_dual
from gmfusion.generators.default import PATIENCE
from gmfusion.generators.tabu import cross, tabu_search
from gmfusion.pins import constrain
from gmfusion.rng import new_rng
from solver.oracle import STYLES, random_case, random_pins, unclamped


def obeys(labels, forced, forbidden):
    return all(labels[u] == s for u, s in forced) and all(labels[u] != s for u, s in forbidden)


@pytest.mark.parametrize("style", STYLES)
def test_a_tree_finds_the_optimum_by_itself_and_never_bounds_above_it(style):
    for seed in range(12):
        case = random_case(seed, 5, 4 + seed % 2, style=style)
        pins, problem = random_pins(case, np.random.default_rng(seed)), case.problem()
        optimum = min(case.energy(x) for x in case.assignments() if obeys(x, *pins))
        instance, _ = constrain(problem, *pins, None)
        tree = Tree(instance, new_dual(instance))
        while tree.open:
            tree.grow(np.inf, 1)
            assert tree.bound <= optimum + case.rounding, seed
        assert tree.bound == pytest.approx(optimum, abs=case.rounding), seed
        assert case.energy(problem._labels(tree.found)) == pytest.approx(optimum, abs=case.rounding)


@pytest.mark.parametrize("scale", [1e-40, 1e-44, 1e-200])
def test_costs_too_small_for_float32_give_no_false_proof(scale):
    for seed in range(10):
        case = random_case(seed, 4, 4, style="attractive")
        for costs in case.unary, case.pairwise:
            costs.update({key: scale * cost for key, cost in costs.items()})
        *_, result = unclamped(case.problem(), iterations=12)
        assert result.lower_bound <= case.optimum() + case.rounding, seed


def test_proofs_agree_with_an_exact_solver():
    branched = 0
    for seed in range(12):
        style = ("repulsive", "normal", "ties")[seed % 3]
        case = random_case(seed, 10, 8, style=style, candidates=0.4, density=0.8)
        forced, forbidden = random_pins(case, np.random.default_rng(seed))
        optimum = case.optimum_by_highs(forced, forbidden)
        *_, result = unclamped(case.problem(), forced=forced, forbidden=forbidden, iterations=50)
        assert result.status == "optimal", seed
        assert result.energy == pytest.approx(optimum), seed
        assert result.lower_bound <= optimum + 1e-6, seed
        branched += result.iterations > PATIENCE
    assert branched >= 6


@pytest.mark.parametrize("seed", range(4))
def test_dense_complete_problems_are_solved_and_proved(seed):
    flow, distance = np.random.default_rng(seed).integers(10, size=(2, 7, 7))
    orders = np.array(list(itertools.permutations(range(7))))
    optimum = (flow * distance[orders[:, :, None], orders[:, None]]).sum((1, 2)).min()
    problem = gmfusion.Problem.from_affinity(-np.kron(flow, distance), 7, 7, complete=True)
    *_, result = unclamped(problem, iterations=100)
    assert (result.status, result.energy) == ("optimal", optimum)
    assert result.lower_bound <= optimum


def test_local_search_obeys_pins_and_finds_the_optimum():
    for seed in range(25):
        case = random_case(seed, 5, 4 + seed % 2, style="normal", candidates=0.9)
        pins, problem = random_pins(case, np.random.default_rng(seed)), case.problem()
        instance, start = constrain(problem, *pins, None)
        lookup, rng, energies = instance.lookup, new_rng(seed, 0), []
        for _ in range(20):
            scrambled = cross(instance, lookup, start, start, 10, rng)
            walked = tabu_search(instance, lookup, scrambled, 20, 4, rng)
            before, after = (
                energy_of(instance.graph, instance.exact, x) for x in (scrambled, walked)
            )
            assert after <= before + 1e-5 < np.inf
            labels = problem._labels(walked)
            energies += [case.energy(labels)] * obeys(labels, *pins)
        optimum = min(case.energy(x) for x in case.assignments() if obeys(x, *pins))
        assert min(energies) == pytest.approx(optimum), seed


def test_runs_that_branch_and_breed_repeat_on_any_number_of_threads():
    problem = random_case(0, 14, 14, style="normal", candidates=1, density=1).problem()

    def trace(threads):
        results = unclamped(problem, iterations=PATIENCE + 4, threads=threads)
        return [(r.assignment.tolist(), r.lower_bound, r.iterations) for r in results]

    assert trace(1) == trace(3)
    assert trace(1)[-1][-1] == PATIENCE + 4
