"""Greedy proposals for large problems, made window by window around the best choice.

A pass over a whole large problem finds none of its costs in the processor's cache, and its contests
for labels run far. So the nodes are cut into small, compact *windows*. The nodes of one window
choose afresh while all others keep their labels, and they do so for several proposals in a row,
while their costs are still at hand. Each proposal thus decides every node, as a whole pass does.
"""

import numpy as np

from gmfusion.costs import Graph, Instance
from gmfusion.dual import Dual
from gmfusion.generators.greedy import new_auction, sell
from gmfusion.jit import Flags, Ints, kernel
from gmfusion.rng import Rng, below


def draw_in_windows(
    instance: Instance,
    dual: Dual,
    best: Ints,
    size: int,
    count: int,
    rng: Rng,
    sales: int,
    noise: float,
) -> list[Ints]:
    """Return `count` feasible choices, from windows of `size` nodes. See also `draw_greedy`."""
    graph, shared = instance.graph, new_auction(instance)
    shared.surcharge[graph.label[(graph.start[:-1] + best)[best > 0]]] = np.inf
    auctions = [
        shared._replace(choice=best.copy(), surcharge=shared.surcharge.copy()) for _ in range(count)
    ]
    for window in list_windows(graph, size, rng):
        for auction in auctions:
            sell(instance, dual, auction, window, rng, sales, noise)
    return [auction.choice for auction in auctions]


def list_windows(graph: Graph, size: int, rng: Rng) -> list[Ints]:
    """Cut the nodes into windows, differently each time."""
    n = len(graph.size)
    order = np.empty(n, np.int32)
    _grow_windows(graph, size, np.zeros(n, np.bool_), order, rng)
    return [order[first : first + size] for first in range(0, n, size)]


@kernel
def _grow_windows(graph: Graph, size: int, listed: Flags, order: Ints, rng: Rng) -> None:
    """List all nodes, each run of `size` breadth first from one that is left."""
    n, root, filled = len(order), below(rng, len(order)), 0
    for k in range(n):
        if k == filled:
            while listed[root]:
                root = (root + 1) % n
            order[k], listed[root] = root, True
            filled += 1
        full = (k // size + 1) * size
        for arc in range(graph.first_arc[order[k]], graph.first_arc[order[k] + 1]):
            v = graph.neighbour[arc]
            if filled < full and not listed[v]:
                order[filled], listed[v] = v, True
                filled += 1
