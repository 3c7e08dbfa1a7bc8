"""Fusion: the best mix of two assignments that a solver for binary problems can find."""

from collections.abc import Callable

import numpy as np

from gmfusion.costs import ExactCosts, Graph
from gmfusion.fusion import ilp, lsatr, probing, qpbo
from gmfusion.fusion.binary import Binary, binary_problem, cost_of
from gmfusion.jit import Flags, Ints
from gmfusion.rng import Rng

Fuser = Callable[[Binary, Rng], Flags]
"""Returns a solution that pays no hard term and costs no more than all zeros or all ones."""


def unfused(binary: Binary, rng: Rng) -> Flags:
    """Take the whole proposal or none of it."""
    ones = np.ones(len(binary.linear), np.bool_)
    return ones if cost_of(binary, ones) < 0 else ~ones


FUSERS: dict[str, Fuser] = {
    "none": unfused,
    "ilp": ilp.ilp,
    "qpbo": qpbo.qpbo,
    "qpbo-i": qpbo.qpbo_i,
    "qpbo-p": probing.qpbo_p,
    "qpbo-pi": probing.qpbo_pi,
    "lsatr": lsatr.lsatr,
}


def fuse(
    graph: Graph, costs: ExactCosts, best: Ints, proposal: Ints, fuser: Fuser, rng: Rng
) -> Ints:
    """Return a feasible mix of two feasible choices; `best` itself if nothing is to be gained."""
    if best.tobytes() == proposal.tobytes():
        return best
    binary, variable = binary_problem(graph, costs, best, proposal)
    switch = fuser(binary, rng)
    if not np.count_nonzero(switch):
        return best
    return np.where(switch[variable], proposal, best)  # the two agree where there is no variable
