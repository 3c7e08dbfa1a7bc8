"""The kinds of array that the model passes around, and ranking within them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
"""Single precision for modes and pairwise costs, double for all else."""
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]


def best_in_groups(groups: Ints, merit: Floats, count: int, most: int) -> Ints:
    """For each of `count` groups the places of its `most` highest merits, padded with -1."""
    order = np.argsort(-merit)
    # Narrow integers get NumPy's radix sort, which makes this far quicker than `lexsort`.
    order = order[np.argsort(groups[order].astype(np.min_scalar_type(count)), kind="stable")]
    sizes = np.bincount(groups, minlength=count)[:, None]
    ranks = np.arange(most)
    return np.r_[order, -1][np.where(ranks < sizes, sizes.cumsum(0) - sizes + ranks, -1)]
