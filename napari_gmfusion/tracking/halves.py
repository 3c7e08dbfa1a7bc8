"""Pairs of tracks that are often found as one nucleus.

They are two nuclei that touch, or one that is often cut in two. Either way, when one track has no
nucleus, the other's lies between their places. A nucleus that is merely too dim moves no other.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_gmfusion.model.arrays import Floats, Ints

TOUCHING = 1.1
"""The farthest apart that such tracks lie, in spacings between nuclei."""
LEAST_SHIFT = 0.15
"""The share of that distance by which the one that is left must move."""
STANDARD_ERRORS = 3.0
OFTEN = 0.05
"""The least share of frames with both, and with only the commoner."""
MIDWAY = 0.5


class Halves(NamedTuple):
    pairs: Ints
    """The most evident first."""
    shifts: Floats
    """Up to `MIDWAY`, for halves that are alike."""


def find_halves(means: Floats, offsets: Floats) -> Halves:
    """`offsets` has, by frame and track, the nucleus's offset from its expected place, or NaN."""
    seen, found = np.isfinite(offsets[..., 0]), []
    for pair in KDTree(means).query_pairs(TOUCHING):
        rarer, commoner = sorted(pair, key=lambda track: seen[:, track].sum())
        line = means[rarer] - means[commoner]
        along = offsets[:, commoner] @ line / (line @ line)
        both, alone = (along[seen[:, commoner] & s] for s in (seen[:, rarer], ~seen[:, rarer]))
        if min(len(both), len(alone)) < max(OFTEN * len(seen), 3):
            continue
        shift = alone.mean() - both.mean()
        error = np.nanstd(along) * np.sqrt(1 / len(alone) + 1 / len(both))
        if shift > max(LEAST_SHIFT, STANDARD_ERRORS * error):
            found.append((error / shift, commoner, rarer, min(shift, MIDWAY)))
    table = np.array(sorted(found)).reshape(-1, 4)
    return Halves(table[:, 1:3].astype(np.int64), table[:, 3])
