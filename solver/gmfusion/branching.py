"""Branch and bound, to close the gap that the ascent leaves.

A subproblem is a dual in which some slots are ruled out. The ascent raises its bound, the slots
that this bound shows to be too dear are ruled out too, and then one node either takes its best slot
or does not. All that is discarded has a certified bound, so the proof holds for the exact costs.
"""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import ROUNDING, UNDERFLOW, Graph, Instance, Links, energy_of
from gmfusion.dual import (
    Certificate,
    Dual,
    Scratch,
    ascend,
    certify,
    column_minima,
    list_live,
    new_scratch,
)
from gmfusion.jit import Doubles, Floats, Ints, ix, kernel, wide
from gmfusion.simd import LANES, load, store

_STALLED = 0.3  # the ascent on a subproblem ends when a sweep gains less of what is still missing
_MOST_SWEEPS = 8  # or after so many


class _Subproblem(NamedTuple):
    dual: Dual
    bound: float  # certified, on the exact costs


class Tree:
    """A depth-first search that can be left and taken up again."""

    def __init__(self, instance: Instance, dual: Dual) -> None:
        self.instance, self.scratch = instance, new_scratch(instance)
        self.open = [_Subproblem(dual.copy(), -np.inf)]
        self.closed = np.inf  # the least bound of all that has been discarded
        self.found: Ints | None = None  # the best choice that was met, if any was good enough
        self.enough = np.inf

    @property
    def bound(self) -> float:
        return min([self.closed, *(subproblem.bound for subproblem in self.open)])

    @property
    def undecided(self) -> int:
        """How many nodes still had a choice in the latest subproblem."""
        return int(np.count_nonzero(self.scratch.n_live > 1))

    def grow(self, enough: float, sweeps: int) -> None:
        """Work for about so many sweeps, discarding what cannot cost less than `enough`."""
        self.enough = min(self.enough, enough)
        while self.open and sweeps > 0:
            sweeps -= self._visit(*self.open.pop())

    def _visit(self, dual: Dual, bound: float) -> int:
        """Close a subproblem or split it. Return the work that this took, in sweeps."""
        instance, scratch = self.instance, self.scratch
        if self._is_decided(dual):
            return 1
        estimate, sweeps = bound, 0
        while sweeps < _MOST_SWEEPS:
            before, estimate = estimate, ascend(instance, dual, scratch)
            sweeps += 1
            if estimate >= self.enough or estimate - before < _STALLED * (self.enough - estimate):
                break
        proof = certify(instance, dual, scratch)
        bound, gap = max(bound, proof.bound), self.enough - proof.bound
        if bound >= self.enough:
            self.closed = min(self.closed, bound)
            return sweeps + 1
        graph, message_at, table = instance.graph, instance.links.message_at, instance.rounded.table
        rise = proof.regret.copy()
        _look_ahead(graph, message_at, table, dual.message, scratch, proof, rise)
        ruled_out = _rule_out(graph, dual.belief, scratch, rise, gap)
        self.closed = min(self.closed, proof.bound + ruled_out)
        if not self._is_decided(dual):
            u, slot = _choose(graph, scratch, rise, gap)
            without, own = dual.copy(), dual.belief[slot]
            without.belief[slot] = dual.belief[graph.start[u] : graph.start[u + 1]] = np.inf
            dual.belief[slot] = own
            self.open += _Subproblem(without, bound), _Subproblem(dual, bound)
        return sweeps + 2

    def _is_decided(self, dual: Dual) -> bool:
        """Return whether at most one choice is left. That one is judged by its exact energy."""
        graph = self.instance.graph
        spare = _propagate(graph, self.instance.links, dual.belief, self.scratch)
        if spare == 0:
            choice = self.scratch.live[graph.start[:-1]]
            energy = energy_of(graph, self.instance.exact, choice)
            self.closed = min(self.closed, energy)
            if energy < self.enough:
                self.found, self.enough = choice, energy
        return spare <= 0


@kernel
def _propagate(graph: Graph, links: Links, belief: Floats, scratch: Scratch) -> int:
    """Reserve each label that is all a node has left, and list the live slots.

    Return how many more of those there are than nodes, or -1 if a node has none.
    """
    spare, changed = 0, True
    while changed:
        spare, changed = 0, False
        list_live(graph.start, belief, scratch.live, scratch.n_live)
        for u in range(len(graph.size)):
            if scratch.n_live[u] == 0:
                return -1
            spare += scratch.n_live[u] - 1
            slot = graph.start[u] + scratch.live[graph.start[u]]
            label = graph.label[slot]
            if scratch.n_live[u] == 1 and label < graph.n_labels:
                for claim in range(links.first_claim[label], links.first_claim[label + 1]):
                    other = ix(links.claim_slot[ix(claim)])
                    if belief[other] < np.inf and links.claim_node[ix(claim)] != u:
                        belief[other], changed = np.inf, True
    return spare


@kernel
def _look_ahead(
    graph: Graph,
    message_at: Ints,
    table: Floats,
    message: Floats,
    scratch: Scratch,
    proof: Certificate,
    rise: Doubles,
) -> None:
    """Add to each live slot's `rise` what taking it must cost at its edges and their far ends."""
    live, kept, far = scratch.live, scratch.kept, len(scratch.kept) // 2
    for u in range(len(graph.size)):
        if scratch.n_live[u] == 1:
            continue
        at, width = graph.start[u], graph.start[u + 1] - graph.start[u]
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            v, to_v = graph.neighbour[arc], message_at[graph.reverse[arc]]
            at_v, rows, block = wide(graph.start[v]), scratch.n_live[v], graph.block[arc]
            for k in range(rows):
                t = live[ix(at_v + k)]
                regret = (1 - 2 * ROUNDING) * proof.regret[ix(at_v + t)] - UNDERFLOW
                kept[ix(far + t)] = message[ix(to_v + t)] + regret
            for i in range(0, width, LANES):
                low = column_minima(table, block + i, width, live, at_v, rows, kept, far)
                store(kept, i, low + load(message, message_at[arc] + i))
            for k in range(scratch.n_live[u]):
                s = live[ix(at + k)]
                rise[ix(at + s)] += kept[ix(s)] - ROUNDING * abs(kept[ix(s)]) - proof.edge[arc]


@kernel
def _rule_out(graph: Graph, belief: Floats, scratch: Scratch, rise: Doubles, gap: float) -> float:
    """Rule out the slots that would close the gap. Return the least rise among them."""
    least = np.inf
    for u in range(len(graph.size)):
        for k in range(scratch.n_live[u]):
            slot = graph.start[u] + scratch.live[graph.start[u] + k]
            if rise[slot] >= gap:
                belief[slot], least = np.inf, min(least, rise[slot])
    return least


@kernel
def _choose(graph: Graph, scratch: Scratch, rise: Doubles, gap: float) -> tuple[int, int]:
    """Return the node with the fewest good slots for the doubt around it, and its best slot."""
    highest, node, slot = -1.0, 0, 0
    for u in range(len(graph.size)):
        if scratch.n_live[u] == 1:
            continue
        doubt, good = 1, 0.0
        for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
            doubt += scratch.n_live[graph.neighbour[arc]] - 1
        best = graph.start[u] + scratch.live[graph.start[u]]
        for k in range(scratch.n_live[u]):
            s = graph.start[u] + scratch.live[graph.start[u] + k]
            good += (1 - rise[s] / gap) * (1 - rise[s] / gap)
            best = s if rise[s] < rise[best] else best
        if doubt / good > highest:
            highest, node, slot = doubt / good, u, best
    return node, slot
