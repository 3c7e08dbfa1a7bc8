"""Roof duality (QPBO) and its improvement step, after Rother et al., CVPR 2007.

The network has a vertex for each literal, and an arc for each term and for its contrapositive.
After a maximum flow, the literals on the source side hold in some optimum.
"""

import numpy as np

from gmfusion.fusion.binary import HARD, Binary, better_input
from gmfusion.fusion.maxflow import Network, clear, connect, drain, new_network
from gmfusion.jit import Flags, Ints, inline, kernel, wide
from gmfusion.rng import Rng, below


def qpbo(binary: Binary, rng: Rng) -> Flags:
    """Take the variables that roof duality fixes, and the better input for the rest."""
    return overwrite(better_input(binary), roof_dual(binary).source_side)


def qpbo_i(binary: Binary, rng: Rng) -> Flags:
    """Fix the open variables to the better input in random order, solving again after each."""
    network = roof_dual(binary)
    if np.count_nonzero(network.source_side) == len(binary.linear):  # none is open, as is usual
        return network.source_side[::2]
    return improve(better_input(binary), network, rng)


def roof_dual(binary: Binary) -> Network:
    network = new_network(2 * len(binary.linear), 2 * len(binary.weight))
    _solve(binary, network)
    return network


def overwrite(x: Flags, literals: Flags) -> Flags:
    """Return `x` with these literals made to hold. For a source side, that never costs more."""
    return (x | literals[::2]) & ~literals[1::2]


def improve(x: Flags, network: Network, rng: Rng) -> Flags:
    _fix_in_turn(network, x, np.arange(len(x), dtype=np.int32), rng)
    return network.source_side[::2].copy()


@kernel
def assume(network: Network, literal: int) -> None:
    """Make a literal hold if its variable is open, and bring the flow back to its maximum."""
    _assume(network, literal)


@inline
def _assume(network: Network, literal: int) -> None:
    if not (network.source_side[literal] or network.source_side[literal ^ 1]):
        network.excess[literal] += HARD // 2
        network.excess[literal ^ 1] -= HARD // 2
        drain(network, literal)


@kernel
def _solve(binary: Binary, network: Network) -> None:
    for i in range(len(binary.linear)):
        clear(network, 2 * i, -binary.linear[i])
        clear(network, 2 * i + 1, binary.linear[i])
    for term in range(len(binary.weight)):
        p, q, weight = wide(binary.if_[term]), wide(binary.then[term]), binary.weight[term]
        connect(network, 2 * term, p, q, weight)
        connect(network, 2 * term + 1, q ^ 1, p ^ 1, weight)
    for literal in range(len(network.excess)):
        drain(network, literal)


@kernel
def _fix_in_turn(network: Network, x: Flags, order: Ints, rng: Rng) -> None:
    for left in range(len(order), 0, -1):
        pick = below(rng, left)
        i, order[pick] = order[pick], order[left - 1]
        _assume(network, 2 * i + (not x[i]))
