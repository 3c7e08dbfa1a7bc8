"""The default generator: the paper's, with outbidding, and more for problems that hold out.

Most problems are solved within a few iterations. On the others, each later step also works on a
proof by branching and, if the problem is dense, on better choices by local search. Large problems
are drawn in windows. Work is counted and never timed, so that runs repeat exactly.
"""

from functools import partial

import numpy as np

from gmfusion.branching import Tree
from gmfusion.costs import Instance
from gmfusion.dual import Dual, ascend
from gmfusion.generators.base import Bound, Draw, Incumbent
from gmfusion.generators.bca import DRAWS, BcaGreedy
from gmfusion.generators.greedy import draw_greedy
from gmfusion.generators.population import Population
from gmfusion.generators.tabu import tabu_search
from gmfusion.generators.windows import draw_in_windows
from gmfusion.jit import Ints
from gmfusion.rng import new_rng

PATIENCE = 6
"""The iterations before branching and local search begin. Shorter runs need not compile them."""

_SALES = 64  # the most of one label in an auction
_MOST_NOISE = 16  # it grows by one each iteration, as diversity matters more with time
_SMALL = 2**20  # table entries. Sweeping so few costs no more than a draw or two.
_HEAD_START = 2  # sweeps of a small problem before the first draw
_POLISH = 1  # moves of local search for each node, after each draw but the first
_POLISH_TENURE = 8

# The nodes of a window, and how many of an iteration's proposals are made so. One more passes over
# the whole problem, as only that can move labels further.
_WINDOWS = (64, 3), (384, 2)
_LARGE = 1024  # nodes. With no more, whole passes stay in the cache and their contests are short.

# Work is counted in the table entries that a sweep would pass in the same time.
_FIRST_SHARE = 2**21  # of a step, for the more promising of branching and local search
_DOUBLINGS = 5  # each step doubles it, up to about 8 ms
_LESSER = 8  # the other gets so many times less
_CALL = 2**17  # the fixed cost of a sweep or a child
_SWAP = 20  # weighing one swap

_DEEP = 12  # a tree with more subproblems open is unlikely to be finished
_OVERDUE = 24  # after so many steps, even a shallow tree gives way to local search
_TOO_DEEP = 48  # and with so many it is given up, to spare memory
_TREE_BYTES = 2**28
_MOST_UNDECIDED = 150  # nor is there hope if so many nodes are left to branch on
_FRESH_START = 0.5  # a deep tree is replaced once the gap has shrunk to this share


def polishes(instance: Instance) -> bool:
    """Whether each draw ends with a little local search: so if any node may take any label."""
    graph = instance.graph
    return 0 < len(instance.links.claim_slot) == len(graph.size) * graph.n_labels


def is_large(instance: Instance) -> bool:
    """Whether proposals are made in windows, once there is a choice to make them around."""
    return len(instance.graph.size) > _LARGE


def _noise(number: int) -> float:
    """Return that of a draw: the count of the iterations before its own, up to a limit."""
    return float(min((number - 1) // DRAWS, _MOST_NOISE))


class Default(BcaGreedy):
    def __init__(self, instance: Instance, seed: int) -> None:
        super().__init__(instance, seed)
        self.tree: Tree | None = None
        self.gap_at_planting = np.inf
        self.population: Population | None = None
        self.found: list[Ints] = []
        if len(instance.rounded.table) <= _SMALL:
            ascend(instance, self.dual, self.scratch, _HEAD_START)

    def proposals(self, best: Incumbent) -> list[Draw]:
        found, self.found = self.found, []
        draws = super().proposals(best)
        if self.steps and is_large(self.instance):
            draws[:-1] = [
                partial(self.draw_around, best.choice, self.dual, number, *windows)
                for number, windows in zip(self.numbers, _WINDOWS, strict=False)
            ]
        if self.population and not self._proof_is_near:
            draws = draws[:1]  # they seldom match what local search finds
        return [found.copy, *draws] if found else draws

    def draw(self, dual: Dual, number: int) -> list[Ints]:
        instance, rng = self.instance, new_rng(self.seed, number)
        choice = draw_greedy(instance, dual, rng, _SALES, _noise(number))
        if number == 1 or instance.lookup is None or not polishes(instance):
            return [choice]
        moves = _POLISH * len(choice)
        return [tabu_search(instance, instance.lookup, choice, moves, _POLISH_TENURE, rng)]

    def draw_around(self, best: Ints, dual: Dual, number: int, size: int, count: int) -> list[Ints]:
        rng = new_rng(self.seed, number)
        return draw_in_windows(self.instance, dual, best, size, count, rng, _SALES, _noise(number))

    def step(self, best: Incumbent) -> Bound | None:
        bound = super().step(best)
        if bound is None or self.steps <= PATIENCE:
            return bound
        self._search_locally(best)
        proved = self._branch(best, best.enough - bound.estimate)
        if proved < min(bound.estimate, best.enough):
            return bound
        return Bound(proved, lambda: proved)

    @property
    def _proof_is_near(self) -> bool:
        return self.tree is not None and len(self.tree.open) <= _DEEP

    @property
    def _favours_branching(self) -> bool:
        """Whether the tree gets the greater share of a step, and local search the lesser."""
        return self._proof_is_near and (self.steps <= _OVERDUE or self.instance.lookup is None)

    def _share(self, promising: bool) -> int:
        share = _FIRST_SHARE << min(self.steps - PATIENCE - 1, _DOUBLINGS)
        return share if promising else share // _LESSER

    def _branch(self, best: Incumbent, gap: float) -> float:
        """Work on the tree, and return its bound."""
        if not self._proof_is_near and gap < _FRESH_START * self.gap_at_planting:
            self.tree, self.gap_at_planting = Tree(self.instance, self.dual), max(gap, 0)
        if (tree := self.tree) is None:
            return -np.inf
        share = self._share(self._favours_branching)
        tree.grow(best.enough, 1 + share // (len(self.instance.rounded.table) + _CALL))
        if tree.found is not None:
            self.found.append(tree.found)
            tree.found = None
        deepest = min(_TOO_DEEP, _TREE_BYTES // (1 + self.dual.message.nbytes))
        if len(tree.open) > deepest or tree.undecided > _MOST_UNDECIDED:
            self.tree = None
        return tree.bound

    def _search_locally(self, best: Incumbent) -> None:
        graph, lookup = self.instance.graph, self.instance.lookup
        if lookup is None:
            return
        self.population = self.population or Population(self.instance, lookup, self.seed)
        share = self._share(not self._favours_branching)
        child = self.population.moves * _SWAP * len(graph.size) * graph.n_labels + _CALL
        self.found.append(self.population.breed(best.choice, 1 + share // child))
