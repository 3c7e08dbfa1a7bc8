"""Dual decomposition by subgradient steps, after Torresani, Kolmogorov and Rother, PAMI 2013.

The subproblems are the linear assignment problem, groups of neighbouring nodes, and trees on the
edges that no group holds. A *member* is a node within one subproblem. The members of a node share
its unary costs, and each step makes a slot dearer for those that chose it against the others.
"""

import numpy as np

from gmfusion.costs import Graph, Instance, RoundedCosts, arc_nodes, offsets
from gmfusion.generators.base import Bound, Draw, Incumbent
from gmfusion.generators.groups import Groups, find_groups, least_shares, solve_groups
from gmfusion.generators.lap import solve_lap
from gmfusion.generators.trees import cover_with_trees, solve_trees
from gmfusion.jit import Flags, Ints, kernel

_FIRST_HOPE = 0.05  # of the gap
_FULFILLED = 0.2  # a step that gains this share of the hope makes it bolder
_BOLDER, _WARIER = 1.5, 0.95  # its factors after such a step, and after one that gains nothing
_DRIFT = 1e-12  # the relative error that rounding may add to the shares' sums


class Decomposition:
    def __init__(self, instance: Instance, seed: int, *, group_size: int) -> None:
        graph, costs = instance.graph, instance.rounded
        self.graph, self.table, self.offset = graph, costs.table, instance.offset
        self.rng = np.random.default_rng(seed % 2**64)
        self.groups = find_groups(graph, group_size)
        self.least = least_shares(graph, costs.table, self.groups)
        self.forest = cover_with_trees(graph, self.groups.uses == 0)

        n, in_trees = len(graph.size), len(self.forest.node)
        self.in_trees, self.in_groups = slice(n, n + in_trees), slice(n + in_trees, None)
        self.node = np.r_[np.arange(n), self.forest.node, self.groups.node]
        width = np.diff(graph.start)[self.node]
        self.at = offsets(width)[:-1]
        self.slot = np.repeat(graph.start[self.node] - self.at, width) + np.arange(width.sum())
        self.copies = np.bincount(self.slot)
        self.share = (costs.unary / self.copies)[self.slot]
        self.choice = np.zeros(len(self.node), np.int32)

        self.best = self.value = self._solve()
        self.hope = self._first_hope(costs)

    def proposals(self, best: Incumbent) -> list[Draw]:
        choice = self.choice.copy()
        draws: list[Draw] = [lambda: [choice[: len(self.graph.size)]]]
        if len(self.groups.node):
            order = self.rng.permutation(len(self.groups.first) - 1)
            chosen = choice[self.in_groups]
            draws.append(lambda: [_patchwork(self.graph, self.groups, chosen, order)])
        return draws

    def step(self, best: Incumbent) -> Bound:
        """Take Polyak's step towards a hoped-for rise of the bound, then adjust the hope."""
        chosen = self.at + self.choice
        votes = np.bincount(self.slot[chosen], minlength=len(self.copies))
        gradient = -(votes / self.copies)[self.slot]
        gradient[chosen] += 1
        if (norm := np.square(gradient).sum()) > 0:
            self.share += (self.best + self.hope - self.value) / norm * gradient
            self.value = self._solve()
            rise = self.value - self.best
            self.hope *= _BOLDER if rise > _FULFILLED * self.hope else 1 if rise > 0 else _WARIER
            self.best = max(self.best, self.value)
        bound = self.offset + self.best - _DRIFT * abs(self.best)
        return Bound(bound, lambda: bound)

    def _solve(self) -> float:
        graph, table, at, share, choice = self.graph, self.table, self.at, self.share, self.choice
        n, trees, groups = len(graph.size), self.in_trees, self.in_groups
        choice[:n] = solve_lap(graph, share)
        scratch = np.empty(graph.size.max())
        return (
            float(share[at[:n] + choice[:n]].sum())
            + solve_trees(
                graph, table, self.forest, at[trees], share.copy(), choice[trees], scratch
            )
            + solve_groups(graph, table, self.groups, self.least, at[groups], share, choice[groups])
        )

    def _first_hope(self, costs: RoundedCosts) -> float:
        """Return a share of the gap that the first proposal leaves."""
        graph, choice = self.graph, self.choice[: len(self.graph.size)]
        near = arc_nodes(graph)
        rows = graph.block + choice[graph.neighbour] * np.diff(graph.start)[near]
        energy = costs.unary[graph.start[:-1] + choice].sum(dtype=float)
        energy += costs.table[rows + choice[near]].sum(dtype=float) / 2
        return _FIRST_HOPE * max(float(energy) - self.best, 0.0)


def _patchwork(graph: Graph, groups: Groups, chosen: Ints, order: np.ndarray) -> Ints:
    """Return a choice pieced together from the groups' solutions, the first in `order` first."""
    choice = np.zeros(len(graph.size), np.int32)
    _patch(graph, groups, chosen, order, np.zeros(graph.n_labels, np.bool_), choice)
    return choice


@kernel
def _patch(
    graph: Graph, groups: Groups, chosen: Ints, order: np.ndarray, taken: Flags, choice: Ints
) -> None:
    for group in order:
        for member in range(groups.first[group], groups.first[group + 1]):
            u, s = groups.node[member], chosen[member]
            label = graph.label[graph.start[u] + s]
            if s and not choice[u] and not taken[label]:
                choice[u], taken[label] = s, True
