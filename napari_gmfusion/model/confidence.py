"""How probable each pair is, by sampling whole matchings around the best one.

A sample obeys the one-name-once rule and pays the pairwise costs, so the probabilities do too.
"""

import numpy as np
from numba import njit

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.costs import Costs

TEMPERATURE = 1.6
LONGEST_CHAIN = 8


def probabilities(costs: Costs, assignment: Ints, sweeps: int, seed: int) -> Floats:
    """The probability of each of `costs.nuclei`, given the solver's nucleus for each cell."""
    cells, width = costs.nuclei.shape
    listed = costs.nuclei >= 0
    # One more slot for each cell stands for leaving it unmatched.
    nuclei = np.c_[costs.nuclei, np.full(cells, -1)]
    unary = np.c_[costs.unary, np.zeros(cells)] / TEMPERATURE
    pairwise = np.zeros((len(costs.edges), width + 1, width + 1), np.float32)
    pairwise[:, :width, :width] = costs.pairwise / TEMPERATURE
    slots = np.where(assignment >= 0, (costs.nuclei == assignment[:, None]).argmax(1), width)

    possible = np.c_[listed, np.ones(cells, bool)]
    alone = np.exp((unary.min(1, keepdims=True) - unary) / 1.5) * possible
    belief = np.c_[costs.belief, np.maximum(1 - costs.belief.sum(1), 0)]
    proposal = alone / alone.sum(1, keepdims=True) + np.sqrt(belief) + 1e-3 * possible

    ends = np.argsort(costs.edges.ravel(), kind="stable")
    starts = np.searchsorted(costs.edges.ravel()[ends], np.arange(cells + 1))
    rng = np.random.default_rng(seed)
    shares = _sample(
        nuclei,
        unary,
        costs.edges,
        pairwise,
        ends,
        starts,
        proposal,
        slots,
        costs.count,
        sweeps,
        rng,
    )
    # What is too rare to be sampled is still ranked.
    prior = belief + 1e-3 * alone
    return (0.99 * shares + 0.01 * prior / prior.sum(1, keepdims=True))[:, :width]


@njit(cache=True, nogil=True, error_model="numpy")
def _sample(
    nuclei: Ints,
    unary: Floats,
    edges: Ints,
    pairwise: Floats,
    ends: Ints,
    starts: Ints,
    proposal: Floats,
    slots: Ints,
    count: int,
    sweeps: int,
    rng: np.random.Generator,
) -> Floats:
    """Metropolis-Hastings on chains: a cell takes another's nucleus, which takes a third's."""
    cells, width = nuclei.shape
    owner = np.full(count + 1, -1)  # the last entry, for no nucleus, is always free
    totals = np.zeros(cells)
    for cell in range(cells):
        owner[nuclei[cell, slots[cell]]] = cell
        for slot in range(width):
            totals[cell] += proposal[cell, slot]
    owner[-1] = -1
    chain, before = np.empty(LONGEST_CHAIN, np.int64), np.empty(LONGEST_CHAIN, np.int64)
    after = np.empty(LONGEST_CHAIN, np.int64)
    shares = np.zeros((cells, width))
    for _ in range(sweeps):
        for first in range(cells):
            shares[first, slots[first]] += 1 / sweeps
            cell, length, ratio, cost, closed = first, 0, 1.0, 0.0, False
            while length < LONGEST_CHAIN and not closed:
                old = slots[cell]
                others = totals[cell] - proposal[cell, old]
                draw, new = rng.random() * others, -1
                for slot in range(width):
                    if slot != old and proposal[cell, slot] > 0 and draw >= 0:
                        draw, new = draw - proposal[cell, slot], slot
                if new < 0:
                    break
                ratio *= proposal[cell, old] / (totals[cell] - proposal[cell, new])
                ratio /= proposal[cell, new] / others
                cost += unary[cell, new] - unary[cell, old]
                chain[length], before[length], after[length] = cell, old, new
                length += 1
                cell = owner[nuclei[cell, new]]
                closed = cell < 0 or cell == first
                for k in range(1, length):
                    if chain[k] == cell:
                        length = LONGEST_CHAIN
            # No pairwise costs make up for this much, so they need not be summed.
            if not closed or cost > 20:
                continue
            for k in range(length):
                for end in ends[starts[chain[k]] : starts[chain[k] + 1]]:
                    edge = end // 2
                    if end % 2:
                        other = slots[edges[edge, 0]]
                        cost += pairwise[edge, other, after[k]] - pairwise[edge, other, before[k]]
                    else:
                        other = slots[edges[edge, 1]]
                        cost += pairwise[edge, after[k], other] - pairwise[edge, before[k], other]
                slots[chain[k]] = after[k]
            if rng.random() < ratio * np.exp(-cost):
                for k in range(length):
                    owner[nuclei[chain[k], before[k]]] = -1
                for k in range(length):
                    owner[nuclei[chain[k], after[k]]] = chain[k]
                owner[-1] = -1
            else:
                for k in range(length):
                    slots[chain[k]] = before[k]
    return shares
