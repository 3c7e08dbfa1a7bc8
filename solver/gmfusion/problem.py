"""A graph matching problem, and the ways to state one."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gmfusion import checks
from gmfusion.costs import (
    ExactCosts,
    Graph,
    Instance,
    aligned_zeros,
    arc_nodes,
    candidate_slots,
    energy_of,
    fill_labels,
    lay_out,
    link,
    local_order,
    look_up,
    round_table,
    rounded_costs,
    row,
    slot_nodes,
    table_sizes,
)
from gmfusion.errors import ProblemError
from gmfusion.jit import Doubles, Ints, Longs, kernel, wide


class Problem:
    """Give each node one of its candidate labels or none, no label twice, at the least cost.

    An *assignment* is a node and one of its candidates. `Problem(...)` takes them as a list, as a
    `.dd` file does; see also `from_blocks` and `from_affinity`. A problem copies its input and
    never changes, so threads may share it.

    Args:
        assignments: (a, 2) distinct pairs of node and label.
        unary: (a,) the cost of choosing each. An unmatched node costs 0.
        pairs: (e, 2) rows of `assignments`. Repeated pairs add up; a pair that shares a node or a
            label can never be chosen, and is dropped.
        pairwise: (e,) the cost of choosing both of a pair.
        n_nodes: by default, one more than the highest node in use.
        n_labels: by default, one more than the highest label in use.
        complete: whether every node must take a label.
    """

    def __init__(
        self,
        assignments: ArrayLike,
        unary: ArrayLike,
        pairs: ArrayLike = (),
        pairwise: ArrayLike = (),
        *,
        n_nodes: int | None = None,
        n_labels: int | None = None,
        complete: bool = False,
    ) -> None:
        nodes, labels = checks.integers("assignments", assignments, (None, 2)).T
        n_nodes = checks.count("node", nodes, n_nodes, "assignments")
        n_labels = checks.count("label", labels, n_labels, "assignments")
        unary = checks.costs("unary", unary, (len(nodes),))
        pairs = checks.integers("pairs", pairs, (None, 2))
        checks.within("pairs", pairs, "assignment", len(nodes))
        pairwise = checks.costs("pairwise", pairwise, (len(pairs),))
        checks.distinct(nodes, labels, n_labels)

        counts = np.bincount(nodes, minlength=n_nodes).astype(np.int32)
        nodes, labels = nodes.astype(np.int32), labels.astype(np.int32)
        keys = np.empty(len(pairs), np.int64)
        keys = np.unique(keys[: _list_edges(nodes, labels, pairs, n_nodes, keys)])
        edges = np.stack(np.divmod(keys, max(n_nodes, 1)), axis=1).astype(np.int32)
        order, place = local_order(counts, edges)
        nodes, counts, edges = place[nodes], counts[order], _distinct(place[edges], n_nodes)[0]
        rows = np.argsort(nodes, kind="stable")
        graph, _ = lay_out(counts, labels[rows], edges, n_labels)

        slots = np.empty(len(nodes), np.int32)
        slots[rows] = candidate_slots(graph.start, counts)
        exact = _blank_costs(graph)
        exact.unary[slots] = unary
        _add_pairs(graph, nodes, slots, pairs, pairwise, exact.table)
        self._adopt(graph, exact, order, complete)

    @classmethod
    def from_blocks(
        cls,
        candidates: ArrayLike,
        unary: ArrayLike,
        edges: ArrayLike = (),
        pairwise: ArrayLike = (),
        *,
        n_labels: int | None = None,
        complete: bool = False,
    ) -> Self:
        """State a problem with a dense block of costs for each edge. This is the quickest way.

        Args:
            candidates: (n, k) the labels that each node may take, padded anywhere with -1.
            unary: (n, k) their costs. Costs at padding are not read, here or in `pairwise`.
            edges: (m, 2) pairs of different nodes, in either order. Repeated edges add up.
            pairwise: (m, k, k) `pairwise[e, i, j]` is paid when `edges[e, 0]` takes its
                candidate i and `edges[e, 1]` its candidate j.
            n_labels: by default, one more than the highest candidate.
            complete: whether every node must take a label.
        """
        candidates = checks.integers("candidates", candidates, (None, None))
        n, k = candidates.shape
        real = candidates != -1
        nodes, labels = np.nonzero(real)[0], candidates[real]
        checks.count("node", nodes, n, "candidates")
        n_labels = checks.count("label", candidates, n_labels, "candidates", lowest=-1)
        checks.distinct(nodes, labels, n_labels)
        unary = checks.costs("unary", unary, (n, k), used=lambda: real)
        ends = checks.integers("edges", edges, (None, 2))
        checks.within("edges", ends, "node", n)
        first, second = ends.T
        if (loops := np.flatnonzero(first == second)).size:
            raise ProblemError(f"edges[{loops[0]}] joins node {first[loops[0]]} to itself")
        pairwise = checks.costs(
            "pairwise",
            pairwise,
            (len(ends), k, k),
            used=lambda: real[first][:, :, None] & real[second][:, None, :],
        )

        order, place = local_order(real.sum(1, dtype=np.int32), ends.astype(np.int32))
        real, unary, ends = real[order], unary[order], place[ends].astype(np.int64)
        distinct, merged = _distinct(ends, n)
        counts = real.sum(1, dtype=np.int32)
        graph, arcs = lay_out(counts, candidates[order][real].astype(np.int32), distinct, n_labels)
        exact = _blank_costs(graph)
        exact.unary[candidate_slots(graph.start, counts)] = unary[real]
        position = np.ascontiguousarray(real.cumsum(1) * real, np.int32)
        _add_blocks(graph, position, ends, arcs[merged], pairwise, exact.table)
        problem = cls.__new__(cls)
        problem._adopt(graph, exact, order, complete)
        return problem

    @classmethod
    def from_affinity(
        cls, affinity: Any, n_nodes: int, n_labels: int, *, complete: bool = False
    ) -> Self:
        """State Lawler's form: maximise `x @ affinity @ x`. The energy is the negative of that.

        Args:
            affinity: a square matrix, sparse or dense, whose row `node * n_labels + label` stands
                for that assignment.
            n_nodes: how many nodes there are.
            n_labels: how many labels. Every node may take every one.
            complete: whether every node must take a label.
        """
        from scipy import sparse

        size = checks.every_pair(n_nodes, n_labels)
        if np.shape(affinity) != (size, size):
            raise ProblemError(f"affinity has shape {np.shape(affinity)}, not {(size, size)}")
        matrix = sparse.coo_array(affinity)
        pairs = np.stack(matrix.coords, axis=1)
        values = checks.costs("affinity", matrix.data, (matrix.nnz,), index=pairs)
        diagonal = pairs[:, 0] == pairs[:, 1]
        return cls(
            np.indices((n_nodes, n_labels)).reshape(2, size).T,
            np.bincount(pairs[diagonal, 0], -values[diagonal], size),
            pairs,
            -values,
            n_nodes=n_nodes,
            n_labels=n_labels,
            complete=complete,
        )

    def _adopt(self, graph: Graph, exact: ExactCosts, order: Ints, complete: bool) -> None:
        # The graph's node k is the caller's `order[k]`.
        # The search numbers nodes as the graph does, this class and `pins` as callers do.
        self._order = order
        self._dummies = graph.start[np.argsort(order)]
        self._graph, self._exact, self._complete = graph, exact, bool(complete)
        table = aligned_zeros(table_sizes(graph)[1])
        self._least_pairwise = round_table(graph, exact.table, table)
        rounded, offset = rounded_costs(graph, exact, table)
        widest = int(np.diff(graph.start).max(initial=0))
        nodes = np.arange(len(order), dtype=np.int32)
        self._unpinned = Instance(
            graph, link(graph), look_up(graph), exact, rounded, offset, widest, nodes
        )

    @property
    def n_nodes(self) -> int:
        """How many nodes there are."""
        return len(self._graph.size)

    @property
    def n_labels(self) -> int:
        """How many labels there are."""
        return self._graph.n_labels

    @property
    def n_assignments(self) -> int:
        """How many pairs of a node and one of its candidates there are."""
        return int(self._graph.size.sum()) - self.n_nodes

    @property
    def n_edges(self) -> int:
        """The pairs of nodes that have pairwise costs."""
        return len(self._graph.neighbour) // 2

    @property
    def complete(self) -> bool:
        """Whether every node must take a label."""
        return self._complete

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.n_nodes} nodes, {self.n_labels} labels, "
            f"{self.n_assignments} assignments, {self.n_edges} edges>"
        )

    def energy(self, assignment: ArrayLike) -> float:
        """Return the cost of a matching. Raises `ProblemError` if it is infeasible.

        Args:
            assignment: a label for each node, -1 for none.
        """
        labels = checks.integers("assignment", assignment, (self.n_nodes,))
        choice = self._choice(labels)
        if (wrong := np.flatnonzero((choice == 0) & (labels != -1))).size:
            raise ProblemError(f"label {labels[wrong[0]]} is no candidate of node {wrong[0]}")
        used, uses = np.unique(labels[labels >= 0], return_counts=True)
        if (uses > 1).any():
            raise ProblemError(f"label {used[uses.argmax()]} is used more than once")
        if self.complete and not choice.all():
            raise ProblemError(f"node {choice.argmin()} has no label, but every node needs one")
        return energy_of(self._graph, self._exact, choice[self._order])

    def to_arrays(self) -> tuple[Ints, Doubles, Ints, Doubles]:
        """Return `assignments, unary, pairs, pairwise` as `Problem(...)` takes them.

        Assignments come node by node. Pairs have the lower row first, and none costs 0.
        """
        graph, exact = self._graph, self._exact
        slots = candidate_slots(graph.start, graph.size - 1)
        nodes = self._slot_nodes()
        slots = slots[np.argsort(nodes[slots], kind="stable")]
        assignments = np.stack([nodes[slots], graph.label[slots]], axis=1)
        rank = np.zeros(len(graph.label), np.int32)
        rank[slots] = np.arange(len(slots))

        near = arc_nodes(graph)
        arcs = np.flatnonzero(near < graph.neighbour)
        entries = np.flatnonzero(exact.table)
        arc = arcs[np.searchsorted(graph.block[arcs], entries, side="right") - 1]
        theirs, ours = np.divmod(entries - graph.block[arc], np.diff(graph.start)[near[arc]])
        ends = np.c_[graph.start[near[arc]] + ours, graph.start[graph.neighbour[arc]] + theirs]
        return assignments, exact.unary[slots], np.sort(rank[ends]), exact.table[entries]

    def _slot_nodes(self) -> Ints:
        """Return the caller's node for each slot."""
        return self._order[slot_nodes(self._graph)]

    def _choice(self, labels: Longs) -> Ints:
        """Return the choice that gives these labels; the dummy where one is no candidate."""
        graph, nodes = self._graph, self._slot_nodes()
        slots = np.flatnonzero((graph.label == labels[nodes]) & (graph.label < self.n_labels))
        choice = np.zeros(self.n_nodes, np.int32)
        choice[nodes[slots]] = slots - self._dummies[nodes[slots]]
        return choice

    def _labels(self, choice: Ints) -> Longs:
        """Return the labels of a choice, in the caller's order."""
        labels = np.empty(len(choice), np.int64)
        fill_labels(self._graph, choice, self._order, labels)
        return labels


def _distinct(edges: np.ndarray, n_nodes: int) -> tuple[Ints, Longs]:
    """Return the edges as `lay_out` takes them, and which of those each given edge became."""
    keys, merged = np.unique(np.sort(edges) @ np.array([n_nodes, 1], np.int64), return_inverse=True)
    return np.stack(np.divmod(keys, max(n_nodes, 1)), axis=1).astype(np.int32), merged


def _blank_costs(graph: Graph) -> ExactCosts:
    unary = np.full(len(graph.label), np.inf)
    unary[graph.start[:-1]] = 0
    return ExactCosts(unary, np.zeros(table_sizes(graph)[0]))


@kernel
def _list_edges(nodes: Ints, labels: Ints, pairs: Longs, n_nodes: int, keys: Longs) -> int:
    """List each pair's edge as one number, skipping immediate repeats. Return their count."""
    count = 0
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        if nodes[a] != nodes[b] and labels[a] != labels[b]:
            key = min(nodes[a], nodes[b]) * n_nodes + max(nodes[a], nodes[b])
            if count == 0 or keys[count - 1] != key:
                keys[count] = key
                count += 1
    return count


@kernel
def _add_pairs(
    graph: Graph, nodes: Ints, slots: Ints, pairs: Longs, costs: Doubles, table: Doubles
) -> None:
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        if nodes[a] > nodes[b]:
            a, b = b, a
        u, v = nodes[a], nodes[b]
        if u == v or graph.label[slots[a]] == graph.label[slots[b]]:
            continue
        arc, end = wide(graph.first_arc[u]), wide(graph.first_arc[u + 1])
        while graph.neighbour[arc] != v:
            middle = (arc + end) // 2
            arc, end = (middle, end) if graph.neighbour[middle] <= v else (arc, middle)
        table[row(graph, u, arc, slots[b] - graph.start[v]) + slots[a] - graph.start[u]] += costs[i]


@kernel
def _add_blocks(
    graph: Graph, position: Ints, edges: Longs, arcs: Ints, blocks: Doubles, table: Doubles
) -> None:
    for e in range(len(edges)):
        u, v = edges[e, 0], edges[e, 1]
        width = wide(graph.start[min(u, v) + 1] - graph.start[min(u, v)])
        step_u, step_v = (1, width) if u < v else (width, 1)
        for i in range(position.shape[1]):
            s = position[u, i]
            if s:
                label, first = graph.label[graph.start[u] + s], graph.block[arcs[e]] + s * step_u
                for j in range(position.shape[1]):
                    t = position[v, j]
                    if t and graph.label[graph.start[v] + t] != label:
                        table[first + t * step_v] += blocks[e, i, j]
