"""How probable each pair is, by sampling whole matchings around the best one.

A sample obeys the one-name-once rule and pays the pairwise costs, so the probabilities do too.
"""

from typing import NamedTuple

import numpy as np

from gmfusion.jit import kernel
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.costs import Costs

TEMPERATURE = 1.5
"""The costs overstate their evidence by this much, by cross-validation."""
LONGEST_CHAIN = 8
HOPELESS = 15.0
"""No pairwise costs make up for this much unary cost, so they need not be summed."""


class _Graph(NamedTuple):
    """The costs with one more slot for each cell, which stands for leaving it unmatched."""

    nuclei: Ints
    unary: Floats
    pairwise: Floats
    """Flattened."""
    arcs: Ints
    """The neighbour, where the edge's costs begin, and their steps for the own slot and its."""
    starts: Ints
    """A cell's arcs lie between two of these."""


def probabilities(costs: Costs, assignment: Ints, sweeps: int, seed: int) -> Floats:
    """The probability of each of `costs.nuclei`, given the solver's nucleus for each cell."""
    cells, width = costs.nuclei.shape
    graph = _graph(costs)
    possible = np.c_[costs.nuclei >= 0, np.ones(cells, bool)]
    alone = np.exp((graph.unary.min(1, keepdims=True) - graph.unary) / 1.5) * possible
    belief = np.c_[costs.belief, np.maximum(1 - costs.belief.sum(1), 0)]
    proposal = _shares(_shares(alone) + np.sqrt(belief) + 1e-3 * possible)
    slots = np.where(assignment >= 0, (costs.nuclei == assignment[:, None]).argmax(1), width)
    # Chains start mostly from the cells that are in doubt.
    visits = np.clip(5 * (1 - proposal[np.arange(cells), slots]), 0.1, 1)
    rng = np.random.default_rng(seed)
    counts = _sample(graph, proposal, proposal.cumsum(1), visits, slots, costs.count, sweeps, rng)
    # What is too rare to be sampled is still ranked.
    return (0.98 * _shares(counts) + 0.02 * _shares(np.sqrt(belief + 1e-3 * alone)))[:, :width]


def _graph(costs: Costs) -> _Graph:
    cells, width = costs.nuclei.shape
    pairwise = np.zeros((len(costs.edges), width + 1, width + 1), np.float32)
    np.divide(costs.pairwise, TEMPERATURE, out=pairwise[:, :width, :width])
    edge, side = np.divmod(np.argsort(costs.edges.ravel(), kind="stable"), 2)
    steps = np.array([width + 1, 1])
    arcs = np.c_[costs.edges[edge, 1 - side], edge * (width + 1) ** 2, steps[side], steps[1 - side]]
    return _Graph(
        nuclei=np.c_[costs.nuclei, np.full(cells, -1)],
        unary=np.c_[costs.unary, np.zeros(cells)] / TEMPERATURE,
        pairwise=pairwise.ravel(),
        arcs=arcs,
        starts=np.searchsorted(costs.edges[edge, side], np.arange(cells + 1)),
    )


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum(1, keepdims=True)


@kernel(allocates=True)
def _sample(
    graph: _Graph,
    proposal: Floats,
    cumulative: Floats,
    visits: Floats,
    slots: Ints,
    count: int,
    sweeps: int,
    rng: np.random.Generator,
) -> Floats:
    """Metropolis-Hastings on chains: a cell takes another's nucleus, which takes a third's."""
    nuclei, unary, pairwise, arcs, starts = graph
    cells, width = nuclei.shape
    variance = proposal * (1 - proposal)

    def other_slot(cell: int, uniform: float) -> int:
        """Draw from the proposal, stepping over the cell's present slot."""
        share, end = proposal[cell, slots[cell]], cumulative[cell, slots[cell]]
        draw = uniform * (1 - share)
        draw += share * (draw >= end - share)
        new = 0
        for slot in range(width - 1):
            new += draw >= cumulative[cell, slot]
        return new

    def move(cell: int, new: int) -> float:
        """Give the cell a new slot, and return the change in its pairwise costs."""
        old, change = slots[cell], 0.0
        for arc in range(starts[cell], starts[cell + 1]):
            line, step = arcs[arc, 1] + slots[arcs[arc, 0]] * arcs[arc, 3], arcs[arc, 2]
            change += pairwise[line + new * step] - pairwise[line + old * step]
        slots[cell] = new
        return change

    owner = np.full(count + 1, -1)  # the last entry, for no nucleus, is always free
    for cell in range(cells):
        owner[nuclei[cell, slots[cell]]] = cell
    owner[-1] = -1
    chain, before = np.empty(LONGEST_CHAIN, np.int64), np.empty(LONGEST_CHAIN, np.int64)
    after = np.empty(LONGEST_CHAIN, np.int64)
    counts = np.zeros((cells, width))
    for _ in range(sweeps):
        for counted in range(cells):
            counts[counted, slots[counted]] += 1
            # At random: a chain's reverse starts elsewhere, so a fixed order would be biased.
            place = rng.random() * cells
            first = int(place)
            if place - first > visits[first]:
                continue
            cell, length, ratio, cost, closed = first, 0, 1.0, 0.0, False
            while length < LONGEST_CHAIN and not closed:
                old, new = slots[cell], other_slot(cell, rng.random())
                if new == old:  # it has no other
                    break
                ratio *= variance[cell, old] / variance[cell, new]
                cost += unary[cell, new] - unary[cell, old]
                chain[length], before[length], after[length] = cell, old, new
                length += 1
                cell = owner[nuclei[cell, new]]
                closed = cell < 0 or cell == first
                for k in range(1, length):
                    if chain[k] == cell:
                        length = LONGEST_CHAIN
            if not closed or cost > HOPELESS:
                continue
            if cell < 0:  # an open chain is undone from its other end
                ratio *= visits[chain[length - 1]] / visits[first]
            for k in range(length):
                cost += move(chain[k], after[k])
            if rng.random() < ratio * np.exp(-cost):
                for k in range(length):
                    owner[nuclei[chain[k], before[k]]] = -1
                for k in range(length):
                    owner[nuclei[chain[k], after[k]]] = chain[k]
                owner[-1] = -1
            else:
                for k in range(length):
                    slots[chain[k]] = before[k]
    return counts
