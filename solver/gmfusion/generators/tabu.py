"""Robust tabu search by swaps, after Taillard (Parallel Computing 17, 1991).

Where any node may take nearly any label, the dual says little and greedy passes are poor. This
walk takes the best move even if it costs, and for a while no node may go back to a label it left.
A move swaps the labels of two nodes, or gives one node a free label or none.
"""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import Graph, Instance, Lookup, row, without_clash
from gmfusion.jit import Floats, Ints, inline, ix, kernel, wide
from gmfusion.rng import Rng, below
from gmfusion.simd import LANES, load, store


class _Walk(NamedTuple):
    slot: Ints  # by node: the one that it holds
    best: Ints  # the same, in the best choice seen
    holder: Ints  # by label, or -1
    cost: Floats  # by slot: what it costs its node, given the others' choices
    held: Floats  # by node: that of the one that it holds
    barred: Ints  # by slot: the move before which it is tabu
    gets: Ints  # node, node -> the slot that the first gets in their swap
    gives: Ints  # the same for the second
    joint: Floats  # node, node -> what `cost` misses of their swap, as both change at once


def cross(
    instance: Instance, lookup: Lookup, mother: Ints, father: Ints, changes: int, rng: Rng
) -> Ints:
    """Return `mother` with half of what differs in `father`, and random labels up to `changes`."""
    graph = instance.graph
    slot = graph.start[:-1] + mother
    _cross(graph, instance.rounded.unary, lookup, slot, father, changes, rng)
    return slot - graph.start[:-1]


def tabu_search(
    instance: Instance, lookup: Lookup, start: Ints, moves: int, tenure: int, rng: Rng
) -> Ints:
    """Return the best choice that a walk meets. A slot stays tabu for up to `tenure` moves."""
    graph = instance.graph
    n = len(start)
    walk = _Walk(
        slot=graph.start[:-1].copy(),
        best=graph.start[:-1] + start,
        holder=np.full(graph.n_labels + 1, -1, np.int32),
        cost=instance.rounded.unary.copy(),
        held=np.empty(n, np.float32),
        barred=np.zeros(len(graph.label), np.int32),
        gets=np.empty(n * n, np.int32),
        gives=np.empty(n * n, np.int32),
        joint=np.empty(n * n, np.float32),
    )
    _walk(graph, instance.rounded.table, lookup, walk, moves, tenure, rng)
    return walk.best - graph.start[:-1]


@inline
def _slot_for(graph: Graph, lookup: Lookup, u: int, label: int) -> int:
    return wide(lookup.slot[ix(u * (graph.n_labels + 1) + label)])


@inline
def _swap_in(graph: Graph, unary: Floats, lookup: Lookup, slot: Ints, u: int, label: int) -> None:
    """Give u a label, and its holder that of u, if the pins allow."""
    wanted, rival, left = _slot_for(graph, lookup, u, label), u, wide(slot[u])
    if graph.label[wanted] < graph.n_labels:
        for v in range(len(slot)):
            if graph.label[slot[v]] == label:
                rival, left = v, _slot_for(graph, lookup, v, graph.label[slot[u]])
    if unary[wanted] + unary[left] < np.inf and graph.label[wanted] == label:
        slot[rival], slot[u] = left, wanted


@kernel
def _cross(
    graph: Graph, unary: Floats, lookup: Lookup, slot: Ints, father: Ints, changes: int, rng: Rng
) -> None:
    n = len(slot)
    for u in range(n):
        his = graph.start[u] + father[u]
        if slot[u] != his and below(rng, wide(2)):
            _swap_in(graph, unary, lookup, slot, u, wide(graph.label[his]))
            changes -= 1
    for _ in range(changes):
        _swap_in(graph, unary, lookup, slot, below(rng, n), below(rng, graph.n_labels))


@inline
def _take(graph: Graph, table: Floats, walk: _Walk, u: int, slot: int) -> None:
    """Move u to a slot, and bring its neighbours' costs up to date."""
    old, new = walk.slot[u] - graph.start[u], slot - graph.start[u]
    if walk.holder[graph.label[walk.slot[u]]] == u:
        walk.holder[graph.label[walk.slot[u]]] = -1
    walk.slot[u], walk.holder[graph.label[slot]] = slot, u
    for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
        v = ix(graph.neighbour[ix(arc)])
        at, block = graph.start[v], graph.block[ix(graph.reverse[ix(arc)])]
        width = graph.start[v + ix(1)] - at
        before, after = block + old * width, block + new * width
        for i in range(0, width, LANES):
            change = without_clash(table, after + i) - without_clash(table, before + i)
            store(walk.cost, at + i, load(walk.cost, at + i) + change)


@inline
def _list_swaps(graph: Graph, table: Floats, lookup: Lookup, walk: _Walk, u: int) -> None:
    n, ours, first = len(walk.slot), walk.slot[u], graph.start[u]
    for v in range(n):
        theirs = walk.slot[v]
        s = _slot_for(graph, lookup, u, graph.label[ix(theirs)])
        t = _slot_for(graph, lookup, v, graph.label[ix(ours)])
        arc = lookup.arc[ix(v * n + u)]
        joint = np.float32(np.inf if s == ours and t == theirs else 0)
        if arc >= 0:
            joint += table[ix(row(graph, v, arc, ours - first) + theirs - graph.start[v])]
            joint += table[ix(row(graph, v, arc, s - first) + t - graph.start[v])]
        pair = ix(max(u, v) * n + min(u, v))
        walk.gets[pair], walk.gives[pair], walk.joint[pair] = s, t, joint


@inline
def _best_move(
    graph: Graph, lookup: Lookup, walk: _Walk, now: int, record: float
) -> tuple[np.float32, int, int]:
    """Return the least change, and the slots to take. Only a change below `record` may be tabu."""
    n, cost, held, barred = len(walk.slot), walk.cost, walk.held, walk.barred
    lowest, taken, given = np.float32(np.inf), -1, -1
    for u in range(n):
        own = held[u] = cost[ix(walk.slot[u])]
        for v in range(u):
            pair = ix(u * n + v)
            s, t = np.uint32(walk.gets[pair]), np.uint32(walk.gives[pair])
            change = (cost[s] + cost[t]) - (own + held[ix(v)]) + walk.joint[pair]
            if change < lowest and (min(barred[s], barred[t]) <= now or change < record):
                lowest, taken, given = change, wide(s), wide(t)
    for label in range(graph.n_labels + 1):
        if walk.holder[label] < 0 or label == graph.n_labels:
            for u in range(n):
                free = _slot_for(graph, lookup, u, label)
                change = cost[ix(free)] - held[u]
                if (
                    change < lowest
                    and free != walk.slot[u]
                    and (barred[free] <= now or change < record)
                ):
                    lowest, taken, given = change, free, -1
    return lowest, taken, given


@kernel
def _walk(
    graph: Graph, table: Floats, lookup: Lookup, walk: _Walk, moves: int, tenure: int, rng: Rng
) -> None:
    n = len(walk.slot)
    for u in range(n):
        _take(graph, table, walk, u, wide(walk.best[u]))
    for u in range(n):
        _list_swaps(graph, table, lookup, walk, u)
    record = 0.0  # the change that would lead back to the best energy seen
    for now in range(moves):
        change, taken, given = _best_move(graph, lookup, walk, now, record)
        for slot in (taken, given):
            if slot >= 0:
                u = wide(lookup.node[slot])
                walk.barred[walk.slot[u]] = now + 2 + below(rng, tenure)
                _take(graph, table, walk, u, slot)
        for slot in (taken, given):
            if slot >= 0:
                _list_swaps(graph, table, lookup, walk, wide(lookup.node[slot]))
        record -= np.float64(change) if taken >= 0 else 0.0
        if record > 0:
            record = 0.0
            for u in range(n):
                walk.best[u] = walk.slot[u]
