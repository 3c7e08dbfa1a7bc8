"""Subproblems that are trees, solved by dynamic programming."""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import Graph, row
from gmfusion.jit import Doubles, Flags, Floats, Ints, ix, kernel


class Forest(NamedTuple):
    """Trees, as a list of members in which each parent comes before its children."""

    node: Ints
    parent: Ints  # a member, or -1
    arc: Ints  # the parent's arc to this member


def cover_with_trees(graph: Graph, needed: Flags) -> Forest:
    """Return trees that hold, once each, the edges whose arcs are `needed`."""
    neighbour, reverse = graph.neighbour.tolist(), graph.reverse.tolist()
    left = [
        dict.fromkeys((first + np.flatnonzero(needed[first:stop])).tolist())
        for first, stop in zip(graph.first_arc[:-1], graph.first_arc[1:], strict=True)
    ]
    members: list[tuple[int, int, int]] = []
    for root in range(len(left)):
        while left[root]:
            member, inside = len(members), {root}
            members.append((root, -1, -1))
            while member < len(members):
                u = members[member][0]
                for arc in list(left[u]):
                    if (v := neighbour[arc]) not in inside:
                        inside.add(v)
                        members.append((v, member, arc))
                        del left[u][arc], left[v][reverse[arc]]
                member += 1
    return Forest(*np.array(members, np.int32).reshape(-1, 3).T.copy())


@kernel
def solve_trees(
    graph: Graph,
    table: Floats,
    forest: Forest,
    at: Ints,
    cost: Doubles,
    choice: Ints,
    message: Doubles,
) -> float:
    """Fill in each member's choice, and return the sum of the trees' optima.

    A member's unary costs start at `cost[at[member]]`, and are overwritten.
    """
    for member in range(len(forest.node) - 1, -1, -1):
        parent = forest.parent[member]
        if parent < 0:
            continue
        u = forest.node[parent]
        for s in range(graph.size[u]):
            message[s] = np.inf
        for t in range(graph.size[forest.node[member]]):
            pair, below = row(graph, u, forest.arc[member], t), cost[at[member] + t]
            for s in range(graph.size[u]):
                message[s] = min(message[s], table[ix(pair + s)] + below)
        for s in range(graph.size[u]):
            cost[at[parent] + s] += message[s]
    total = 0.0
    for member in range(len(forest.node)):
        v, parent, lowest = forest.node[member], forest.parent[member], np.inf
        for t in range(graph.size[v]):
            value = cost[at[member] + t]
            if parent >= 0:
                value += table[row(graph, v, graph.reverse[forest.arc[member]], choice[parent]) + t]
            if value < lowest:
                choice[member], lowest = t, value
        if parent < 0:
            total += lowest
    return total
