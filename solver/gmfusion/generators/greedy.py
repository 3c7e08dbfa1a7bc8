"""Randomised greedy proposals, in which a node may outbid the holder of a label.

The paper's greedy pass gives each label away for good, so the last nodes of a crowded region find
nothing left and stay unmatched. Here a label that is taken only becomes dearer, as in Bertsekas'
auction: by what its holder would lose at its next best, and a little more. A node that pays this
evicts the holder, which chooses again at once, now with more neighbours to go by.
"""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import Graph, Instance, without_clash
from gmfusion.dual import Dual
from gmfusion.jit import Floats, Ints, inline, ix, kernel, wide
from gmfusion.rng import Rng, below, uniform
from gmfusion.simd import LANES, gather, load, store, two_least

_UNSEEN, _WAITING = -2, -1
_RAISE = 0.025  # in typical regrets. It grows with each sale, to end long contests.
_RAISE_OCTAVES = 3.0  # the range over which it varies from draw to draw
_NOISY_SHARE, _NOISY_COUNT = 0.02, 8  # a share of the decisions get noise, and so many more
_MEDIAN_STEP = 1.1  # by this factor the typical regret follows each new one


def draw_greedy(
    instance: Instance, dual: Dual, rng: Rng, sales: int = 1, noise: float = 0.0
) -> Ints:
    """Return a feasible choice, made node by node on the costs as the dual has reshaped them.

    Each label is sold at most `sales` times. At a few decisions one slot is discounted, by up to
    `noise` typical regrets. The defaults give the paper's method.
    """
    auction = new_auction(instance)
    sell(instance, dual, auction, instance.nodes, rng, sales, noise)
    return auction.choice


class Auction(NamedTuple):
    """A choice in the making and its surcharges. Auctions on one thread may share all else."""

    choice: Ints
    surcharge: Floats  # by label: what sales have added to the dual's price; infinite if withheld
    holder: Ints  # by label
    sold: Ints  # by label: how often
    frontier: Ints  # the undecided neighbours of decided nodes
    belief: Floats  # by slot, with the true costs in place of the messages to decided neighbours
    counted: Ints  # by arc: the neighbour's choice that the beliefs hold, or -1 for the message
    cost: Floats  # by slot of the node that is choosing
    changed: Ints  # its arcs to the neighbours that have moved


def new_auction(instance: Instance) -> Auction:
    """Return one in which no node has a label."""
    graph = instance.graph
    n, labels = len(graph.size), graph.n_labels + 1
    return Auction(
        np.zeros(n, np.int32),
        np.zeros(labels, np.float32),
        np.empty(labels, np.int32),
        np.zeros(labels, np.int32),
        np.empty(n, np.int32),
        np.empty(len(graph.label), np.float32),
        np.empty(len(graph.neighbour), np.int32),
        np.empty(instance.widest, np.float32),
        np.empty(n, np.int32),
    )


def sell(
    instance: Instance,
    dual: Dual,
    auction: Auction,
    nodes: Ints,
    rng: Rng,
    sales: int,
    noise: float,
) -> None:
    """Let these nodes give up their labels and choose afresh, and withhold what they end with."""
    table, message_at = instance.rounded.table, instance.links.message_at
    _sell(instance.graph, table, dual, message_at, auction, nodes, sales, noise, rng)


@inline
def _appraise(
    graph: Graph, table: Floats, message: Floats, message_at: Ints, auction: Auction, u: int
) -> None:
    """Fill in the cost of each slot of u. Only neighbours that have moved since cost any work."""
    at, width = graph.start[u], graph.start[u + 1] - graph.start[u]
    belief, moved = auction.belief, 0
    for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):  # listed without a branch
        auction.changed[ix(moved)] = arc
        theirs = auction.choice[ix(graph.neighbour[ix(arc)])]
        moved += (theirs >= 0) & (theirs != auction.counted[ix(arc)])
    for k in range(moved):
        changed = ix(auction.changed[k])
        old, new = auction.counted[changed], auction.choice[ix(graph.neighbour[changed])]
        auction.counted[changed], block = new, graph.block[changed]
        for i in range(0, width, LANES):
            # Taking the neighbour's own label is no clash here, since it evicts the neighbour.
            change = without_clash(table, block + new * width + i)
            if old < 0:
                change += load(message, message_at[changed] + i)
            else:
                change -= without_clash(table, block + old * width + i)
            store(belief, at + i, load(belief, at + i) + change)
    for i in range(0, width, LANES):
        surcharge = gather(auction.surcharge, graph.label, at + i)
        store(auction.cost, i, load(belief, at + i) + surcharge)


@kernel
def _sell(
    graph: Graph,
    table: Floats,
    dual: Dual,
    message_at: Ints,
    auction: Auction,
    nodes: Ints,
    sales: int,
    noise: float,
    rng: Rng,
) -> None:
    choice, frontier, cost = auction.choice, auction.frontier, auction.cost
    n, waiting = len(nodes), 0
    for k in range(n):
        u = wide(nodes[k])
        auction.surcharge[graph.label[graph.start[u] + choice[u]]], choice[u] = 0, _UNSEEN
        for i in range(graph.start[u], graph.start[u + 1], LANES):
            store(auction.belief, i, load(dual.belief, i))
    root = below(rng, n)
    boldness = _RAISE * 2.0 ** (_RAISE_OCTAVES * (uniform(rng) - 0.5))
    discount = noise * uniform(rng) * uniform(rng) * uniform(rng)
    noisy = _NOISY_SHARE + _NOISY_COUNT / len(choice)  # changes far apart are fused separately
    typical = 0.0  # a running median of the regrets, which gives raises the scale of the costs
    for _ in range(n):
        if waiting:
            pick = below(rng, waiting)
            waiting -= 1
            u, frontier[pick] = wide(frontier[pick]), frontier[waiting]
        else:
            while choice[nodes[root]] >= 0:
                root = (root + 1) % n
            u = wide(nodes[root])
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v = ix(graph.neighbour[ix(arc)])
            auction.counted[ix(arc)] = -1
            if choice[v] == _UNSEEN:
                choice[v], frontier[waiting] = _WAITING, v
                waiting += 1
        while True:
            _appraise(graph, table, dual.message, message_at, auction, u)
            if uniform(rng) < noisy:
                cost[below(rng, graph.size[u])] -= discount * typical
            choice[u], lowest, second = two_least(cost, 0, graph.start[u + 1] - graph.start[u])
            regret = second - lowest
            if 0 < regret < np.inf:
                step = _MEDIAN_STEP if regret > typical else 1 / _MEDIAN_STEP
                typical = typical * step if typical else regret
            if not choice[u]:
                break
            label = graph.label[graph.start[u] + choice[u]]
            auction.sold[label] += 1
            extra = boldness * typical * auction.sold[label]
            auction.surcharge[label] += regret + extra if auction.sold[label] < sales else np.inf
            u, auction.holder[label] = auction.holder[label], u
            if auction.sold[label] == 1:
                break
            choice[u] = _WAITING
    for k in range(n):
        u = wide(nodes[k])
        if choice[u]:
            label = graph.label[graph.start[u] + choice[u]]
            auction.surcharge[label], auction.sold[label] = np.inf, 0
