"""The generators that draw on block-coordinate ascent, and the baseline that does without."""

import itertools
from functools import partial

import numpy as np

from gmfusion.costs import Costs, Graph
from gmfusion.dual import certify, copy_dual, new_dual, sweep_edges, sweep_labels
from gmfusion.generators.base import Bound, Draw
from gmfusion.generators.greedy import draw_greedy
from gmfusion.generators.lap import solve_lap
from gmfusion.rng import new_rngs

_DRAWS = 6  # in an iteration


class _Ascent:
    def __init__(self, graph: Graph, costs: Costs, seed: int) -> None:
        self.graph, self.costs = graph, costs
        self.dual, self.steps = new_dual(graph, costs), 0
        self.batches = (new_rngs(seed, stream, _DRAWS) for stream in itertools.count(1))

    def step(self) -> Bound | None:
        dual = copy_dual(self.dual)  # draws may still be reading the old one
        sweep_edges(self.graph, self.costs.table, dual)
        sweep_labels(self.graph, dual)  # prices settle slowly, and their sweep is cheap
        estimate = sweep_labels(self.graph, dual)
        self.dual, self.steps = dual, self.steps + 1
        return Bound(estimate, partial(certify, self.graph, self.costs, dual))


class BcaGreedy(_Ascent):
    sales, most_noise = 64, 16.0

    def proposals(self) -> list[Draw]:
        noise = min(float(self.steps), self.most_noise)  # diversity matters more as time goes on
        draw = partial(
            draw_greedy, self.graph, self.costs, self.dual, sales=self.sales, noise=noise
        )
        return [partial(draw, rng) for rng in next(self.batches)]


class BcaLap(_Ascent):
    def proposals(self) -> list[Draw]:
        cost = self.dual.belief.astype(np.float64) - self.dual.price[self.graph.label]
        return [partial(solve_lap, self.graph, cost)]


class Greedy(_Ascent):
    """The paper's baseline: plain greedy passes, and a dual that stays at zero."""

    def proposals(self) -> list[Draw]:
        return [
            partial(draw_greedy, self.graph, self.costs, self.dual, rng)
            for rng in next(self.batches)
        ]

    def step(self) -> None:
        return None
