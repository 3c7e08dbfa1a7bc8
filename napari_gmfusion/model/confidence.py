"""How probable each pair is, by sampling whole matchings around the best one.

A sample obeys the one-name-once rule and pays the pairwise costs, so the probabilities do too.
"""

from typing import NamedTuple

import numpy as np

from gmfusion.jit import inline, kernel
from gmfusion.rng import Rng, new_rngs, uniform
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.costs import Costs

TEMPERATURE = 1.5
"""The costs overstate their evidence by this much, by cross-validation."""
LONGEST_CHAIN = 8
HOPELESS = 15.0
"""No pairwise costs make up for this much unary cost, so they need not be summed."""
UNSAMPLED = 0.02
"""The share of probability that goes by the unary costs, so that what is too rare to be sampled
is still ranked."""
FLOOR = 1e-3
"""The weight that keeps the least likely candidate within reach."""
RAREST_VISIT = 0.1
FULL_VISIT = 0.2
"""A cell starts a chain in each sweep if it is this doubtful, and else less often."""


class Posterior(NamedTuple):
    probabilities: Floats
    """Of each of `Costs.nuclei`."""
    matchings: Ints
    """A row for each sample, with the nucleus of each cell, or -1."""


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


class _Proposal(NamedTuple):
    shares: Floats
    """How often each slot is tried."""
    cumulative: Floats
    visits: Floats
    """How often a chain starts from each cell."""


def posterior(costs: Costs, assignment: Ints, sweeps: int, seed: int) -> Posterior:
    """Draw a matching in each sweep, starting from the solver's nucleus for each cell."""
    cells, width = costs.nuclei.shape
    graph, everyone = _graph(costs), np.arange(cells)
    possible = np.c_[costs.nuclei >= 0, np.ones(cells, bool)]
    alone = np.exp((graph.unary.min(1, keepdims=True) - graph.unary) / TEMPERATURE) * possible
    belief = np.c_[costs.belief, np.maximum(1 - costs.belief.sum(1), 0)]
    shares = _shares(_shares(alone) + np.sqrt(belief) + FLOOR * possible)
    slots = np.where(assignment >= 0, (costs.nuclei == assignment[:, None]).argmax(1), width)
    visits = np.clip((1 - shares[everyone, slots]) / FULL_VISIT, RAREST_VISIT, 1)
    owner = np.full(costs.count + 1, -1)
    owner[graph.nuclei[everyone, slots]] = everyone
    owner[-1] = -1  # which stands for no nucleus, and is always free
    drawn = np.empty((sweeps, cells), np.uint8)
    proposal, chain = _Proposal(shares, shares.cumsum(1), visits), np.empty((LONGEST_CHAIN, 3), int)
    _sample(graph, proposal, slots, owner, chain, drawn, new_rngs(seed, 0, 1)[0])
    places = drawn + everyone * (width + 1)
    seen = np.bincount(places.ravel(), minlength=shares.size).reshape(shares.shape) / sweeps
    rare = _shares(np.sqrt(belief + FLOOR * alone))
    return Posterior(
        ((1 - UNSAMPLED) * seen + UNSAMPLED * rare)[:, :width], graph.nuclei.ravel()[places]
    )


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


@inline
def _other_slot(proposal: _Proposal, cell: int, present: int, chance: float) -> int:
    """Draw from the proposal, stepping over the cell's present slot."""
    share = proposal.shares[cell, present]
    draw = chance * (1 - share)
    draw += share * (draw >= proposal.cumulative[cell, present] - share)
    new = 0
    for slot in range(proposal.shares.shape[1] - 1):
        new += draw >= proposal.cumulative[cell, slot]
    return new


@inline
def _move(graph: _Graph, slots: Ints, cell: int, new: int) -> float:
    """Give the cell a new slot, and return the change in its pairwise costs."""
    arcs, old, change = graph.arcs, slots[cell], 0.0
    for arc in range(graph.starts[cell], graph.starts[cell + 1]):
        line, step = arcs[arc, 1] + slots[arcs[arc, 0]] * arcs[arc, 3], arcs[arc, 2]
        change += graph.pairwise[line + new * step] - graph.pairwise[line + old * step]
    slots[cell] = new
    return change


@kernel
def _sample(
    graph: _Graph, proposal: _Proposal, slots: Ints, owner: Ints, chain: Ints, drawn: Ints, rng: Rng
) -> None:
    """Metropolis-Hastings on chains: a cell takes another's nucleus, which takes a third's.

    A row of `chain` is a cell, its slot before and its slot after.
    """
    nuclei, shares, visits, cells = graph.nuclei, proposal.shares, proposal.visits, len(slots)
    for sweep in range(len(drawn)):
        for _ in range(cells):
            # At random: a chain's reverse starts elsewhere, so a fixed order would be biased.
            place = uniform(rng) * cells
            first = int(place)
            if place - first > visits[first]:
                continue
            cell, length, ratio, cost, closed = first, 0, 1.0, 0.0, False
            while length < LONGEST_CHAIN and not closed:
                old = slots[cell]
                new = _other_slot(proposal, cell, old, uniform(rng))
                if new == old:  # it has no other
                    break
                ratio *= shares[cell, old] * (1 - shares[cell, old])
                ratio /= shares[cell, new] * (1 - shares[cell, new])
                cost += graph.unary[cell, new] - graph.unary[cell, old]
                chain[length, 0] = cell
                chain[length, 1] = old
                chain[length, 2] = new
                length += 1
                cell = owner[nuclei[cell, new]]
                closed = cell < 0 or cell == first
                for k in range(1, length):
                    if chain[k, 0] == cell:
                        length = LONGEST_CHAIN
            if not closed or cost > HOPELESS:
                continue
            if cell < 0:  # an open chain is undone from its other end
                ratio *= visits[chain[length - 1, 0]] / visits[first]
            for k in range(length):
                cost += _move(graph, slots, chain[k, 0], chain[k, 2])
            if uniform(rng) < ratio * np.exp(-cost):
                for k in range(length):
                    owner[nuclei[chain[k, 0], chain[k, 1]]] = -1
                for k in range(length):
                    owner[nuclei[chain[k, 0], chain[k, 2]]] = chain[k, 0]
                owner[-1] = -1
            else:
                for k in range(length):
                    slots[chain[k, 0]] = chain[k, 1]
        for cell in range(cells):
            drawn[sweep, cell] = slots[cell]
