"""The Lagrangian dual, and block-coordinate ascent on it.

Messages move cost from a node into its edges. A price on each label stands in for the rule that
no label is used twice. What is left at a slot is its *belief*:

    belief = unary + price - the messages of the node's arcs
    edge   = pairwise + the messages of its two arcs
    bound  = the least belief of each node + the least cost of each edge - all prices
"""

from typing import Any, NamedTuple

import numpy as np

from gmfusion.costs import Costs, Graph, aligned_zeros, arc_nodes, offsets, slot_nodes
from gmfusion.jit import Doubles, Floats, Ints, inline, ix, kernel, wide
from gmfusion.simd import LANES, least, load, minimum, prefetch, splat, store, two_least

_AHEAD = 1024  # entries; blocks lie in the order of the sweep
_ROUNDING = 2.0**-23  # the relative error of two additions in float32


class Dual(NamedTuple):
    belief: Floats  # by slot
    price: Floats  # by label, never negative; the spare label's stays 0
    message: Floats  # a run for each arc, as wide as its node
    message_at: Ints  # arc -> its run
    first_claim: Ints  # label -> its first claim, a slot that has this label
    claim_slot: Ints
    claim_node: Ints
    lowest: Floats  # scratch: each node's least belief
    second: Floats  # scratch: the next least
    scratch: Floats  # twice the widest node


def new_dual(graph: Graph, costs: Costs) -> Dual:
    width = np.diff(graph.start)
    message_at = offsets(width[arc_nodes(graph)])
    slots = np.flatnonzero((graph.label < graph.n_labels) & np.isfinite(costs.unary))
    labels = graph.label[slots]
    slots = slots[np.argsort(labels.astype(np.min_scalar_type(graph.n_labels)), kind="stable")]
    return Dual(
        belief=costs.unary.copy(),
        price=np.zeros(graph.n_labels + 1, np.float32),
        message=aligned_zeros(message_at[-1]),
        message_at=message_at,
        first_claim=offsets(np.bincount(labels, minlength=graph.n_labels)),
        claim_slot=slots.astype(np.int32),
        claim_node=slot_nodes(graph)[slots],
        lowest=np.zeros(len(width), np.float32),
        second=np.zeros(len(width), np.float32),
        scratch=aligned_zeros(2 * width.max(initial=0)),
    )


def copy_dual(dual: Dual) -> Dual:
    message = aligned_zeros(len(dual.message))
    message[:] = dual.message
    return dual._replace(belief=dual.belief.copy(), price=dual.price.copy(), message=message)


@inline
def _column_minima(table: Floats, at: int, width: int, rows: int, added: Floats, first: int) -> Any:
    """Return, for one vector of a block's columns, the least of `block[t] + added[first + t]`."""
    even = load(table, at) + splat(added[ix(first)])
    odd = load(table, at + (rows - 1) * width) + splat(added[ix(first + rows - 1)])
    t = 1
    while t < rows - 1:
        prefetch(table, at + t * width + _AHEAD)
        prefetch(table, at + t * width + _AHEAD + 16)
        even = minimum(even, load(table, at + t * width) + splat(added[ix(first + t)]))
        t += 1
        odd = minimum(odd, load(table, at + t * width) + splat(added[ix(first + t)]))
        t += 1
    return minimum(even, odd)


@inline
def _where_live(cost: Any, value: Any) -> Any:
    """Return `value` in the lanes where `cost` is finite, and infinity in the others."""
    return minimum(cost - cost + value, splat(np.inf))


@kernel
def sweep_edges(graph: Graph, table: Floats, dual: Dual) -> None:
    """Apply the MPLP++ update to each edge.

    Both nodes' costs go into the edge. Node u is promised half its min-marginal, v takes all that
    then remains for it, and u all that remains after that.
    """
    belief, message, scratch = dual.belief, dual.message, dual.scratch
    kept_u, kept_v = len(scratch) // 2, wide(0)  # in scratch: what stays in the edge
    for u in range(len(graph.size)):
        at_u, width_u, rows_u = graph.start[u], graph.start[u + 1] - graph.start[u], graph.size[u]
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v, back = graph.neighbour[arc], graph.reverse[arc]
            if v < u:
                continue
            at_v, rows_v = wide(graph.start[v]), graph.size[v]
            width_v = graph.start[v + 1] - at_v
            to_u, block_u = dual.message_at[arc], graph.block[arc]
            to_v, block_v = dual.message_at[back], graph.block[back]
            for i in range(0, width_v, LANES):
                store(belief, at_v + i, load(belief, at_v + i) + load(message, to_v + i))
            for i in range(0, width_u, LANES):
                own = load(belief, at_u + i) + load(message, to_u + i)
                low = _column_minima(table, block_u + i, width_u, rows_v, belief, at_v)
                store(belief, at_u + i, own)
                store(scratch, kept_u + i, splat(0.5) * (own - low))
            for i in range(0, width_v, LANES):
                own = load(belief, at_v + i)
                low = _column_minima(table, block_v + i, width_v, rows_u, scratch, kept_u)
                store(belief, at_v + i, own + low)
                store(message, to_v + i, splat(0.0) - low)
                store(scratch, kept_v + i, _where_live(own, splat(0.0) - low))
            for i in range(0, width_u, LANES):
                low = _column_minima(table, block_u + i, width_u, rows_v, scratch, kept_v)
                store(belief, at_u + i, load(belief, at_u + i) + low)
                store(message, to_u + i, splat(0.0) - low)


@inline
def _rank(graph: Graph, dual: Dual, u: int) -> None:
    """Note the two least beliefs of a node."""
    _, dual.lowest[u], dual.second[u] = two_least(dual.belief, graph.start[u], graph.start[u + 1])


@kernel
def sweep_labels(graph: Graph, dual: Dual) -> float:
    """Set each price midway between the two highest bids for its label. Estimate the bound."""
    belief = dual.belief
    for u in range(len(graph.size)):
        _rank(graph, dual, u)
    total = 0.0
    for label in range(graph.n_labels):
        price = dual.price[label]
        highest = second = -price
        for claim in range(dual.first_claim[label], dual.first_claim[label + 1]):
            u, value = ix(dual.claim_node[ix(claim)]), belief[ix(dual.claim_slot[ix(claim)])]
            lowest, next_lowest = dual.lowest[u], dual.second[u]
            bid = (next_lowest if value == lowest else lowest) - value
            second = max(second, min(highest, bid))
            highest = max(highest, bid)
        rise = np.float32(0.5) * (highest + second)
        if rise != 0 and rise < np.inf:
            dual.price[label] = price + rise
            for claim in range(dual.first_claim[label], dual.first_claim[label + 1]):
                u, slot = dual.claim_node[ix(claim)], ix(dual.claim_slot[ix(claim)])
                before = belief[slot]
                belief[slot] = before + rise
                if min(before, belief[slot]) <= dual.second[ix(u)]:
                    _rank(graph, dual, wide(u))
        total -= dual.price[label]
    for u in range(len(graph.size)):
        total += dual.lowest[u]
    return total


def certify(graph: Graph, costs: Costs, dual: Dual) -> float:
    """Return the bound, worked out afresh and lowered by all that rounding can have added."""
    room = len(dual.scratch)  # a sweep may be using the dual's own
    bound = _certify(graph, costs, dual, np.empty(room), np.empty(room, np.float32))
    return bound - float(dual.price.sum(dtype=np.float64))


@kernel
def _certify(graph: Graph, costs: Costs, dual: Dual, belief: Doubles, scratch: Floats) -> float:
    message, total = dual.message, 0.0
    for u in range(len(graph.size)):
        at_u, width = graph.start[u], graph.start[u + 1] - graph.start[u]
        for s in range(width):
            belief[s] = np.float64(costs.unary[at_u + s]) + dual.price[graph.label[at_u + s]]
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v, to_u = graph.neighbour[arc], dual.message_at[arc]
            for s in range(width):
                sent = np.float64(message[ix(to_u + s)])
                belief[s] -= sent + _ROUNDING * abs(sent)
            if v < u:
                continue
            at_v, to_v = graph.start[v], dual.message_at[graph.reverse[arc]]
            for i in range(0, graph.start[v + 1] - at_v, LANES):
                store(scratch, i, _where_live(load(costs.unary, at_v + i), load(message, to_v + i)))
            low, block = splat(np.inf), graph.block[arc]
            for i in range(0, width, LANES):
                part = _column_minima(
                    costs.table, block + i, width, graph.size[v], scratch, wide(0)
                )
                part = _where_live(load(costs.unary, at_u + i), part + load(message, to_u + i))
                low = minimum(low, part)
            total += least(low) - _ROUNDING * abs(least(low))
        lowest = np.inf
        for s in range(width):
            lowest = min(lowest, belief[s])
        total += lowest
    return total
