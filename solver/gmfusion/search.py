"""The main loop: draw proposals, fuse each with the best assignment so far, raise the bound."""

import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

from gmfusion.costs import energy_of, rounded_costs
from gmfusion.crew import Crew, Job
from gmfusion.fusion import FUSERS, fuse
from gmfusion.generators import GENERATORS
from gmfusion.generators.base import Bound
from gmfusion.jit import Ints, Longs
from gmfusion.options import Options
from gmfusion.pins import constrain
from gmfusion.problem import Problem
from gmfusion.rng import new_rngs

Status = Literal["running", "optimal", "target", "stopped", "iterations", "time"]


@dataclass(frozen=True, eq=False)
class Result:
    """The best assignment found so far, and how far from optimal it can be."""

    assignment: Longs
    """A label for each node, -1 for none."""
    energy: float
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
        return self.energy - self.lower_bound


class Search:
    """One run of the solver."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.exact, first = constrain(problem, options.forced, options.forbidden, options.initial)
        self.best = first[problem._order]
        self.costs, self.offset = rounded_costs(problem._graph, self.exact, problem._table)
        self.energy = energy_of(problem._graph, self.exact, self.best)
        self.bound = self.estimate = self.offset + problem._least_pairwise
        self.uncertified: Bound | None = None
        self.iterations = 0
        self.status: Status = "running"
        (self.rng,) = new_rngs(int(options.seed), 0, 1)
        self.began = time.perf_counter()

    def run(self) -> Generator[None, None, None]:
        """Search until there is a reason to stop, pausing after each improvement."""
        self.began = time.perf_counter()
        if self._finished(searched=False):
            return
        options = self.options
        generator = GENERATORS[options.generator](
            self.problem._graph, self.costs, int(options.seed)
        )
        announced = self.estimate
        late: list[Job[Ints]] = []
        with Crew(options.threads) as crew:
            while True:
                draws = generator.proposals()
                step, jobs = crew.start(generator.step), [crew.start(draw) for draw in draws]
                # A third of the draws are fused in the next iteration. They keep the other threads
                # at work across the end of this one.
                early = len(jobs) - len(jobs) // 3
                due, late = late + jobs[:early], jobs[early:]
                for job in due:
                    improved = self.offer(crew.result(job))
                    if self._finished():
                        return
                    if improved:
                        yield
                self._raise_bound(crew.result(step))
                self.iterations += 1
                if self._finished():
                    return
                if self.estimate - announced > 0.05 * (self.energy - announced):
                    announced = self.estimate
                    yield

    def result(self) -> Result:
        bound = min(self._certified_bound(), self.energy)
        labels = self.problem._labels(self.best[self.problem._place])
        return Result(labels, self.energy, bound, self.iterations, self._seconds(), self.status)

    def offer(self, proposal: Ints) -> bool:
        """Fuse a proposal with the best choice. Return whether that improved it."""
        graph, fuser = self.problem._graph, FUSERS[self.options.fuser]
        fused = fuse(graph, self.exact, self.best, proposal, fuser, self.rng)
        if fused is self.best or (energy := energy_of(graph, self.exact, fused)) >= self.energy:
            return False
        self.best, self.energy = fused, energy
        return True

    def _seconds(self) -> float:
        return time.perf_counter() - self.began

    def _raise_bound(self, bound: Bound | None) -> None:
        if bound and self.offset + bound.estimate > self.estimate:
            self.estimate, self.uncertified = self.offset + bound.estimate, bound

    def _certified_bound(self) -> float:
        if self.uncertified:
            self.bound = max(self.bound, self.offset + self.uncertified.certify())
            self.uncertified = None
        return self.bound

    def _gap_is_closed(self) -> bool:
        # A large reward for matching at all must not make a poor assignment look close enough.
        enough = self.energy - min(1e-6 * abs(self.energy), 1e-4 * abs(self.energy - self.offset))
        return self.estimate >= enough and self._certified_bound() >= enough

    def _finished(self, searched: bool = True) -> bool:
        options = self.options
        if self._gap_is_closed():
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
