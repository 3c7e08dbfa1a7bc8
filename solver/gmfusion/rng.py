"""Random numbers for kernels. The state is passed in, so that runs repeat on any thread."""

import numpy as np
from numpy.typing import NDArray

from gmfusion.jit import inline

Rng = NDArray[np.uint64]


def new_rng(seed: int, stream: int = 0) -> Rng:
    # One word is the state. The rest keeps two threads' states off one cache line.
    return np.random.SeedSequence([seed % 2**64, stream]).generate_state(16, np.uint64)


@inline
def below(rng: Rng, limit: int) -> int:
    """Draw an integer in [0, limit) from the high half of Knuth's MMIX generator."""
    rng[0] = rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(rng[0] >> np.uint64(32)) * limit >> 32  # type: ignore[return-value]
