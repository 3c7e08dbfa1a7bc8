"""The linear assignment problem on a graph's slots, by shortest augmenting paths."""

from typing import NamedTuple

import numpy as np

from gmfusion.costs import Graph
from gmfusion.jit import Doubles, Ints, kernel


class _Labels(NamedTuple):
    price: Doubles
    holder: Ints  # or -1
    distance: Doubles  # in the current search; infinite if not reached, minus that once passed
    bidder: Ints  # the node from which the search came
    slot: Ints  # and that node's choice of this label
    reached: Ints  # the labels passed, then those still open
    passed_at: Doubles  # the distances of the former


def solve_lap(graph: Graph, cost: Doubles) -> Ints:
    """Return the feasible choice with the least sum of `cost`, which is given by slot."""
    count = graph.n_labels
    labels = _Labels(
        price=np.zeros(count),
        holder=np.full(count, -1, np.int32),
        distance=np.full(count, np.inf),
        bidder=np.empty(count, np.int32),
        slot=np.empty(count, np.int32),
        reached=np.empty(count, np.int32),
        passed_at=np.empty(count),
    )
    choice = np.zeros(len(graph.size), np.int32)
    _assign(graph, cost, labels, choice)
    return choice


@kernel
def _assign(graph: Graph, cost: Doubles, labels: _Labels, choice: Ints) -> None:
    """Add the nodes one by one. A path ends at a free label, or at a node that takes its dummy."""
    price, holder, distance, reached = labels.price, labels.holder, labels.distance, labels.reached
    for source in range(len(choice)):
        u, offset, seen, passed = source, 0.0, 0, 0
        shortest, last, last_choice = np.inf, source, 0
        while True:
            at = graph.start[u]
            if offset + cost[at] < shortest:
                shortest, last, last_choice = offset + cost[at], u, 0
            for s in range(1, graph.size[u]):
                label = graph.label[at + s]
                length = offset + cost[at + s] + price[label]
                if holder[label] < 0:
                    if length < shortest:
                        shortest, last, last_choice = length, u, s
                elif length < distance[label]:
                    if distance[label] == np.inf:
                        reached[seen] = label
                        seen += 1
                    distance[label], labels.bidder[label], labels.slot[label] = length, u, s
            nearest = passed
            for i in range(passed + 1, seen):
                if distance[reached[i]] < distance[reached[nearest]]:
                    nearest = i
            if passed == seen or distance[reached[nearest]] >= shortest:
                break
            label = reached[nearest]
            reached[nearest], reached[passed] = reached[passed], label
            u = holder[label]
            offset = distance[label] - cost[graph.start[u] + choice[u]] - price[label]
            labels.passed_at[passed], distance[label] = distance[label], -np.inf
            passed += 1
        for i in range(passed):
            price[reached[i]] += shortest - labels.passed_at[i]
        for i in range(seen):
            distance[reached[i]] = np.inf
        while True:
            freed = graph.label[graph.start[last] + choice[last]]
            choice[last] = last_choice
            if last_choice:
                holder[graph.label[graph.start[last] + last_choice]] = last
            if last == source:
                break
            last, last_choice = labels.bidder[freed], labels.slot[freed]
