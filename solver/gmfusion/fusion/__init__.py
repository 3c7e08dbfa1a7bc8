"""Fusion: the best mix of two assignments that a solver for binary problems can find."""

from collections.abc import Callable

import numpy as np

from gmfusion.costs import ExactCosts, Graph, energy_of
from gmfusion.fusion.binary import Binary, binary_problem
from gmfusion.fusion.qpbo import qpbo, qpbo_i
from gmfusion.jit import Flags, Ints
from gmfusion.rng import Rng

Fuser = Callable[[Binary, Rng], Flags]
"""Returns a solution that pays no hard term and costs no more than all zeros or all ones."""

FUSERS: dict[str, Fuser] = {"qpbo": qpbo, "qpbo-i": qpbo_i}


def fuse(
    graph: Graph, costs: ExactCosts, best: Ints, proposal: Ints, fuser: Fuser, rng: Rng
) -> Ints:
    """Return a feasible mix of two feasible choices; `best` itself if nothing is to be gained."""
    binary, variable = binary_problem(graph, costs, best, proposal)
    if not len(binary.linear):
        return best
    switch = fuser(binary, rng)
    if not switch.any():
        return best
    return np.where((variable >= 0) & switch[variable], proposal, best)
