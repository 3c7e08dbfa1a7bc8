"""Which cells are neighbours, and how the two of each pair stray together."""

import numpy as np
from scipy.spatial import KDTree

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.covariance import Learnt, held_out
from napari_gmfusion.model.field import Field, mahalanobis, student_weight

NEIGHBOURS = 6
STIFF_MODES = 64
"""Pairs are judged against an atlas that bends by this many modes; finer motion is theirs."""
PRIOR_WORMS = 30


def general_edges(shape: Field) -> tuple[Ints, Floats]:
    """The pairs of neighbours, and the covariance that the finer modes and the noise give each."""
    # Cells slide along the body more than across it.
    places = shape.means / [2, 1, 1]
    near = KDTree(places).query(places, min(NEIGHBOURS + 1, len(places)))[1]
    edges = np.c_[np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()]
    edges = np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]]), axis=0)
    fine = shape.modes[..., STIFF_MODES:]
    covariance = np.empty((len(edges), 6, 6))
    own = shape.coarse(STIFF_MODES).noise
    covariance[:, :3, :3], covariance[:, 3:, 3:] = own[edges.T]
    for block in np.array_split(np.arange(len(edges)), len(edges) // 2000 + 1):
        covariance[block, :3, 3:] = fine[edges[block, 0]] @ fine[edges[block, 1]].mT
    covariance[:, 3:, :3] = covariance[:, :3, 3:].mT
    return edges, covariance


def fit_edges(values: Floats, shape: Learnt) -> tuple[Ints, Floats]:
    """The pairs of neighbours, and their covariances in held-out worms."""
    residuals = held_out(values, [fold.coarse(STIFF_MODES) for fold in shape.folds])[0]
    edges, prior = general_edges(shape.field)
    joint = residuals[:, edges].reshape(len(residuals), len(edges), 6)
    seen = np.isfinite(joint).all(2)
    joint = np.nan_to_num(joint).transpose(1, 0, 2)
    covariance = prior
    for _ in range(3):
        weights = student_weight(mahalanobis(joint, np.linalg.inv(covariance)[:, None]), 6) * seen.T
        scatter = (joint * weights[..., None]).mT @ joint
        covariance = (scatter + PRIOR_WORMS * prior) / (seen.sum(0) + PRIOR_WORMS)[:, None, None]
    return edges, covariance
