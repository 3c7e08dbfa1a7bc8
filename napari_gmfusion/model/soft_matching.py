"""Which nuclei could be which cell, and how probable each pair is when no name is used twice."""

from typing import NamedTuple

import numpy as np

from gmfusion.jit import kernel
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.field import TAILS


class Pairs(NamedTuple):
    """Possible pairs, in order of their cells."""

    cells: Ints
    nuclei: Ints


@kernel(allocates=True, fastmath=True)
def nearby_pairs(
    means: Floats, precision: Floats, reach: Floats, points: Floats, gate: float, most: int
) -> tuple[Ints, Ints]:
    """For each cell the nearest points within a squared Mahalanobis distance of `gate`.

    `points` has a row for each axis and is sorted by x; `reach` is the gate's half-length in x.
    """
    cells = np.empty(len(means) * most, np.int64)
    nuclei = np.empty(len(means) * most, np.int64)
    distances = np.empty(points.shape[1])
    inside = np.empty(points.shape[1] + 1, np.int64)
    total = 0
    for cell in range(len(means)):
        mx, my, mz = means[cell]
        low = np.searchsorted(points[0], mx - reach[cell])
        high = np.searchsorted(points[0], mx + reach[cell])
        xs, ys, zs = points[0, low:high], points[1, low:high], points[2, low:high]
        xx, yy, zz = precision[cell, 0, 0], precision[cell, 1, 1], precision[cell, 2, 2]
        xy, xz, yz = precision[cell, 0, 1], precision[cell, 0, 2], precision[cell, 1, 2]
        for k in range(high - low):
            x, y, z = xs[k] - mx, ys[k] - my, zs[k] - mz
            distances[k] = x * (xx * x + 2 * (xy * y + xz * z)) + y * (yy * y + 2 * yz * z)
            distances[k] += zz * z * z
        count = 0
        for k in range(high - low):
            inside[count] = k
            count += distances[k] < gate
        limit = gate
        while count > most:
            limit *= 0.85
            before, count = count, 0
            for k in range(before):
                inside[count] = inside[k]
                count += distances[inside[k]] < limit and limit > 1e-9
        for k in range(count):
            cells[total], nuclei[total] = cell, low + inside[k]
            total += 1
    return cells[:total], nuclei[:total]


@kernel(allocates=True, fastmath=True)
def pair_distances(pairs: Pairs, means: Floats, precision: Floats, values: Floats) -> Floats:
    """The squared Mahalanobis distance of each pair."""
    distances = np.zeros(len(pairs.cells))
    for k in range(len(distances)):
        cell, nucleus = pairs.cells[k], pairs.nuclei[k]
        total = 0.0
        for a in range(means.shape[1]):
            offset = values[nucleus, a] - means[cell, a]
            for b in range(means.shape[1]):
                total += offset * precision[cell, a, b] * (values[nucleus, b] - means[cell, b])
        distances[k] = total
    return distances


@kernel(allocates=True)
def marginals(pairs: Pairs, odds: Floats, cells: int, free: Floats, sweeps: int) -> tuple:
    """Belief propagation on the matchings (Williams and Lau, 2014).

    `odds` says how much likelier a pair is than leaving both unmatched. `free`, the probability
    that each nucleus stays unmatched, is a first guess and is updated in place. Returns the
    probability of each pair and the Bethe estimate of the log of the sum over all matchings.
    """
    offers = np.empty(len(odds))
    replies = np.empty(len(odds))
    for k in range(len(odds)):
        replies[k] = free[pairs.nuclei[k]]
    cell_sums, nucleus_sums = np.ones(cells), np.ones(len(free))
    for sweep in range(sweeps + 1):
        cell_sums[:] = 1.0
        for k in range(len(odds)):
            cell_sums[pairs.cells[k]] += odds[k] * replies[k]
        nucleus_sums[:] = 1.0
        for k in range(len(odds)):
            offers[k] = odds[k] / max(cell_sums[pairs.cells[k]] - odds[k] * replies[k], 1.0)
            nucleus_sums[pairs.nuclei[k]] += offers[k]
        if sweep < sweeps:
            for k in range(len(odds)):
                replies[k] = 1 / max(nucleus_sums[pairs.nuclei[k]] - offers[k], 1.0)
    overlap = np.ones(cells)
    probability = np.empty(len(odds))
    for k in range(len(odds)):
        overlap[pairs.cells[k]] *= 1 + offers[k] * replies[k]
        probability[k] = odds[k] * replies[k] / cell_sums[pairs.cells[k]]
    evidence = 0.0
    for cell in range(cells):
        evidence += np.log(cell_sums[cell] / overlap[cell])
    for nucleus in range(len(free)):
        evidence += np.log(nucleus_sums[nucleus])
        free[nucleus] = 1 / nucleus_sums[nucleus]
    return probability, evidence


@kernel(allocates=True, fastmath=True)
def moments(
    pairs: Pairs, probability: Floats, distances: Floats, values: Floats, cells: int
) -> tuple[Floats, Floats, Floats]:
    """Each cell's robust weight, and the mean and covariance of the values that it may have."""
    size = values.shape[1]
    weights = np.zeros(cells)
    means = np.zeros((cells, size))
    spread = np.zeros((cells, size, size))
    for k in range(len(probability)):
        if probability[k] < 1e-3:
            continue
        cell, nucleus = pairs.cells[k], pairs.nuclei[k]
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
    return weights, means, spread
