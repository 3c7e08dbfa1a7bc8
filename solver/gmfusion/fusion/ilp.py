"""Exact fusion, as an integer program for HiGHS."""

import numpy as np

from gmfusion.fusion.binary import HARD, Binary, better_input, cost_of
from gmfusion.jit import Flags
from gmfusion.rng import Rng

_LARGEST_COST = 1e6  # costs are scaled to this, as HiGHS's tolerances are absolute


def ilp(binary: Binary, rng: Rng) -> Flags:
    """Solve with one more variable for each term, which is at least `if_` less `then`."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, m = len(binary.linear), len(binary.weight)
    hard, negated, terms = binary.weight == HARD, binary.then & 1, np.arange(m)
    cost = np.r_[binary.linear, np.where(hard, 0, binary.weight)].astype(float)
    entries = np.r_[np.ones(m), 2 * negated - 1, -np.ones(m)]
    places = np.tile(terms, 3), np.r_[binary.if_ >> 1, binary.then >> 1, n + terms]
    found = milp(
        cost * (_LARGEST_COST / max(np.abs(cost).max(), 1)),
        integrality=np.arange(n + m) < n,
        bounds=Bounds(0, np.r_[np.ones(n), ~hard]),
        constraints=LinearConstraint(sparse.csr_array((entries, places), (m, n + m)), ub=negated),
        options={"mip_rel_gap": 0},
    )
    # Its tolerances can hide costs many orders below the largest.
    solutions = [better_input(binary), *([] if found.x is None else [found.x[:n] > 0.5])]
    return min(solutions, key=lambda x: cost_of(binary, x))
