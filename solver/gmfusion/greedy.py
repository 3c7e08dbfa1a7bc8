"""Randomised greedy proposals."""

import numpy as np

from gmfusion.costs import Graph, row
from gmfusion.dual import Dual
from gmfusion.jit import Floats, Ints, kernel
from gmfusion.rng import Rng, below
from gmfusion.simd import LANES, load, store


def draw_greedy(graph: Graph, table: Floats, dual: Dual, rng: Rng) -> Ints:
    """Return a feasible choice, made node by node on the costs as the dual has reshaped them."""
    choice = np.full(len(graph.size), -2, np.int32)
    surcharge = np.zeros(graph.n_labels + 1, np.float32)
    _grow(
        graph,
        table,
        dual,
        rng,
        choice,
        np.empty_like(choice),
        surcharge,
        np.empty_like(dual.scratch),
    )
    return choice


@kernel
def _grow(
    graph: Graph,
    table: Floats,
    dual: Dual,
    rng: Rng,
    choice: Ints,
    frontier: Ints,
    surcharge: Floats,
    cost: Floats,
) -> None:
    """Fill `choice`, in which -2 marks a node not yet seen and -1 one on the frontier."""
    n, waiting = len(choice), 0
    seed = below(rng, n)
    for _ in range(n):
        if waiting:
            pick = below(rng, waiting)
            waiting -= 1
            u, frontier[pick] = np.int64(frontier[pick]), frontier[waiting]
        else:
            while choice[seed] >= 0:
                seed = (seed + 1) % n
            u = seed
        at, width = graph.start[u], graph.start[u + 1] - graph.start[u]
        for i in range(0, width, LANES):
            store(cost, i, load(dual.belief, at + i))
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v = graph.neighbour[arc]
            if choice[v] >= 0:
                pair, sent = row(graph, u, arc, choice[v]), dual.message_at[arc]
                for i in range(0, width, LANES):
                    store(
                        cost,
                        i,
                        load(cost, i) + load(table, pair + i) + load(dual.message, sent + i),
                    )
            elif choice[v] == -2:
                choice[v], frontier[waiting] = -1, v
                waiting += 1
        best, lowest = 0, cost[0]
        for s in range(1, graph.size[u]):
            value = cost[s] + surcharge[graph.label[at + s]]
            if value < lowest:
                best, lowest = s, value
        choice[u] = best
        surcharge[graph.label[at + best]] = np.inf
