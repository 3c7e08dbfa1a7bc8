"""Fusion against every mix of its two inputs."""

import functools
import itertools

import numpy as np
import pytest

from gmfusion.fusion import FUSERS, fuse
from gmfusion.fusion.binary import HARD, Binary, binary_problem, cost_of
from gmfusion.fusion.probing import probe
from gmfusion.fusion.qpbo import roof_dual
from gmfusion.rng import new_rngs
from solver.oracle import is_matching, random_case

(RNG,) = new_rngs(0, 0, 1)


@functools.cache
def fusion_case(seed):
    """Return a problem, two assignments, and the energy of each feasible mix."""
    rng = np.random.default_rng(seed)
    case = random_case(seed, 8, int(rng.integers(6, 20)), candidates=0.3)
    first, second = case.random_assignment(rng), case.random_assignment(rng)
    mixes = filter(is_matching, itertools.product(*zip(first, second, strict=True)))
    return case, first, second, {mix: case.energy(mix) for mix in mixes}


@pytest.mark.parametrize("name", FUSERS)
def test_fusion_is_a_feasible_mix_no_worse_than_either_input(name):
    gains = 0
    for seed in range(90):
        case, first, second, energies = fusion_case(seed)
        problem = case.problem()
        choices = problem._choice(first), problem._choice(second)
        fused = fuse(problem._graph, problem._exact, *choices, FUSERS[name], RNG)
        energy = energies[tuple(problem._labels(fused))]
        better = min(case.energy(first), case.energy(second))
        assert energy <= better + case.rounding
        gains += energy < better - case.rounding
        if name == "ilp":
            assert energy <= min(energies.values()) + 1e3 * case.rounding
    assert gains == 0 if name == "none" else gains > 30


def test_the_binary_problem_has_the_energies_of_the_feasible_mixes():
    for seed in range(0, 90, 9):
        case, first, second, energies = fusion_case(seed)
        problem = case.problem()
        choices = problem._choice(first), problem._choice(second)
        binary, variable = binary_problem(problem._graph, problem._exact, *choices)
        costs = {
            tuple(np.where((variable >= 0) & x[variable], second, first)): cost
            for x, cost in enumerate_solutions(binary)
            if cost < HARD // 2
        }
        assert costs.keys() == energies.keys()
        changes = np.array([energies[mix] - case.energy(first) for mix in costs])
        scaled = np.array(list(costs.values()), float)
        assert scaled / np.abs(scaled).max() == pytest.approx(changes / np.abs(changes).max())


def enumerate_solutions(binary):
    for bits in itertools.product([False, True], repeat=len(binary.linear)):
        yield np.array(bits), cost_of(binary, np.array(bits))


@functools.cache
def frustrated(seed, submodular=False):
    """Return a binary problem with small weights, so with ties, and all its optima."""
    rng, n, m = np.random.default_rng(seed), 8, 22
    first = rng.integers(n, size=m)
    second = (first + rng.integers(1, n, size=m)) % n
    negated = (rng.random(m) < 0.6) & (not submodular)
    weight = rng.integers(1, 9, size=m)
    # Without this pull each way, most variables would be fixed at once.
    linear = rng.integers(-2, 3, size=n)
    np.subtract.at(linear, first, weight // 2)
    np.add.at(linear, second, np.where(negated, -1, 1) * (weight // 2))
    weight[~negated & (rng.random(m) < 0.15)] = HARD
    literals = (2 * first).astype(np.int32), (2 * second + negated).astype(np.int32)
    binary = Binary(linear, *literals, weight)
    solutions = list(enumerate_solutions(binary))
    least = min(cost for _, cost in solutions)
    return binary, np.array([x for x, cost in solutions if cost == least])


def agree(optima, source_side):
    return optima[:, source_side[::2]].all(1) & ~optima[:, source_side[1::2]].any(1)


def test_fixed_variables_agree_with_an_exact_optimum():
    by_roof = by_probing = 0
    for seed in range(150):
        binary, optima = frustrated(seed)
        fixed, probed = roof_dual(binary).source_side, probe(binary)[1].source_side
        assert agree(optima, fixed).all()
        assert agree(optima, probed).any()
        by_roof, by_probing = by_roof + fixed.sum(), by_probing + probed.sum()
    assert 0 < 1.5 * by_roof < by_probing


@pytest.mark.parametrize("name", FUSERS)
def test_frustrated_problems_are_never_made_worse(name):
    for seed in range(150):
        binary, optima = frustrated(seed)
        cost = cost_of(binary, FUSERS[name](binary, RNG))
        assert cost <= min(0, cost_of(binary, np.ones(8, bool)))
        if name == "ilp":
            assert cost == cost_of(binary, optima[0])


@pytest.mark.parametrize("name", ["qpbo-i", "qpbo-pi", "lsatr"])
def test_submodular_problems_are_solved_exactly(name):
    for seed in range(40):
        binary, optima = frustrated(seed, submodular=True)
        assert cost_of(binary, FUSERS[name](binary, RNG)) == cost_of(binary, optima[0])


def test_improving_and_probing_each_beat_plain_qpbo():
    problems = [frustrated(seed)[0] for seed in range(150)]
    total = {name: sum(cost_of(p, FUSERS[name](p, RNG)) for p in problems) for name in FUSERS}
    assert total["ilp"] <= total["qpbo-pi"] <= total["qpbo-p"] < total["qpbo"] <= total["none"]
    assert total["qpbo-i"] < total["qpbo"]
    assert total["lsatr"] < total["none"]
