"""The ways to run the solver."""

import functools
import threading
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from gmfusion.errors import ProblemError
from gmfusion.generators.default import PATIENCE, is_large, polishes
from gmfusion.generators.windows import list_windows
from gmfusion.options import Options
from gmfusion.pins import NO_PAIRS, Pairs
from gmfusion.problem import Problem
from gmfusion.search import Result, Search


def solve(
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
    forced: Pairs = NO_PAIRS,
    forbidden: Pairs = NO_PAIRS,
    stop: threading.Event | None = None,
) -> Result:
    """Return the best assignment found when the gap closes or a limit is reached.

    A run that the clock and `stop` do not end repeats exactly for a seed, whatever `threads` is.

    Args:
        problem: the one to solve.
        time_limit: seconds, or None. Compilation on first use does not count.
        target: stop at this energy or below.
        threads: how many draw proposals and raise the bound at once.
        seed: of all random choices.
        iterations: stop after so many, each a batch of proposals and a step of the dual.
        generator: where proposals come from, one of `GENERATORS`. The paper's own main method is
            "bca-greedy-paper", and the default goes beyond it.
        fuser: how they are fused, one of `FUSERS`.
        initial: a label for each node, -1 for none, to start from. Labels that are no candidates,
            are repeated or break a pin are dropped.
        forced: pairs of node and label that must be chosen. Label -1 leaves the node unmatched.
        forbidden: pairs that must not be chosen. With label -1, the node must take some label.
        stop: ends the search when set, from any thread.

    Raises:
        ProblemError: if a setting is invalid or the pins contradict each other.
    """
    if time_limit is None and target is None and iterations is None and stop is None:
        raise ProblemError(
            "the search might never end: give time_limit, iterations, target or stop"
        )
    limits = time_limit, target, threads, seed, iterations
    search = Search(problem, Options(*limits, generator, fuser, initial, forced, forbidden, stop))
    _compile(generator, fuser, _is_thorough(search))
    for _ in search.run():
        pass
    return search.result()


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
    forced: Pairs = NO_PAIRS,
    forbidden: Pairs = NO_PAIRS,
    stop: threading.Event | None = None,
) -> Iterator[Result]:
    """Search as `solve` does, yielding each better assignment and each marked rise of the bound.

    The last result, the only one whose status is not "running", is the one `solve` returns.
    Leaving the loop ends the search, so no limit is needed. Time spent in the loop counts.

    Args:
        problem: the one to solve.
        time_limit: seconds, or None.
        target: stop at this energy or below.
        threads: how many work at once.
        seed: of all random choices.
        iterations: stop after so many.
        generator: one of `GENERATORS`.
        fuser: one of `FUSERS`.
        initial: a label for each node to start from, as for `solve`.
        forced: pairs of node and label that must be chosen.
        forbidden: pairs that must not be chosen.
        stop: ends the search when set, from any thread.
    """
    limits = time_limit, target, threads, seed, iterations
    search = Search(problem, Options(*limits, generator, fuser, initial, forced, forbidden, stop))

    def results() -> Iterator[Result]:
        _compile(generator, fuser, _is_thorough(search))
        with closing(search.run()) as improvements:
            for _ in improvements:
                yield search.result()
        yield search.result()

    return results()


def warm_up(
    *, generator: str = "bca-greedy", fuser: str = "qpbo-i", iterations: int | None = None
) -> None:
    """Compile a method's kernels, or load them from the cache, ahead of their first use.

    Args:
        generator: one of `GENERATORS`.
        fuser: one of `FUSERS`.
        iterations: leave out what runs of at most so many iterations do not need.
    """
    solve(_specimen(), target=np.inf, iterations=iterations, generator=generator, fuser=fuser)


def _is_thorough(search: Search) -> bool:
    """Whether a search may come to branching, local search or windows."""
    iterations, instance = search.options.iterations, search.instance
    return iterations is None or iterations > PATIENCE or polishes(instance) or is_large(instance)


@functools.cache
def _compile(generator: str, fuser: str, thorough: bool) -> None:
    """Reach each kernel of a method once, so that compiling does not use up the time limit."""
    iterations = PATIENCE + 1 if thorough else 2
    search = Search(_specimen(), Options(iterations=iterations, generator=generator, fuser=fuser))
    search.offer(np.ones(3, np.int32))  # a fusion that roof duality leaves open
    for _ in search.run():
        pass
    search.result()
    if thorough:  # the specimen is too small to need windows
        list_windows(search.instance.graph, 2, search.rng)


def _specimen() -> Problem:
    """Return a triangle whose nodes each gain alone and lose in pairs: only branching proves it."""
    edges, pairwise = [(0, 1), (0, 2), (1, 2)], np.tile([[3, 0], [0, 0]], (3, 1, 1))
    return Problem.from_blocks([[0, 1], [1, 2], [2, 0]], [[-2, 9]] * 3, edges, pairwise)
