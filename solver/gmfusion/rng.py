"""Random numbers for kernels. The state is passed in, so that runs repeat on any thread."""

import numpy as np
from numpy.typing import NDArray

from gmfusion.jit import inline, wide

Rng = NDArray[np.uint64]

_WORD = 2**64 - 1
_CACHE_LINE = 16  # words, with room to spare


def new_rng(seed: int, stream: int) -> Rng:
    """Return a state, scrambled by SplitMix64 so that near seeds and streams are unrelated."""
    word = (seed * 0xD1342543DE82EF95 + (stream + 1) * 0x9E3779B97F4A7C15) & _WORD
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB & _WORD
    # One word is the state. The rest keeps two threads' states off one cache line.
    rng = np.zeros(_CACHE_LINE, np.uint64)
    rng[0] = word ^ word >> 31
    return rng


def new_rngs(seed: int, stream: int, count: int) -> list[Rng]:
    return [new_rng(int(seed), (int(stream) << 32) + k) for k in range(count)]


@inline
def below(rng: Rng, limit: int) -> int:
    """Draw an integer in [0, limit) from the high half of Knuth's MMIX generator."""
    rng[0] = rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return wide(rng[0] >> np.uint64(32)) * limit >> 32


@inline
def uniform(rng: Rng) -> float:
    return below(rng, wide(2**24)) / 2**24
