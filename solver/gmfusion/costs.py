"""The flat layout of a problem, on which all kernels work.

Each node owns a run of *slots*: the dummy first, then its candidates, then padding of infinite
cost up to a whole number of vectors. A *choice* holds, for each node, the position of one slot in
its run, so 0 means unmatched. Each edge is two *arcs*, one at either end. The arc at node u has a
block of costs with a row for each slot of the neighbour and a column for each of u. Whichever
label a neighbour takes, what it adds to u's costs is thus one contiguous row.
"""

from typing import Any, NamedTuple

import numpy as np

from gmfusion.errors import ProblemError
from gmfusion.jit import Doubles, Floats, Ints, Longs, inline, ix, kernel
from gmfusion.simd import LANES, below_or, load, splat

MAX_TABLE = 2**29
"""The most entries that the blocks of all arcs may have together. They take 8 bytes each."""

CACHED = 2**22
"""Blocks of more entries than this outgrow the processor's cache, so their order matters."""

DENSE = 0.5
"""Swaps of labels are worth trying if this share of all pairs of node and label are candidates."""

MOST_SWAPPED = 256
"""And if there are no more nodes than this, as each move weighs all pairs of them."""

ROUNDING = 2.0**-23
"""The relative error of two additions in float32."""

UNDERFLOW = 2.0**-126
"""The least normal float32. Below it, the error of rounding is no longer relative."""

CLASH = 1e30
"""The rounded cost of two neighbours taking one label. Telling the dual tightens its bound."""


class Graph(NamedTuple):
    """Nodes, slots and arcs."""

    start: Ints  # node -> its first slot; one more entry closes the last run
    size: Ints  # node -> its slots, padding aside
    label: Ints  # slot -> label; dummies and padding have the spare label `n_labels`
    first_arc: Ints  # node -> its first arc; one more entry closes the last
    neighbour: Ints  # arc -> the node at the far end, ascending within a node
    reverse: Ints  # arc -> the arc at the far end
    block: Ints  # arc -> where its block starts; arcs to higher nodes come first
    n_labels: int


class RoundedCosts(NamedTuple):
    """Costs for the search, rounded down so that a bound on them is a bound on the exact ones."""

    unary: Floats  # by slot
    table: Floats  # the blocks of all arcs


class ExactCosts(NamedTuple):
    """The costs as given, for energies and fusion."""

    unary: Doubles  # by slot
    table: Doubles  # the blocks of the arcs to higher nodes


class Links(NamedTuple):
    """Where the dual keeps its messages, and which slots *claim* each label by having it."""

    message_at: Ints  # arc -> its run of messages, as wide as its node; one more closes the last
    first_claim: Ints  # label -> its first claim; one more entry closes the last
    claim_slot: Ints
    claim_node: Ints


class Lookup(NamedTuple):
    """Tables for the local search of a dense problem, flat and row by row."""

    slot: Ints  # node, label -> its slot; the dummy if that is no candidate
    arc: Ints  # node, node -> the arc at the first, or -1
    node: Ints  # by slot


class Instance(NamedTuple):
    """A problem under its pins, with all that a search needs of it."""

    graph: Graph
    links: Links
    lookup: Lookup | None
    exact: ExactCosts
    rounded: RoundedCosts
    offset: float  # what the exact costs of any choice have above the rounded ones
    widest: int  # the most slots of any node
    nodes: Ints  # all of them, in order


def local_order(counts: Ints, edges: Ints) -> tuple[Ints, Ints]:
    """Return the nodes in an order that keeps neighbours close in memory, and each one's place."""
    order = np.arange(len(counts), dtype=np.int32)
    if 2 * (counts[edges] + 1.0).prod(1).sum() > CACHED:
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        links = sparse.csr_array((np.ones(len(edges), bool), edges.T), shape=(len(counts),) * 2)
        order = reverse_cuthill_mckee(links).astype(np.int32)
    return order, np.argsort(order).astype(np.int32)


def lay_out(counts: Ints, labels: Ints, edges: Ints, n_labels: int) -> tuple[Graph, Ints]:
    """Return the graph, and the arc at the first node of each edge.

    `labels` lists the candidates node by node, `counts` of them each. `edges` are distinct, sorted
    pairs, the lower node first.
    """
    size = counts.astype(np.int64) + 1
    width = -(-size // LANES) * LANES
    start = offsets(width)
    label = np.full(start[-1], n_labels, np.int32)
    label[candidate_slots(start, counts)] = labels

    near, far = edges.T.ravel(), edges.T[::-1].ravel()
    entries = width[near] * size[far]
    if entries.sum() > MAX_TABLE:
        raise ProblemError(
            f"the pairwise costs need {entries.sum():,} table entries, above the limit of "
            f"{MAX_TABLE:,}: give each node fewer candidates or neighbours"
        )
    order = np.argsort(near.astype(np.int64) * len(size) + far, kind="stable")
    arc = np.empty(len(order), np.int32)
    arc[order] = np.arange(len(order))
    graph = Graph(
        start=start,
        size=size.astype(np.int32),
        label=label,
        first_arc=offsets(np.bincount(near, minlength=len(size))),
        neighbour=far[order].astype(np.int32),
        reverse=np.roll(arc, len(edges))[order],
        block=offsets(entries)[order],
        n_labels=int(n_labels),
    )
    return graph, arc[: len(edges)]


def link(graph: Graph) -> Links:
    slots = np.flatnonzero(graph.label < graph.n_labels).astype(np.int32)
    labels = graph.label[slots]
    slots = slots[np.argsort(labels.astype(np.min_scalar_type(graph.n_labels)), kind="stable")]
    return Links(
        message_at=offsets(np.diff(graph.start)[arc_nodes(graph)]),
        first_claim=offsets(np.bincount(labels, minlength=graph.n_labels)),
        claim_slot=slots,
        claim_node=slot_nodes(graph)[slots],
    )


def look_up(graph: Graph) -> Lookup | None:
    """Return the tables for local search, if the problem is dense and small enough for it."""
    n, slots = len(graph.size), np.flatnonzero(graph.label < graph.n_labels)
    if n > MOST_SWAPPED or len(slots) < DENSE * n * max(n, graph.n_labels):
        return None
    node = slot_nodes(graph)
    slot = np.repeat(graph.start[:-1, None], graph.n_labels + 1, axis=1)
    slot[node[slots], graph.label[slots]] = slots
    arc = np.full((n, n), -1, np.int32)
    arc[arc_nodes(graph), graph.neighbour] = np.arange(len(graph.neighbour))
    return Lookup(slot.ravel(), arc.ravel(), node)


def offsets(lengths: np.ndarray) -> Ints:
    """Return where consecutive runs of these lengths start, and where the last ends."""
    result = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=result[1:])
    return result


def candidate_slots(start: Ints, counts: Ints) -> Ints:
    """Return the slot of each candidate, node by node."""
    before = offsets(counts)
    return np.repeat(start[:-1] + 1 - before[:-1], counts) + np.arange(before[-1], dtype=np.int32)


def slot_nodes(graph: Graph) -> Ints:
    return np.repeat(np.arange(len(graph.size), dtype=np.int32), np.diff(graph.start))


def arc_nodes(graph: Graph) -> Ints:
    return np.repeat(np.arange(len(graph.size), dtype=np.int32), np.diff(graph.first_arc))


def table_sizes(graph: Graph) -> tuple[int, int]:
    """Return the entries in the blocks of the arcs to higher nodes, and in all blocks."""
    near = arc_nodes(graph)
    entries = np.diff(graph.start)[near] * graph.size[graph.neighbour]
    return int(entries[near < graph.neighbour].sum()), int(entries.sum())


def aligned_zeros(length: int) -> Floats:
    """Return zeros whose vectors do not straddle cache lines."""
    buffer = np.zeros(length + 16, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + length]


@inline
def row(graph: Graph, u: int, arc: int, theirs: int) -> int:
    """Return where in the table the costs of u's slots start, given the neighbour's choice."""
    return graph.block[arc] + theirs * (graph.start[u + 1] - graph.start[u])


@inline
def without_clash(table: Floats, at: int) -> Any:
    """Return a vector of a row, with 0 where the two nodes would take one label."""
    return below_or(load(table, at), splat(CLASH / 2), splat(0.0))


@inline
def _round_down(cost: float) -> float:
    """Return a number that, stored as float32, is just at or below the cost."""
    return cost - abs(cost) * ROUNDING - UNDERFLOW if np.float32(cost) > cost else cost


def rounded_costs(graph: Graph, exact: ExactCosts, table: Floats) -> tuple[RoundedCosts, float]:
    """Return costs whose least unary is 0 at each node, and the constant that this takes out.

    A large reward for matching at all would otherwise use up the digits of float32.
    """
    floor = np.minimum.reduceat(exact.unary, graph.start[:-1])
    shifted = exact.unary - np.repeat(floor, np.diff(graph.start))
    unary = shifted.astype(np.float32)
    unary.view(np.int32)[:] -= unary > shifted  # the next float32 down
    return RoundedCosts(unary, table), float(floor.sum())


@kernel
def round_table(graph: Graph, exact: Doubles, table: Floats) -> float:
    """Fill the blocks of both arcs of each edge. Return the sum of the edges' least costs."""
    total = 0.0
    for u in range(len(graph.size)):
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v = graph.neighbour[arc]
            if v < u:
                continue
            at, width = graph.start[u], graph.start[v + 1] - graph.start[v]
            lowest = 0.0
            for t in range(1, graph.size[v]):
                here, there = row(graph, u, arc, t), graph.block[graph.reverse[arc]] + t
                label = graph.label[graph.start[v] + t]
                for s in range(1, graph.size[u]):
                    cost = CLASH if graph.label[ix(at + s)] == label else exact[ix(here + s)]
                    table[ix(here + s)] = table[ix(there + s * width)] = _round_down(cost)
                    lowest = min(lowest, cost)
            total += lowest
    return total


@kernel
def energy_of(graph: Graph, costs: ExactCosts, choice: Ints) -> float:
    total = 0.0
    for u in range(len(choice)):
        total += costs.unary[graph.start[u] + choice[u]]
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v = graph.neighbour[arc]
            if u < v:
                total += costs.table[row(graph, u, arc, choice[v]) + choice[u]]
    return total


@kernel
def fill_labels(graph: Graph, choice: Ints, order: Ints, labels: Longs) -> None:
    """A kernel, as NumPy's indexing would take a tenth of the time that a small problem does."""
    for u in range(len(choice)):
        labels[order[u]] = graph.label[graph.start[u] + choice[u]] if choice[u] else -1
