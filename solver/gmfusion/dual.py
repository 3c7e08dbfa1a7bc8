"""The Lagrangian dual, and block-coordinate ascent on it.

Messages move cost from a node into its edges. A price on each label stands in for the rule that
no label is used twice. What is left at a slot is its *belief*:

    belief = unary + price - the messages of the node's arcs
    edge   = pairwise + the messages of its two arcs
    bound  = the least belief of each node + the least cost of each edge - all prices
"""

from typing import Any, NamedTuple

import numpy as np

from gmfusion.costs import ROUNDING, Graph, Instance, Links, RoundedCosts
from gmfusion.jit import Doubles, Floats, Ints, inline, ix, kernel, wide
from gmfusion.simd import LANES, least, load, minimum, prefetch, splat, store, two_least

_PRICINGS = 2  # sweeps of the labels to one of the edges: prices settle slowly, but cost little
_AHEAD = 1024  # entries; blocks lie in the order of the sweep


class Dual(NamedTuple):
    belief: Floats  # by slot; infinite where a slot is ruled out, and else it is *live*
    price: Floats  # by label, never negative; the spare label's stays 0
    message: Floats  # a run for each arc

    def copy(self) -> "Dual":
        return Dual(self.belief.copy(), self.price.copy(), self.message.copy())


class Scratch(NamedTuple):
    """Room for one thread's work on a dual."""

    live: Ints  # at the start of each node's run, the positions of its live slots
    n_live: Ints  # by node: how many those are
    lowest: Floats  # by node: its least belief
    second: Floats  # the next least
    kept: Floats  # twice the widest node


class Certificate(NamedTuple):
    """A bound and its parts, worked out afresh and lowered by all that rounding can have added."""

    bound: float
    regret: Doubles  # by slot: what its belief has above the least of its node
    edge: Doubles  # by arc: the least cost of its edge


def new_dual(instance: Instance) -> Dual:
    return Dual(
        instance.rounded.unary.copy(),
        np.zeros(instance.graph.n_labels + 1, np.float32),
        np.zeros(instance.links.message_at[-1], np.float32),
    )


def new_scratch(instance: Instance) -> Scratch:
    n = len(instance.graph.size)
    return Scratch(
        np.empty(len(instance.graph.label), np.int32),
        np.empty(n, np.int32),
        np.empty(n, np.float32),
        np.empty(n, np.float32),
        np.empty(2 * instance.widest, np.float32),
    )


def ascend(instance: Instance, dual: Dual, scratch: Scratch, sweeps: int = 1) -> float:
    """Sweep the edges and the labels so many times. Return an estimate of the bound."""
    table = instance.rounded.table
    return instance.offset + _ascend(instance.graph, instance.links, table, dual, scratch, sweeps)


@kernel
def _ascend(
    graph: Graph, links: Links, table: Floats, dual: Dual, scratch: Scratch, sweeps: int
) -> float:
    estimate = 0.0
    for _ in range(sweeps):
        _sweep_edges(graph, links.message_at, table, dual, scratch)
        estimate = _sweep_labels(graph, links, dual, scratch)
    return estimate


@inline
def list_live(start: Ints, belief: Floats, live: Ints, count: Ints) -> None:
    for u in range(len(count)):
        at, found = start[u], 0
        for s in range(start[u + 1] - at):
            live[ix(at + found)] = s
            found += belief[ix(at + s)] < np.inf
        count[u] = found


@inline
def column_minima(
    table: Floats, at: int, width: int, live: Ints, first: int, rows: int, added: Floats, by: int
) -> Any:
    """Return, for one vector of a block's columns, the least of `block[t] + added[by + t]`.

    The rows t are `live[first : first + rows]`.
    """
    t = live[ix(first + rows - 1)]
    even = odd = load(table, at + t * width) + splat(added[ix(by + t)])
    k = first
    while k < first + rows - 1:
        s, t = live[ix(k)], live[ix(k + 1)]
        prefetch(table, at + s * width + _AHEAD)
        prefetch(table, at + s * width + _AHEAD + 16)
        even = minimum(even, load(table, at + s * width) + splat(added[ix(by + s)]))
        odd = minimum(odd, load(table, at + t * width) + splat(added[ix(by + t)]))
        k += 2
    return minimum(even, odd)


@inline
def where_live(cost: Any, value: Any) -> Any:
    """Return `value` in the lanes where `cost` is finite, and infinity in the others."""
    return minimum(cost - cost + value, splat(np.inf))


@inline
def _sweep_edges(
    graph: Graph, message_at: Ints, table: Floats, dual: Dual, scratch: Scratch
) -> None:
    """Apply the MPLP++ update to each edge.

    Both nodes' costs go into the edge. Node u is promised half its min-marginal, v takes all that
    then remains for it, and u all that remains after that.
    """
    belief, message, kept, live = dual.belief, dual.message, scratch.kept, scratch.live
    kept_u, kept_v = len(kept) // 2, wide(0)  # what stays in the edge
    list_live(graph.start, belief, live, scratch.n_live)
    for u in range(len(graph.size)):
        at_u, rows_u = wide(graph.start[u]), scratch.n_live[u]
        width_u = graph.start[u + 1] - at_u
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v, back = graph.neighbour[arc], graph.reverse[arc]
            if v < u:
                continue
            at_v, rows_v = wide(graph.start[v]), scratch.n_live[v]
            width_v = graph.start[v + 1] - at_v
            to_u, block_u = message_at[arc], graph.block[arc]
            to_v, block_v = message_at[back], graph.block[back]
            for i in range(0, width_v, LANES):
                store(belief, at_v + i, load(belief, at_v + i) + load(message, to_v + i))
            for i in range(0, width_u, LANES):
                own = load(belief, at_u + i) + load(message, to_u + i)
                low = column_minima(table, block_u + i, width_u, live, at_v, rows_v, belief, at_v)
                store(belief, at_u + i, own)
                store(kept, kept_u + i, splat(0.5) * (own - low))
            for i in range(0, width_v, LANES):
                low = column_minima(table, block_v + i, width_v, live, at_u, rows_u, kept, kept_u)
                store(belief, at_v + i, load(belief, at_v + i) + low)
                store(message, to_v + i, splat(0.0) - low)
                store(kept, kept_v + i, splat(0.0) - low)
            for i in range(0, width_u, LANES):
                low = column_minima(table, block_u + i, width_u, live, at_v, rows_v, kept, kept_v)
                store(belief, at_u + i, load(belief, at_u + i) + low)
                store(message, to_u + i, splat(0.0) - low)


@inline
def _sweep_labels(graph: Graph, links: Links, dual: Dual, scratch: Scratch) -> float:
    """Set each price midway between the two highest bids for its label. Estimate the bound."""
    start, belief, lowest, second = graph.start, dual.belief, scratch.lowest, scratch.second
    for u in range(len(lowest)):
        _, lowest[u], second[u] = two_least(belief, start[u], start[u + 1])
    for _ in range(_PRICINGS):
        for label in range(graph.n_labels):
            claims = range(links.first_claim[label], links.first_claim[label + 1])
            highest = runner_up = -dual.price[label]
            for claim in claims:
                v, value = ix(links.claim_node[ix(claim)]), belief[ix(links.claim_slot[ix(claim)])]
                bid = (second[v] if value == lowest[v] else lowest[v]) - value
                runner_up = max(runner_up, min(highest, bid))
                highest = max(highest, bid)
            rise = np.float32(0.5) * (highest + runner_up)
            if rise != 0 and rise < np.inf:
                dual.price[label] += rise
                for claim in claims:
                    v, slot = ix(links.claim_node[ix(claim)]), ix(links.claim_slot[ix(claim)])
                    before = belief[slot]
                    belief[slot] = before + rise
                    if before < np.inf and min(before, belief[slot]) <= second[v]:
                        _, lowest[v], second[v] = two_least(belief, start[v], start[v + ix(1)])
    total = 0.0
    for label in range(graph.n_labels):
        total -= dual.price[label]
    for u in range(len(lowest)):
        total += lowest[u]
    return total


def certify(instance: Instance, dual: Dual, scratch: Scratch) -> Certificate:
    graph, message_at = instance.graph, instance.links.message_at
    regret, edge = np.empty(len(graph.label)), np.empty(len(graph.neighbour))
    bound = _certify(graph, message_at, instance.rounded, dual, scratch, regret, edge)
    return Certificate(instance.offset + bound, regret, edge)


@kernel
def _certify(
    graph: Graph,
    message_at: Ints,
    costs: RoundedCosts,
    dual: Dual,
    scratch: Scratch,
    regret: Doubles,
    edge: Doubles,
) -> float:
    message, live, total = dual.message, scratch.live, 0.0
    list_live(graph.start, dual.belief, live, scratch.n_live)
    for label in range(graph.n_labels):
        total -= dual.price[label]
    for u in range(len(graph.size)):
        at, width = graph.start[u], graph.start[u + 1] - graph.start[u]
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v, back = graph.neighbour[arc], graph.reverse[arc]
            if v < u:
                continue
            low, at_v, rows = splat(np.inf), wide(graph.start[v]), scratch.n_live[v]
            block, to_u, to_v = graph.block[arc], message_at[arc], wide(message_at[back])
            for i in range(0, width, LANES):
                part = column_minima(costs.table, block + i, width, live, at_v, rows, message, to_v)
                part += load(message, to_u + i)
                low = minimum(low, where_live(load(dual.belief, at + i), part))
            edge[arc] = edge[back] = least(low) - ROUNDING * abs(least(low))
            total += edge[arc]
        lowest = np.inf
        first, last = message_at[graph.first_arc[u]], message_at[graph.first_arc[u + 1]]
        for k in range(scratch.n_live[u]):
            s = live[at + k]
            belief = np.float64(costs.unary[at + s]) + dual.price[graph.label[at + s]]
            sent = first + s
            while sent < last:
                belief -= message[ix(sent)] + ROUNDING * abs(message[ix(sent)])
                sent += width
            regret[at + s], lowest = belief, min(lowest, belief)
        for k in range(scratch.n_live[u]):
            regret[at + live[at + k]] -= lowest
        total += lowest
    return total
