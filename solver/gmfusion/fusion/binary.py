"""The binary problem of a fusion: each node keeps its label or takes the proposal's."""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import ExactCosts, Graph, row
from gmfusion.jit import Doubles, Flags, Ints, Longs, inline, kernel, wide

HARD = 2**58
"""The weight of a term that must not be paid. All others sum to a sixteenth of it at most."""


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
    variable = np.full(n, -1, np.int32)
    holder = np.full(graph.n_labels + 1, -1, np.int32)
    count, room = _number_variables(graph, best, proposal, holder, variable)
    binary = Binary(
        np.empty(count, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int64),
    )
    terms = _fill(
        graph, costs, best, proposal, holder, variable, np.zeros(count), np.empty(room), binary
    )
    return binary.with_terms(slice(terms)), variable


@kernel
def _number_variables(
    graph: Graph, best: Ints, proposal: Ints, holder: Ints, variable: Ints
) -> tuple[int, int]:
    """Number the nodes that differ. Return the count of variables and a limit on that of terms.

    Nodes that pass labels round a cycle can only switch together, so they share one variable.
    """
    for u in range(len(best)):
        if best[u]:
            holder[graph.label[graph.start[u] + best[u]]] = u
    count = room = 0
    for u in range(len(best)):
        if best[u] == proposal[u]:
            continue
        room += 1 + graph.first_arc[u + 1] - graph.first_arc[u]
        if variable[u] >= 0:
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
    return count, room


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
    binary: Binary,
) -> int:
    """Fill in the binary problem, by way of `linear` and `weight`. Return the count of terms."""
    terms = 0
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
    total = 1e-280
    for i in range(len(linear)):
        total += abs(linear[i])
    for term in range(terms):
        total += max(weight[term], 0.0)
    scale = HARD / 16 / total
    for i in range(len(linear)):
        binary.linear[i] = linear[i] * scale
    for term in range(terms):
        binary.weight[term] = HARD if weight[term] < 0 else wide(weight[term] * scale)
    return terms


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
