"""Groups in doubt, and parts of a problem, against all matchings of small problems."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from napari_gmfusion.model.confidence import TEMPERATURE, posterior
from napari_gmfusion.model.costs import Costs
from napari_gmfusion.model.groups import MOST_NUCLEI, RAREST, by_nucleus, groups
from napari_gmfusion.model.part import Part

CELLS = NUCLEI = 6


def small_costs(seed):
    rng = np.random.default_rng(seed)
    nuclei = np.array([rng.permutation(NUCLEI)[:3] for _ in range(CELLS)])
    edges = np.array([[0, 1], [2, 1], [0, 3], [4, 3], [2, 4], [5, 0]])
    pairwise = rng.normal(0, 1.5, (len(edges), 3, 3)).astype(np.float32)
    belief = rng.dirichlet(np.ones(4), CELLS)[:, :3]
    return Costs(nuclei, rng.normal(-4, 2, nuclei.shape), edges, pairwise, belief, NUCLEI)


def energies(costs):
    """Of every matching, which has the nucleus of each cell or -1."""
    found = {}
    for slots in product(*([*np.flatnonzero(row >= 0), -1] for row in costs.nuclei)):
        matching = tuple(int(costs.nuclei[c, s]) if s >= 0 else -1 for c, s in enumerate(slots))
        used = [nucleus for nucleus in matching if nucleus >= 0]
        if len(set(used)) == len(used):
            found[matching] = sum(costs.unary[c, s] for c, s in enumerate(slots) if s >= 0) + sum(
                float(block[slots[u], slots[v]])
                for block, (u, v) in zip(costs.pairwise, costs.edges, strict=True)
                if min(slots[u], slots[v]) >= 0
            )
    return found


def cell_of(matching, nucleus):
    return matching.index(nucleus) if nucleus in matching else -1


@pytest.mark.parametrize("seed", range(6))
def test_a_group_offers_the_likeliest_arrangements_with_their_exact_probabilities(seed):
    costs = small_costs(seed)
    weights = {m: np.exp(-energy / TEMPERATURE) for m, energy in energies(costs).items()}
    best, total = max(weights, key=weights.get), sum(weights.values())
    present = np.array([cell_of(best, nucleus) for nucleus in range(NUCLEI)])
    namings = by_nucleus(posterior(costs, np.array(best), 40_000, seed).matchings, NUCLEI)
    found = groups(namings, present, np.ones(NUCLEI, bool))

    assert [group.gain for group in found] == sorted((g.gain for g in found), reverse=True)
    for nucleus in range(NUCLEI):
        sure = sum(w for m, w in weights.items() if cell_of(m, nucleus) == present[nucleus]) / total
        assert sure > 0.7 or any(nucleus in group.nuclei for group in found)
    for group in found:
        exact = Counter()
        for matching, weight in weights.items():
            exact[tuple(cell_of(matching, nucleus) for nucleus in group.nuclei)] += weight / total
        offered = [exact.pop(tuple(row)) for row in group.arrangements.tolist()]
        assert list(group.arrangements[0]) == list(present[group.nuclei])
        assert group.probabilities == pytest.approx(offered, abs=0.03)
        assert max(exact.values(), default=0) < max(min(offered[1:]), RAREST) + 0.03
        assert (group.arrangements != group.arrangements[0]).any(0).all()


def test_a_swap_and_a_chain_are_asked_apart_and_whole():
    present = np.array([0, 1, 2, 3, 4, 5, -1])
    swaps = [[0, 1]] * 7 + [[1, 0]] * 3
    chains = [[2, 3, 4, 5, -1]] * 8 + [[-1, 2, 3, 5, 4]] * 2
    namings = np.array([swap + chain for swap, chain in product(swaps, chains)])
    chain, swap = groups(namings, present, np.ones(7, bool))
    assert (sorted(chain.nuclei), sorted(swap.nuclei)) == ([2, 3, 4, 6], [0, 1])
    assert chain.probabilities == pytest.approx([0.8, 0.2])
    assert (chain.gain, swap.gain) == pytest.approx((0.2 * 4, 0.3 * 2))
    [wanted] = groups(namings, present, np.arange(7) == 1)
    assert list(wanted.nuclei) == [1, 0]


def test_a_long_chain_is_cut_to_what_fits_on_the_card():
    present = np.arange(12)
    found = groups(np.array([present, np.roll(present, 1)]), present, np.ones(12, bool))
    assert {len(group.nuclei) for group in found} == {MOST_NUCLEI}
    assert {nucleus for group in found for nucleus in group.nuclei} == set(present)


@pytest.mark.parametrize("seed", range(12))
def test_a_part_ranks_its_matchings_as_the_whole_does(seed):
    costs, rng = small_costs(seed), np.random.default_rng(seed)
    whole = energies(costs)
    before, loose = list(whole)[rng.integers(len(whole))], rng.random(NUCLEI) < 0.6
    part = Part.of(costs, np.array(before), loose)
    own = {tuple(part.completed(np.array(m, int))): e for m, e in energies(part.costs).items()}
    held = np.flatnonzero(~loose)
    assert set(own) == {m for m in whole if all(cell_of(m, n) == cell_of(before, n) for n in held)}
    assert np.ptp([whole[matching] - energy for matching, energy in own.items()]) < 1e-5
