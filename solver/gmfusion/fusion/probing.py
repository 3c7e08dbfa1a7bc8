"""Probing (QPBO-P), after Rother et al., CVPR 2007: try both values of each open variable."""

import numpy as np

from gmfusion.fusion.binary import HARD, Binary, better_input
from gmfusion.fusion.maxflow import Network, with_arcs
from gmfusion.fusion.qpbo import assume, improve, overwrite, roof_dual
from gmfusion.jit import Flags
from gmfusion.rng import Rng


def qpbo_p(binary: Binary, rng: Rng) -> Flags:
    return probe(binary)[0]


def qpbo_pi(binary: Binary, rng: Rng) -> Flags:
    return improve(*probe(binary), rng)


def probe(binary: Binary) -> tuple[Flags, Network]:
    """Return a solution, and a network whose source side holds in it and in some optimum.

    What follows from both values of a variable is fixed. What follows from one becomes a hard
    term, if it concerns a neighbour or ties two variables together, and helps the later probes.
    """
    network = roof_dual(binary)
    x = overwrite(better_input(binary), network.source_side)
    learnt: set[tuple[int, int]] = set()
    progress = True
    while progress:
        progress = False
        for i in range(len(x)):
            fixed = network.source_side
            if fixed[2 * i] or fixed[2 * i + 1]:
                continue
            on, off = _consequences(network, 2 * i), _consequences(network, 2 * i + 1)
            x = overwrite(x, on if x[i] else off)
            if on[2 * i] and off[2 * i + 1]:
                certain, implied = on & off, _implications(binary, i, on, off) - learnt
            else:  # the hard terms rule out one value
                certain, implied = on | off, set()
            if implied:
                learnt |= implied
                tails, heads = np.array(sorted(implied), np.int32).T.copy()
                network = with_arcs(network, tails, heads, HARD)
            for literal in np.flatnonzero(certain).tolist():
                assume(network, literal)
            x = overwrite(x, network.source_side)
            progress |= bool(implied) or bool(certain.any())
    return x, network


def _consequences(network: Network, literal: int) -> Flags:
    """Return the open literals that are fixed by assuming this one."""
    trial = network._replace(
        excess=network.excess.copy(),
        source_side=network.source_side.copy(),
        residual=network.residual.copy(),
    )
    assume(trial, literal)
    return trial.source_side & ~network.source_side


def _implications(binary: Binary, i: int, on: Flags, off: Flags) -> set[tuple[int, int]]:
    """Return the pairs of literals, contrapositives included, worth keeping from a probe of i."""
    first, second = binary.if_ >> 1, binary.then >> 1
    wanted = (on[::2] & off[1::2]) | (on[1::2] & off[::2])
    wanted[first[second == i]] = wanted[second[first == i]] = True
    wanted[i] = False
    return {
        pair
        for cause, effects in ((2 * i, on), (2 * i + 1, off))
        for effect in np.flatnonzero(effects & wanted.repeat(2)).tolist()
        for pair in ((cause, effect), (effect ^ 1, cause ^ 1))
    }
