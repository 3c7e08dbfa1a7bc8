"""The binary problem of a fusion: each node keeps its label or takes the proposal's."""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import ExactCosts, Graph, row
from gmfusion.jit import Doubles, Flags, Ints, Longs, inline, kernel, wide

HARD = 2**58
"""The weight of a term that must not be paid."""
MOST_SOFT = HARD // 16
"""What all other weights and costs sum to at most."""
_TINY = 1e-280  # keeps the scale finite when all costs are 0


class Binary(NamedTuple):
    """Minimise `linear @ x` plus the weight of each term whose `if_` holds and `then` does not.

    Both are literals: 2i stands for x[i] and 2i + 1 for its negation. No weight is
    negative. `if_` is never a negation, so a term is submodular unless `then` is one.
    Costs are scaled to integers, so that flows are exact.
    """

    linear: Longs
    if_: Ints
    then: Ints
    weight: Longs

    def with_terms(self, terms: slice | Flags) -> "Binary":
        return Binary(self.linear, self.if_[terms], self.then[terms], self.weight[terms])


def binary_problem(
    graph: Graph, costs: ExactCosts, best: Ints, proposal: Ints
) -> tuple[Binary, Ints]:
    """Return the problem, and for each node the variable that makes it switch, -1 for none."""
    n = len(best)
    room = n + len(graph.neighbour) // 2  # a term for each node and each edge
    variable, holder = np.empty(n, np.int32), np.empty(graph.n_labels + 1, np.int32)
    linear, weight = np.empty(n, np.int64), np.empty(room, np.int64)
    if_, then = np.empty(room, np.int32), np.empty(room, np.int32)
    unscaled = np.zeros(n), np.empty(room)
    count, terms = _fill(
        graph, costs, best, proposal, holder, variable, *unscaled, (linear, if_, then, weight)
    )
    return Binary(linear[:count], if_[:terms], then[:terms], weight[:terms]), variable


@inline
def _number_variables(
    graph: Graph, best: Ints, proposal: Ints, holder: Ints, variable: Ints
) -> int:
    """Number the nodes that differ. Return the count of variables.

    Nodes that pass labels round a cycle can only switch together, so they share one variable.
    """
    for label in range(len(holder)):
        holder[label] = -1
    for u in range(len(best)):
        variable[u] = -1
        if best[u]:
            holder[graph.label[graph.start[u] + best[u]]] = u
    count = 0
    for u in range(len(best)):
        if best[u] == proposal[u] or variable[u] >= 0:
            continue
        v = wide(u)
        while v >= 0 and variable[v] < 0:
            variable[v] = count
            v = holder[graph.label[graph.start[v] + proposal[v]]]
        if v == u:
            count += 1
            continue
        v, first = u, count
        while v >= 0 and variable[v] == first:
            variable[v] = count
            count += 1
            v = holder[graph.label[graph.start[v] + proposal[v]]]
    return count


@kernel
def _fill(
    graph: Graph,
    costs: ExactCosts,
    best: Ints,
    proposal: Ints,
    holder: Ints,
    variable: Ints,
    linear: Doubles,
    weight: Doubles,
    room: tuple[Longs, Ints, Ints, Longs],
) -> tuple[int, int]:
    """Fill in the problem, by way of `linear` and `weight`. Count its variables and terms."""
    binary = Binary(*room)
    count, terms = _number_variables(graph, best, proposal, holder, variable), 0
    for u in range(len(best)):
        i = variable[u]
        if i < 0:
            continue
        old, new = best[u], proposal[u]
        linear[i] += costs.unary[graph.start[u] + new] - costs.unary[graph.start[u] + old]
        rival = holder[graph.label[graph.start[u] + new]]
        if rival >= 0 and variable[rival] != i:
            binary.if_[terms], binary.then[terms], weight[terms] = 2 * i, 2 * variable[rival], -1
            terms += 1
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v = graph.neighbour[arc]
            j = variable[v]
            if v < u:
                if j < 0:
                    back = graph.reverse[arc]
                    linear[i] += costs.table[row(graph, v, back, new) + best[v]]
                    linear[i] -= costs.table[row(graph, v, back, old) + best[v]]
                continue
            kept, taken = row(graph, u, arc, best[v]), row(graph, u, arc, proposal[v])
            neither, both = costs.table[kept + old], costs.table[taken + new]
            if j < 0 or j == i:
                linear[i] += both - neither
                continue
            ours, theirs = costs.table[kept + new] - neither, costs.table[taken + old] - neither
            joint = both - neither - ours - theirs
            linear[i] += ours + min(joint, 0.0)
            linear[j] += theirs
            if joint != 0:
                binary.if_[terms], binary.then[terms] = 2 * i, 2 * j + (joint > 0)
                weight[terms] = abs(joint)
                terms += 1
    total = _TINY
    for i in range(count):
        total += abs(linear[i])
    for term in range(terms):
        total += max(weight[term], 0.0)
    scale = MOST_SOFT / total
    for i in range(count):
        binary.linear[i] = linear[i] * scale
    for term in range(terms):
        binary.weight[term] = HARD if weight[term] < 0 else wide(weight[term] * scale)
    return count, terms


def cost_of(binary: Binary, x: Flags) -> int:
    literals = np.stack([x, ~x], axis=1).ravel()
    paid = literals[binary.if_] & ~literals[binary.then]
    return int(binary.linear[x].sum()) + sum(binary.weight[paid].tolist())


def better_input(binary: Binary) -> Flags:
    """Return, in each connected component, all zeros or all ones, whichever costs less."""
    count = len(binary.linear)
    x = np.empty(count, np.bool_)
    _compare_inputs(binary, np.arange(count, dtype=np.int32), binary.linear.copy(), x)
    return x


@inline
def _root(parent: Ints, i: int) -> int:
    root = wide(i)
    while parent[root] != root:
        parent[root] = parent[parent[root]]
        root = parent[root]
    return root


@kernel
def _compare_inputs(binary: Binary, parent: Ints, change: Longs, x: Flags) -> None:
    for term in range(len(binary.weight)):
        i, j = _root(parent, binary.if_[term] >> 1), _root(parent, binary.then[term] >> 1)
        if i != j:
            parent[j] = i
            change[i] += change[j]
        change[i] += binary.weight[term] * (binary.then[term] & 1)
    for i in range(len(x)):
        x[i] = change[_root(parent, i)] < 0
