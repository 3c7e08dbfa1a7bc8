"""Which nuclei could be which cell, and how probable each pair is when no name is used twice."""

from typing import NamedTuple

import numpy as np

from gmfusion.jit import ix, kernel
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.field import TAILS

_SHRINK = 0.85  # a gate with too many points in it narrows by this factor at a time
_NARROWEST = 1e-9  # and closes at this width, as more points coincide than are wanted
_NEGLIGIBLE = 1e-3  # a pair less probable than this is left out of the moments


class Pairs(NamedTuple):
    """Possible pairs, in order of their cells."""

    cells: Ints
    nuclei: Ints


def nearby_pairs(
    means: Floats, precision: Floats, reach: Floats, points: Floats, gate: float, most: int
) -> tuple[Ints, Ints]:
    """For each cell the nearest points within a squared Mahalanobis distance of `gate`.

    `points` has a row for each axis and is sorted by x; `reach` is the gate's half-length in x.
    """
    cells, nuclei = np.empty((2, len(means) * most), np.int64)
    spans = np.searchsorted(points[0], (means[:, 0] - reach, means[:, 0] + reach))
    scratch = np.empty(points.shape[1]), np.empty(points.shape[1] + 1, np.int64)
    total = _list_nearby(means, precision, spans, points, gate, most, *scratch, cells, nuclei)
    return cells[:total], nuclei[:total]


@kernel(fastmath=True)
def _list_nearby(
    means: Floats,
    precision: Floats,
    spans: Ints,
    points: Floats,
    gate: float,
    most: int,
    distances: Floats,
    inside: Ints,
    cells: Ints,
    nuclei: Ints,
) -> int:
    total = 0
    for cell in range(len(means)):
        mx, my, mz = means[cell, 0], means[cell, 1], means[cell, 2]
        low, high = spans[0, cell], spans[1, cell]
        xx, yy, zz = precision[cell, 0, 0], precision[cell, 1, 1], precision[cell, 2, 2]
        xy, xz, yz = precision[cell, 0, 1], precision[cell, 0, 2], precision[cell, 1, 2]
        for k in range(high - low):
            point = ix(low + k)
            x, y, z = points[0, point] - mx, points[1, point] - my, points[2, point] - mz
            planar = x * (xx * x + 2 * (xy * y + xz * z)) + y * (yy * y + 2 * yz * z)
            distances[k] = planar + zz * z * z
        count = 0
        for k in range(high - low):
            inside[ix(count)] = k
            count += distances[k] < gate
        limit = gate
        while count > most:
            limit *= _SHRINK
            before, count = count, 0
            for k in range(before):
                inside[count] = inside[k]
                count += distances[inside[k]] < limit and limit > _NARROWEST
        for k in range(count):
            cells[total], nuclei[total] = cell, low + inside[k]
            total += 1
    return total


def pair_distances(pairs: Pairs, means: Floats, precision: Floats, values: Floats) -> Floats:
    """The squared Mahalanobis distance of each pair."""
    distances = np.empty(len(pairs.cells))
    _fill_distances(pairs, means, precision, values, distances)
    return distances


@kernel
def _fill_distances(
    pairs: Pairs, means: Floats, precision: Floats, values: Floats, distances: Floats
) -> None:
    for k in range(len(distances)):
        cell, nucleus = ix(pairs.cells[k]), ix(pairs.nuclei[k])
        total = 0.0
        for a in range(means.shape[1]):
            offset = values[nucleus, a] - means[cell, a]
            for b in range(means.shape[1]):
                total += offset * precision[cell, a, b] * (values[nucleus, b] - means[cell, b])
        distances[k] = total


def marginals(pairs: Pairs, odds: Floats, cells: int, free: Floats, sweeps: int) -> tuple:
    """Belief propagation on the matchings (Williams and Lau, 2014).

    `odds` says how much likelier a pair is than leaving both unmatched. `free`, the probability
    that each nucleus stays unmatched, is a first guess and is updated in place. Returns the
    probability of each pair and the Bethe estimate of the log of the sum over all matchings.
    """
    offers, replies = np.empty(len(odds)), free[pairs.nuclei]
    cell_sums, nucleus_sums = np.empty(cells), np.empty(len(free))
    _propagate(pairs, odds, sweeps, offers, replies, cell_sums, nucleus_sums)
    overlap = np.log1p(offers * replies).sum()
    free[:] = 1 / nucleus_sums
    evidence = float(np.log(cell_sums).sum() + np.log(nucleus_sums).sum() - overlap)
    return odds * replies / cell_sums[pairs.cells], evidence


@kernel
def _propagate(
    pairs: Pairs,
    odds: Floats,
    sweeps: int,
    offers: Floats,
    replies: Floats,
    cell_sums: Floats,
    nucleus_sums: Floats,
) -> None:
    for sweep in range(sweeps + 1):
        for cell in range(len(cell_sums)):
            cell_sums[cell] = 1.0
        for k in range(len(odds)):
            cell_sums[ix(pairs.cells[k])] += odds[k] * replies[k]
        for nucleus in range(len(nucleus_sums)):
            nucleus_sums[nucleus] = 1.0
        for k in range(len(odds)):
            offers[k] = odds[k] / max(cell_sums[ix(pairs.cells[k])] - odds[k] * replies[k], 1.0)
            nucleus_sums[ix(pairs.nuclei[k])] += offers[k]
        if sweep < sweeps:
            for k in range(len(odds)):
                replies[k] = 1 / max(nucleus_sums[ix(pairs.nuclei[k])] - offers[k], 1.0)


def moments(
    pairs: Pairs, probability: Floats, distances: Floats, values: Floats, cells: int
) -> tuple[Floats, Floats, Floats]:
    """Each cell's robust weight, and the mean and covariance of the values that it may have."""
    size = values.shape[1]
    weights = np.zeros(cells)
    means = np.zeros((cells, size))
    spread = np.zeros((cells, size, size))
    _fill_moments(pairs, probability, distances, values, weights, means, spread)
    return weights, means, spread


@kernel
def _fill_moments(
    pairs: Pairs,
    probability: Floats,
    distances: Floats,
    values: Floats,
    weights: Floats,
    means: Floats,
    spread: Floats,
) -> None:
    cells, size = means.shape
    for k in range(len(probability)):
        if probability[k] < _NEGLIGIBLE:
            continue
        cell, nucleus = ix(pairs.cells[k]), ix(pairs.nuclei[k])
        weight = probability[k] * (TAILS + size) / (TAILS + distances[k])
        weights[cell] += weight
        for a in range(size):
            means[cell, a] += weight * values[nucleus, a]
            for b in range(size):
                spread[cell, a, b] += weight * values[nucleus, a] * values[nucleus, b]
    for cell in range(cells):
        if weights[cell] > 0:
            for a in range(size):
                means[cell, a] /= weights[cell]
            for a in range(size):
                for b in range(size):
                    spread[cell, a, b] /= weights[cell]
                    spread[cell, a, b] -= means[cell, a] * means[cell, b]
