"""The generators that draw on block-coordinate ascent, and the baseline that does without."""

from functools import partial

import numpy as np

from gmfusion.costs import Instance
from gmfusion.dual import Dual, ascend, certify, new_dual, new_scratch
from gmfusion.generators.base import Bound, Draw, Incumbent
from gmfusion.generators.greedy import draw_greedy
from gmfusion.generators.lap import solve_lap
from gmfusion.jit import Ints
from gmfusion.rng import new_rng

DRAWS = 6
"""How many greedy passes an iteration has."""


class BcaGreedy:
    """The paper's main method: plain greedy passes, on the costs as the dual has reshaped them."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.seed = instance, seed
        self.dual, self.scratch = new_dual(instance), new_scratch(instance)
        self.steps = 0

    @property
    def numbers(self) -> range:
        """Those of this iteration's draws. Each names a random stream, and fusion has stream 0."""
        return range(1 + self.steps * DRAWS, 1 + (self.steps + 1) * DRAWS)

    def proposals(self, best: Incumbent) -> list[Draw]:
        return [partial(self.draw, self.dual, number) for number in self.numbers]

    def draw(self, dual: Dual, number: int) -> list[Ints]:
        return [draw_greedy(self.instance, dual, new_rng(self.seed, number))]

    def step(self, best: Incumbent) -> Bound | None:
        dual = self.dual.copy()  # draws may still be reading the old one
        estimate = ascend(self.instance, dual, self.scratch)
        self.dual, self.steps = dual, self.steps + 1
        return Bound(estimate, partial(self.certify, dual))

    def certify(self, dual: Dual) -> float:
        # A step may be using our own scratch.
        return certify(self.instance, dual, new_scratch(self.instance)).bound


class BcaLap(BcaGreedy):
    def proposals(self, best: Incumbent) -> list[Draw]:
        graph = self.instance.graph
        cost = self.dual.belief.astype(np.float64) - self.dual.price[graph.label]
        return [lambda: [solve_lap(graph, cost)]]


class Greedy(BcaGreedy):
    """The paper's baseline: a dual that stays at zero."""

    def step(self, best: Incumbent) -> None:
        self.steps += 1
