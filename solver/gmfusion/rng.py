"""Random numbers for kernels. The state is passed in, so that runs repeat on any thread."""

import numpy as np
from numpy.typing import NDArray

from gmfusion.jit import inline, wide

Rng = NDArray[np.uint64]


def new_rngs(seed: int, stream: int, count: int) -> list[Rng]:
    # One word is a state. The rest keeps two threads' states off one cache line.
    words = np.random.SeedSequence([seed % 2**64, stream]).generate_state(count, np.uint64)
    return list(np.repeat(words, 16).reshape(count, 16))


@inline
def below(rng: Rng, limit: int) -> int:
    """Draw an integer in [0, limit) from the high half of Knuth's MMIX generator."""
    rng[0] = rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return wide(rng[0] >> np.uint64(32)) * limit >> 32


@inline
def uniform(rng: Rng) -> float:
    return below(rng, wide(2**24)) / 2**24
