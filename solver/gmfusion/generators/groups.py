"""Subproblems on a few neighbouring nodes, solved exactly by branch and bound."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from gmfusion.costs import CLASH, Graph, offsets, row
from gmfusion.jit import Doubles, Floats, Ints, inline, ix, kernel

MAX_COMBINATIONS = 2**24
"""A group stays smaller than asked if its nodes' slots would combine in more ways than this."""


class Groups(NamedTuple):
    first: Ints  # group -> its first member; one more entry closes the last
    node: Ints  # by member
    arc: Ints  # (member, place in its group) -> the member's arc to that one, or -1
    uses: Ints  # arc -> the groups that share its cost equally


def find_groups(graph: Graph, size: int) -> Groups:
    """Grow a group round each node, preferring neighbours with many edges into it."""
    arcs = [
        dict(zip(graph.neighbour[first:stop].tolist(), range(first, stop), strict=True))
        for first, stop in zip(graph.first_arc[:-1], graph.first_arc[1:], strict=True)
    ]
    slots = graph.size.tolist()
    uses = np.zeros(len(graph.neighbour), np.int32)
    groups: dict[frozenset[int], list[int]] = {}
    for u in range(len(arcs) if size else 0):
        group = [u]
        while len(group) < size:
            room = MAX_COMBINATIONS // math.prod(slots[v] for v in group)
            links = Counter(w for v in group for w in arcs[v])
            options = [w for w in arcs[u] if w not in group and slots[w] <= room]
            if not options:
                break
            group.append(max(options, key=lambda w: (links[w], -uses[arcs[u][w]])))
        if len(group) > 2 and frozenset(group) not in groups:
            groups[frozenset(group)] = group
            uses[[arcs[v][w] for v in group for w in group if w in arcs[v]]] += 1
    members = [(v, group) for group in groups.values() for v in group]
    arc = np.full((len(members), size), -1, np.int32)
    for member, (v, group) in enumerate(members):
        arc[member, : len(group)] = [arcs[v].get(w, -1) for w in group]
    first = offsets(np.array([len(group) for group in groups], np.int32))
    return Groups(first, np.array([v for v, _ in members], np.int32), arc, uses)


def least_shares(graph: Graph, table: Floats, groups: Groups) -> Doubles:
    """Return, for each arc, the least cost in one group's share of its block."""
    blocks, least = np.argsort(graph.block), np.zeros(len(graph.block))
    if len(blocks):
        least[blocks] = np.minimum.reduceat(table, graph.block[blocks])
    return least / np.maximum(groups.uses, 1)


def solve_groups(
    graph: Graph,
    table: Floats,
    groups: Groups,
    least: Doubles,
    at: Ints,
    cost: Doubles,
    choice: Ints,
) -> float:
    """Fill in each member's choice, and return the sum of the groups' optima.

    A member's unary costs start at `cost[at[member]]`.
    """
    if not len(groups.node):
        return 0.0
    size = groups.arc.shape[1]
    stack = _Stack(
        np.empty((size, size, graph.size.max())), np.empty(size), np.empty(size, np.int64)
    )
    return _search(graph, table, groups, least, at, cost, choice, stack)


class _Stack(NamedTuple):
    cost: Doubles  # (depth, member, slot): the cost given the choices above that depth
    spent: Doubles  # by depth: what those choices cost
    slot: np.ndarray  # by depth: the choice being tried


@inline
def _descend(
    graph: Graph,
    table: Floats,
    groups: Groups,
    least: Doubles,
    stack: _Stack,
    first: int,
    count: int,
    depth: int,
) -> float:
    """Pass the choice at this depth on to the later members. Return a bound on what they add."""
    s, bound = stack.slot[depth], 0.0
    label = graph.label[graph.start[groups.node[first + depth]] + s]
    for later in range(depth + 1, count):
        v, arc, lowest = groups.node[first + later], groups.arc[first + later, depth], np.inf
        pair, share = (row(graph, v, arc, s), 1 / groups.uses[arc]) if arc >= 0 else (0, 0.0)
        for t in range(graph.size[v]):
            value = stack.cost[depth, later, t]
            if arc >= 0:
                value += share * table[ix(pair + t)]
            elif t and graph.label[ix(graph.start[v] + t)] == label:
                value += CLASH
            stack.cost[depth + 1, later, t] = value
            lowest = min(lowest, value)
        bound += lowest
        for other in range(depth + 1, later):
            if groups.arc[first + later, other] >= 0:
                bound += least[groups.arc[first + later, other]]
    return bound


@kernel
def _search(
    graph: Graph,
    table: Floats,
    groups: Groups,
    least: Doubles,
    at: Ints,
    cost: Doubles,
    choice: Ints,
    stack: _Stack,
) -> float:
    total = 0.0
    for group in range(len(groups.first) - 1):
        first, count = groups.first[group], groups.first[group + 1] - groups.first[group]
        for i in range(count):
            for s in range(graph.size[groups.node[first + i]]):
                stack.cost[0, i, s] = cost[at[first + i] + s]
        # The last solution is likely still good, and then cuts off most of the search.
        best = 0.0
        for depth in range(count):
            stack.slot[depth] = choice[first + depth]
            best += stack.cost[depth, depth, stack.slot[depth]]
            _descend(graph, table, groups, least, stack, first, count, depth)
        depth, stack.slot[0], stack.spent[0] = 0, -1, 0.0
        while depth >= 0:
            stack.slot[depth] += 1
            if stack.slot[depth] == graph.size[groups.node[first + depth]]:
                depth -= 1
                continue
            spent = stack.spent[depth] + stack.cost[depth, depth, stack.slot[depth]]
            if spent + _descend(graph, table, groups, least, stack, first, count, depth) >= best:
                continue
            if depth == count - 1:
                best = spent
                for i in range(count):
                    choice[first + i] = stack.slot[i]
            else:
                depth += 1
                stack.slot[depth], stack.spent[depth] = -1, spent
        total += best
    return total
