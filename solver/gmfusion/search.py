"""The main loop."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmfusion.costs import Costs, energy_of, slot_nodes
from gmfusion.dual import certify, new_dual, sweep_edges, sweep_labels
from gmfusion.fusion import FUSERS, fuse
from gmfusion.greedy import draw_greedy
from gmfusion.jit import Longs
from gmfusion.pins import Pairs, constrain
from gmfusion.problem import Problem
from gmfusion.rng import new_rng


@dataclass(frozen=True)
class Result:
    assignment: Longs
    energy: float
    lower_bound: float
    iterations: int
    seconds: float
    status: str


def iterate(
    problem: Problem,
    *,
    time_limit: float | None = 1.0,
    target: float | None = None,
    threads: int = 1,
    seed: int = 0,
    iterations: int | None = None,
    generator: str = "bca-greedy",
    fuser: str = "qpbo-i",
    initial: ArrayLike | None = None,
    forced: Pairs = (),
    forbidden: Pairs = (),
    stop: threading.Event | None = None,
) -> Iterator[Result]:
    began = time.perf_counter()
    graph, rng = problem._graph, new_rng(seed)
    exact, best = constrain(problem, forced, forbidden, initial)
    floor = np.minimum.reduceat(exact.unary, graph.start[:-1])
    costs = Costs((exact.unary - floor[slot_nodes(graph)]).astype(np.float32), problem._table)
    dual, done, shown = new_dual(graph, costs), 0, np.inf
    while True:
        for _ in range(3):
            sweep_edges(graph, costs.table, dual)
            estimate = sweep_labels(graph, dual) + floor.sum()
        for _ in range(3):
            best = fuse(
                graph, exact, best, draw_greedy(graph, costs.table, dual, rng), FUSERS[fuser], rng
            )
        energy, seconds = energy_of(graph, exact, best), time.perf_counter() - began
        done += 1
        reasons = {
            "optimal": energy - estimate <= 1e-6 * abs(energy),
            "target": target is not None and energy <= target,
            "stopped": stop is not None and stop.is_set(),
            "iterations": iterations is not None and done >= iterations,
            "time": time_limit is not None and seconds >= time_limit,
        }
        status = next((name for name, met in reasons.items() if met), "running")
        if energy < shown or status != "running":
            shown, bound = energy, min(energy, certify(graph, costs, dual) + float(floor.sum()))
            yield Result(problem._labels(best), energy, bound, done, seconds, status)
        if status != "running":
            return


def solve(problem: Problem, **options) -> Result:
    *_, last = iterate(problem, **options)
    return last


def warm_up() -> None:
    unary = -np.arange(4.0).reshape(2, 2)
    solve(Problem.from_blocks([[0, 1], [0, 1]], unary, [[0, 1]], np.ones((1, 2, 2))), iterations=2)
