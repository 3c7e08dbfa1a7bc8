"""A worm's bilateral symmetry, found from positions alone."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.geometry import roll


def left_right_mirror(means: Floats) -> Floats:
    """The reflection that swaps left and right: the one that changes the cells' places least."""
    tree = KDTree(means)
    mirrors = [roll(angle) @ np.diag([1, 1, -1]) for angle in range(0, 360, 5)]
    return min(mirrors, key=lambda mirror: tree.query(means @ mirror)[0].mean())


def twins(means: Floats, mirror: Floats) -> Ints:
    """For each cell the one in its mirrored place; on the midline, itself."""
    return linear_sum_assignment(np.minimum(cdist(means, means @ mirror, "sqeuclidean"), 2))[1]
