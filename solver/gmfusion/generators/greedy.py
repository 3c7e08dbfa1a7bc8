"""Randomised greedy proposals, in which a node may outbid the holder of a label.

The paper's greedy pass gives each label away for good, so the last nodes of a crowded region find
nothing left and stay unmatched. Here a label that is taken only becomes dearer, as in Bertsekas'
auction: by what its holder would lose at its next best, and a little more. A node that pays this
evicts the holder, which chooses again at once, now with more neighbours to go by.
"""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import CLASH, Costs, Graph
from gmfusion.dual import Dual
from gmfusion.jit import Floats, Ints, inline, ix, kernel, wide
from gmfusion.rng import Rng, below, uniform
from gmfusion.simd import LANES, below_or, gather, load, splat, store, two_least

_UNSEEN, _WAITING = -2, -1
_RAISE = 0.15  # of the typical regret, on average


def draw_greedy(
    graph: Graph, costs: Costs, dual: Dual, rng: Rng, *, sales: int = 1, noise: float = 0.0
) -> Ints:
    """Return a feasible choice, made node by node on the costs as the dual has reshaped them.

    Each label is sold at most `sales` times. At each decision one slot is discounted, by up to
    `noise` typical regrets. The defaults give the paper's method.
    """
    choice = np.full(len(graph.size), _UNSEEN, np.int32)
    market = _Market(dual.price.copy(), *np.zeros((2, graph.n_labels + 1), np.int32))
    frontier, cost = np.empty_like(choice), np.empty_like(dual.scratch)
    _auction(graph, costs, dual, market, sales, noise, rng, choice, frontier, cost)
    return choice


class _Market(NamedTuple):
    price: Floats
    holder: Ints
    sold: Ints  # how often


@inline
def _appraise(
    graph: Graph, costs: Costs, dual: Dual, price: Floats, choice: Ints, u: int, cost: Floats
) -> None:
    """Fill in the cost of each slot of u. The dual's messages stand in for undecided neighbours."""
    at, width = graph.start[u], graph.start[u + 1] - graph.start[u]
    for i in range(0, width, LANES):
        store(cost, i, load(costs.unary, at + i) + gather(price, graph.label, at + i))
    for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
        theirs = choice[ix(graph.neighbour[ix(arc)])]
        if theirs < 0:
            sent = dual.message_at[ix(arc)]
            for i in range(0, width, LANES):
                store(cost, i, load(cost, i) - load(dual.message, sent + i))
        else:
            pair = graph.block[ix(arc)] + theirs * width
            for i in range(0, width, LANES):
                # Taking the neighbour's own label is no clash here, since it evicts the neighbour.
                added = below_or(load(costs.table, pair + i), splat(CLASH / 2), splat(0.0))
                store(cost, i, load(cost, i) + added)


@kernel
def _auction(
    graph: Graph,
    costs: Costs,
    dual: Dual,
    market: _Market,
    sales: int,
    noise: float,
    rng: Rng,
    choice: Ints,
    frontier: Ints,
    cost: Floats,
) -> None:
    n, waiting = len(choice), 0
    root = below(rng, n)
    boldness = _RAISE * 2.0 ** (3 * uniform(rng) - 1.5)
    discount = noise * uniform(rng) * uniform(rng) * uniform(rng)
    typical = 0.0  # a running median of the regrets, which gives raises the scale of the costs
    for _ in range(n):
        if waiting:
            pick = below(rng, waiting)
            waiting -= 1
            u, frontier[pick] = wide(frontier[pick]), frontier[waiting]
        else:
            while choice[root] >= 0:
                root = (root + 1) % n
            u = root
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v = ix(graph.neighbour[ix(arc)])
            if choice[v] == _UNSEEN:
                choice[v], frontier[waiting] = _WAITING, v
                waiting += 1
        while True:
            _appraise(graph, costs, dual, market.price, choice, u, cost)
            cost[below(rng, graph.size[u])] -= discount * typical
            choice[u], lowest, second = two_least(cost, 0, graph.start[u + 1] - graph.start[u])
            regret = second - lowest
            if 0 < regret < np.inf:
                typical = typical * (1.1 if regret > typical else 1 / 1.1) if typical else regret
            if not choice[u]:
                break
            label = graph.label[graph.start[u] + choice[u]]
            market.sold[label] += 1
            last = market.sold[label] == sales
            market.price[label] += np.inf if last else regret + boldness * typical
            u, market.holder[label] = market.holder[label], u
            if market.sold[label] == 1:
                break
            choice[u] = _WAITING
