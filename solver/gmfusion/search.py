"""The main loop: draw proposals, fuse each with the best assignment so far, raise the bound."""

import time
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

from gmfusion.costs import energy_of
from gmfusion.fusion import FUSERS, fuse
from gmfusion.generators import GENERATORS
from gmfusion.generators.base import Bound, Draw, Incumbent
from gmfusion.jit import Ints, Longs
from gmfusion.options import Options
from gmfusion.pins import constrain
from gmfusion.pool import Pool
from gmfusion.problem import Problem
from gmfusion.rng import Rng, new_rng

Status = Literal["running", "optimal", "target", "stopped", "iterations", "time"]

CLOSED_GAP = 1e-6
"""A gap of this share of the energy counts as closed."""
CLOSED_EXCESS = 1e-4
"""It must also be within this share of what the energy has above the least unary costs. A large
reward for matching at all would otherwise make a poor assignment look close enough."""
MARKED_RISE = 0.05
"""A rise of the bound is announced once it has closed this share of the gap."""


@dataclass(frozen=True, eq=False)
class Result:
    """The best assignment found so far, and how far from optimal it can be."""

    assignment: Longs
    """A label for each node, -1 for none."""
    energy: float
    """The cost of that assignment."""
    lower_bound: float
    """No assignment that obeys the pins has a lower energy."""
    iterations: int
    """How many are complete."""
    seconds: float
    """Since the search began, compilation aside."""
    status: Status
    """Why the search ended, or "running"."""

    @property
    def gap(self) -> float:
        """The most by which the energy can lie above the optimum."""
        return self.energy - self.lower_bound


class Search:
    """One run of the solver."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.instance, self.best = constrain(
            problem, options.forced, options.forbidden, options.initial
        )
        self.offset = self.instance.offset
        self.empty = self.best.tobytes() == bytes(self.best.nbytes)  # sooner than NumPy tells
        self._keep(self.best, 0.0 if self.empty else self._energy_of(self.best))
        self.bound = self.estimate = self.offset + problem._least_pairwise
        self.uncertified: Bound | None = None
        self.iterations = 0
        self.status: Status = "running"
        self.began = time.perf_counter()

    def run(self) -> Generator[None, None, None]:
        """Search until there is a reason to stop, pausing after each improvement."""
        self.began = time.perf_counter()
        if self._finished(searched=False):
            return
        generator = GENERATORS[self.options.generator](self.instance, int(self.options.seed))
        announced = self.estimate
        late: list[Draw] = []
        with Pool(self.options.threads) as pool:
            while True:
                best = Incumbent(self.best, self.enough)
                draws = generator.proposals(best)
                step = pool.start(partial(generator.step, best))
                draws = list(map(pool.start, draws))
                # A third of the draws are fused in the next iteration. They keep the other threads
                # at work across the end of this one.
                early = len(draws) - len(draws) // 3
                due, late = late + draws[:early], draws[early:]
                for draw in due:
                    for proposal in draw():
                        improved = self.offer(proposal)
                        if self._finished():
                            return
                        if improved:
                            yield
                self._raise_bound(step())
                self.iterations += 1
                if self._finished():
                    return
                if self.estimate - announced > MARKED_RISE * (self.energy - announced):
                    announced = self.estimate
                    yield

    def result(self) -> Result:
        bound = min(self.certified_bound(), self.energy)
        labels = self.problem._labels(self.best)
        return Result(labels, self.energy, bound, self.iterations, self._seconds(), self.status)

    def offer(self, proposal: Ints) -> bool:
        """Fuse a proposal with the best choice. Return whether that improved it."""
        if self.empty:  # there is nothing to fuse it with, unless it is worse than nothing
            self.empty = False
            if (energy := self._energy_of(proposal)) < self.energy:
                self._keep(proposal, energy)
                return True
        graph, exact, fuser = self.instance.graph, self.instance.exact, FUSERS[self.options.fuser]
        fused = fuse(graph, exact, self.best, proposal, fuser, self.rng)
        if fused is self.best or (energy := self._energy_of(fused)) >= self.energy:
            return False
        self._keep(fused, energy)
        return True

    def certified_bound(self) -> float:
        """Return the bound as proved, before it is clamped to the energy."""
        if self.uncertified:
            self.bound = max(self.bound, self.uncertified.certify())
            self.uncertified = None
        return self.bound

    @cached_property
    def rng(self) -> Rng:
        return new_rng(int(self.options.seed), 0)

    def _energy_of(self, choice: Ints) -> float:
        return energy_of(self.instance.graph, self.instance.exact, choice)

    def _keep(self, choice: Ints, energy: float) -> None:
        self.best, self.energy = choice, energy
        allowed = min(CLOSED_GAP * abs(energy), CLOSED_EXCESS * abs(energy - self.offset))
        self.enough = energy - allowed

    def _seconds(self) -> float:
        return time.perf_counter() - self.began

    def _raise_bound(self, bound: Bound | None) -> None:
        # An estimate that closed the gap may have failed to be certified, and a lower one succeed.
        if bound and (bound.estimate > self.estimate or bound.estimate >= self.enough):
            self.estimate, self.uncertified = bound.estimate, bound

    def _finished(self, searched: bool = True) -> bool:
        options = self.options
        if self.estimate >= self.enough and self.certified_bound() >= self.enough:
            self.status = "optimal"
        elif options.target is not None and self.energy <= options.target:
            self.status = "target"
        elif options.stop is not None and options.stop.is_set():
            self.status = "stopped"
        elif options.iterations is not None and self.iterations >= options.iterations:
            self.status = "iterations"
        elif searched and options.time_limit is not None and self._seconds() >= options.time_limit:
            self.status = "time"
        return self.status != "running"
