"""The Lagrangian dual, and block-coordinate ascent on it.

Messages move cost from a node into its edges. A price on each label stands in for the rule that
no label is used twice. What is left at a slot is its *belief*:

    belief = unary + price - the messages of the node's arcs
    edge   = pairwise + the messages of its two arcs
    bound  = the least belief of each node + the least cost of each edge - all prices
"""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import Costs, Graph, aligned_zeros, arc_nodes, offsets, slot_nodes
from gmfusion.jit import Floats, Ints, inline, kernel
from gmfusion.simd import LANES, least, load, maximum, minimum, splat, store

_ROUNDING = 2.0**-22  # covers a cost's rounding to float32 and two additions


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
    scratch: Floats  # three times the widest node


def new_dual(graph: Graph, costs: Costs) -> Dual:
    width = np.diff(graph.start)
    message_at = offsets(width[arc_nodes(graph)])
    slots = np.flatnonzero((graph.label < graph.n_labels) & np.isfinite(costs.unary))
    labels = graph.label[slots]
    slots = slots[np.argsort(labels.astype(np.min_scalar_type(graph.n_labels)), kind="stable")]
    belief = aligned_zeros(len(costs.unary))
    belief[:] = costs.unary
    return Dual(
        belief=belief,
        price=np.zeros(graph.n_labels + 1, np.float32),
        message=aligned_zeros(message_at[-1]),
        message_at=message_at,
        first_claim=offsets(np.bincount(labels, minlength=graph.n_labels)),
        claim_slot=slots.astype(np.int32),
        claim_node=slot_nodes(graph)[slots],
        lowest=np.zeros(len(width), np.float32),
        second=np.zeros(len(width), np.float32),
        scratch=aligned_zeros(3 * width.max(initial=0)),
    )


@inline
def column_minima(table: Floats, at: int, width: int, rows: int, added: Floats, first: int):  # type: ignore[no-untyped-def]
    """Return, for one vector of a block's columns, the least of `block[t] + added[first + t]`."""
    even = load(table, at) + splat(added[np.uint64(first)])
    odd = load(table, at + (rows - 1) * width) + splat(added[np.uint64(first + rows - 1)])
    t = 1
    while t < rows - 1:
        even = minimum(even, load(table, at + t * width) + splat(added[np.uint64(first + t)]))
        t += 1
        odd = minimum(odd, load(table, at + t * width) + splat(added[np.uint64(first + t)]))
        t += 1
    return minimum(even, odd)


@kernel
def sweep_edges(graph: Graph, table: Floats, dual: Dual) -> None:
    """Apply the MPLP++ update to each edge."""
    belief, message, scratch = dual.belief, dual.message, dual.scratch
    second = len(scratch) // 3
    half, zero = splat(0.5), splat(0.0)
    for u in range(len(graph.size)):
        at_u, width_u = graph.start[u], graph.start[u + 1] - graph.start[u]
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v, back = graph.neighbour[arc], graph.reverse[arc]
            if v < u:
                continue
            at_v, width_v = graph.start[v], graph.start[v + 1] - graph.start[v]
            to_u, to_v = dual.message_at[arc], dual.message_at[back]
            for i in range(0, width_v, LANES):
                store(belief, at_v + i, load(belief, at_v + i) + load(message, to_v + i))
            for i in range(0, width_u, LANES):
                own = load(belief, at_u + i) + load(message, to_u + i)
                store(belief, at_u + i, own)
                low = column_minima(
                    table, graph.block[arc] + i, width_u, graph.size[v], belief, at_v
                )
                store(scratch, i, half * (own - low))
            for i in range(0, width_v, LANES):
                low = column_minima(
                    table, graph.block[back] + i, width_v, graph.size[u], scratch, 0
                )
                own = load(belief, at_v + i)
                store(belief, at_v + i, own + low)
                store(message, to_v + i, zero - low)
                store(scratch, second + i, minimum(own - own, splat(np.inf)) - low)
            for i in range(0, width_u, LANES):
                low = column_minima(
                    table, graph.block[arc] + i, width_u, graph.size[v], scratch, second
                )
                store(belief, at_u + i, load(belief, at_u + i) + low)
                store(message, to_u + i, zero - low)


@inline
def _rank(graph: Graph, dual: Dual, u: int) -> None:
    """Note the two least beliefs of a node."""
    lowest = second = np.float32(np.inf)
    for slot in range(graph.start[u], graph.start[u] + graph.size[u]):
        value = dual.belief[np.uint64(slot)]
        second = min(second, max(lowest, value))
        lowest = min(lowest, value)
    dual.lowest[u], dual.second[u] = lowest, second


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
            u, value = dual.claim_node[claim], belief[dual.claim_slot[claim]]
            bid = (dual.second[u] if value == dual.lowest[u] else dual.lowest[u]) - value
            second = max(second, min(highest, bid))
            highest = max(highest, bid)
        rise = np.float32(0.5) * (highest + second)
        if rise != 0 and rise < np.inf:
            dual.price[label] = price + rise
            for claim in range(dual.first_claim[label], dual.first_claim[label + 1]):
                u, slot = dual.claim_node[claim], dual.claim_slot[claim]
                before = belief[slot]
                belief[slot] = before + rise
                if min(before, belief[slot]) <= dual.second[u]:
                    _rank(graph, dual, u)
        total -= dual.price[label]
    for u in range(len(graph.size)):
        total += dual.lowest[u]
    return total


@kernel
def certify(graph: Graph, costs: Costs, dual: Dual) -> float:
    """Return the bound, worked out afresh and lowered by all that rounding can have added."""
    message, scratch = dual.message, dual.scratch
    down, up = splat(1 - _ROUNDING), splat(1 + _ROUNDING)
    total = 0.0
    for label in range(graph.n_labels):
        total -= dual.price[label]
    for u in range(len(graph.size)):
        at_u, width = graph.start[u], graph.start[u + 1] - graph.start[u]
        lowest = np.inf
        for s in range(graph.size[u]):
            value = costs.unary[at_u + s] * (1 - _ROUNDING) + dual.price[graph.label[at_u + s]]
            for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
                sent = np.float64(message[dual.message_at[arc] + s])
                value -= sent + 2 * _ROUNDING * abs(sent)
            lowest = min(lowest, value)
        total += lowest
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v = graph.neighbour[arc]
            if v < u:
                continue
            to_u, to_v = dual.message_at[arc], dual.message_at[graph.reverse[arc]]
            for i in range(0, graph.start[v + 1] - graph.start[v], LANES):
                unary = load(costs.unary, graph.start[v] + i)
                store(scratch, i, minimum(unary - unary, splat(np.inf)) + load(message, to_v + i))
            low = splat(np.inf)
            for i in range(0, width, LANES):
                unary = load(costs.unary, at_u + i)
                part = column_minima(
                    costs.table, graph.block[arc] + i, width, graph.size[v], scratch, 0
                )
                low = minimum(unary - unary + part + load(message, to_u + i), low)
            total += least(minimum(low * down, low * up))
    return total
