"""Find animals from small groups of nuclei, and follow each outwards however it bends and twists.

A group is laid on every stretch of the atlas in every roll. From its best places two fronts move
towards head and tail, each a Kalman filter on the body's local frame that takes in one slab of
nuclei at a time. Nothing here looks at the cloud as a whole, so it may hold anything else too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter

from napari_gmfusion.model.alignment import CLUTTER
from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.fronts import CURVE, DRIFT, FIRST_DOUBT, SEEN, Cloud, Fronts, fit, slab
from napari_gmfusion.model.geometry import inliers, roll, spread_sample
from napari_gmfusion.model.occupancy import Occupancy

GROUPS = 18
FEWEST_IN_GROUP = 6
GROUP_LENGTH, GROUP_WIDTH = 2.8, 1.3
"""From a group's middle to its end and to its side, in radii of the body."""
FIRST_REACH = 0.7
"""A group begins as a ball, whose radius is this share of that length."""
ROLLS = 16
MOST_PLACES = 256
TRIED, GROWN = 12, 4
"""So many places of each group are fitted, and so many of those are followed."""
OFF_AXIS = 0.2
"""Where one side is dim the nuclei lie this many radii off the axis; some groups allow for it."""
AGILE = 2.0
"""A factor on how fast the curves of some fronts may change."""
LOST = 25.0
"""A front stops once its score has fallen this far, and is cut back to its best."""
ALIKE, MOSTLY = 0.5, 0.9
"""Two tracks are one if this share of their nuclei lie so many spacings apart, or less."""


@dataclass(frozen=True, eq=False)
class Track:
    """Some nuclei, taken for one animal or a part of one."""

    rows: Ints
    places: Floats
    """Where each lies in the atlas."""
    mirrored: bool
    score: float

    @property
    def length(self) -> float:
        return float(np.ptp(self.places[:, 0]))

    def differs(self, other: "Track") -> bool:
        _, own, theirs = np.intersect1d(self.rows, other.rows, return_indices=True)
        apart = np.linalg.norm((self.places[own] - other.places[theirs]) / [3, 1, 1], axis=1)
        alike = (apart < ALIKE).sum() / max(len(self.rows), len(other.rows))
        return bool(alike < MOSTLY)


def grow(body: Occupancy, cloud: Cloud, hands: Sequence[bool]) -> list[Track]:
    """The tracks from groups all over the cloud, best first."""
    half = min(GROUP_LENGTH * body.radius, float(np.ptp(body.along)) / 2)
    seeds = [_placed(body, cloud, *group, half, hands) for group in _groups(body, cloud, half)]
    if not seeds:
        return []
    fronts = Fronts.joined(seeds)
    pairs = slab(body, cloud, fronts, half)
    gains = fit(body, cloud, fronts, pairs, half, [body.blurred] * 2 + [body.sharp] * 3)[0]
    best = np.argsort(-gains.reshape(-1, TRIED), axis=1)[:, :GROWN]
    # Each group's very best is followed once more, by fronts that take sharper bends.
    fronts = fronts[(np.c_[best[:, 0], best] + TRIED * np.arange(len(best))[:, None]).ravel()]
    fronts.drift[:: GROWN + 1, CURVE] *= AGILE
    return sorted(_followed(body, cloud, fronts), key=lambda track: -track.score)


def _groups(body: Occupancy, cloud: Cloud, half: float) -> Iterator[tuple[Floats, Floats, Flags]]:
    """The middle, the axes and the nuclei of cylinders that have settled into the cloud."""
    points = cloud.points
    core = points[inliers(points)]
    for number, middle in enumerate(core[spread_sample(core, gap=half / 2, most=GROUPS)[0]]):
        weights = np.exp(-((((points - middle) ** 2).sum(1) / (FIRST_REACH * half) ** 2) ** 2))
        for _ in range(6):
            middle = weights @ points / weights.sum()
            axes = np.linalg.eigh((points - middle).T * weights @ (points - middle))[1][:, ::-1]
            squares = ((points - middle) @ axes) ** 2
            reach = (
                squares[:, 0] / half**2,
                squares[:, 1:].sum(1) / (GROUP_WIDTH * body.radius) ** 2,
            )
            weights = np.exp(-(reach[0] ** 2) - reach[1] ** 2) + 1e-300
        within = np.maximum(*reach) < 1
        if within.sum() >= FEWEST_IN_GROUP:
            middle = middle + (number % 3 - 1) * OFF_AXIS * body.radius * axes[:, 2]
            yield middle, axes * np.linalg.det(axes), within


def _placed(
    body: Occupancy,
    cloud: Cloud,
    middle: Floats,
    axes: Floats,
    within: Flags,
    half: float,
    hands: Sequence[bool],
) -> Fronts:
    """The best few ways to lay a group on the atlas."""
    ends = body.along[[0, -1]]
    stations = np.linspace(ends[0], ends[1], int(np.clip(np.ptp(ends), TRIED, MOST_PLACES)))
    flips = [np.diag([d, 1, -d if hand else d]) for hand, d in product(hands, (1, -1))]
    turns = axes @ np.array([[f @ roll(360 * k / ROLLS) for k in range(ROLLS)] for f in flips])
    local = (cloud.points[within] - middle) @ turns
    # A move along the body is a fixed step through the grid.
    section = body.size[1] * body.size[2]
    first = body.voxels(local * [0, 1, 1] + body.corner * [1, 0, 0])
    slabs = (local[:, :1, None, :, 0] + stations[:, None] - body.corner[0]) / body.voxel[0] + 0.5
    voxels = first[:, :, None] + section * slabs.astype(np.int64).clip(0, body.size[0] - 1)
    ratios = body.blurred[:, 0][voxels] / cloud.density[within].astype(np.float32)
    scores = np.log(CLUTTER + ratios).sum(-1) - SEEN * body.expected(stations, half)
    peaks = scores == maximum_filter(scores, (1, 3, 3), mode=("nearest", "wrap", "nearest"))
    best = np.lexsort((-scores.ravel(), ~peaks.ravel()))[:TRIED]
    flip, turn, station = np.unravel_index(best, scores.shape)
    return Fronts(
        stations[station],
        np.tile(middle, (TRIED, 1)),
        turns[flip, turn],
        strain=np.tile(np.eye(3), (TRIED, 1, 1)),
        curve=np.zeros((TRIED, 3)),
        doubt=np.tile(np.diag(FIRST_DOUBT**2), (TRIED, 1, 1)),
        drift=np.tile(DRIFT, (TRIED, 1)),
    )


def _followed(body: Occupancy, cloud: Cloud, seeds: Fronts) -> Iterator[Track]:
    count, stride = len(seeds.station), body.radius
    fronts, active = seeds[np.tile(np.arange(count), 2)], np.arange(2 * count)
    way = np.repeat([stride, -stride], count)
    places = np.zeros((2 * count, len(cloud.points), 3), np.float32)
    taken = np.zeros(places.shape[:2], np.int32)  # in which step; 0 for not at all
    behind, rows = slab(body, cloud, fronts, 2 * stride)
    back = fronts.local(behind, cloud.points[rows])[:, 0] * way[behind] < 0
    taken[behind[back], rows[back]] = -1
    score, best, last = np.zeros((3, 2 * count))
    step = 0
    while len(active):
        step += 1
        fronts.advance(way[active] / (2 if step == 1 else 1))
        # What a correction of the last slab left behind is taken now.
        owners, rows = slab(body, cloud, fronts, stride / 2, way[active] / 2)
        new = taken[active[owners], rows] == 0
        owners, rows = owners[new], rows[new]
        grids = [body.blurred, body.sharp, body.sharp]
        gain, found, inside = fit(body, cloud, fronts, (owners, rows), stride / 2, grids)
        own = active[owners[inside]], rows[inside]
        places[own], taken[own] = found[inside], step
        score[active] += gain
        last[score > best] = step
        best = np.maximum(best, score)
        ahead = np.where(way[active] > 0, body.along[-1], body.along[0]) - fronts.station
        going = (ahead * np.sign(way[active]) > -stride / 2) & (best - score < LOST)[active]
        fronts, active = fronts[going], active[going]
    kept = (taken > 0) & (taken <= last[:, None])
    for one, other in enumerate(range(count, 2 * count)):
        rows = np.flatnonzero(kept[one] | kept[other])
        found = np.where(kept[one, rows, None], places[one, rows], places[other, rows])
        mirrored = bool(np.linalg.det(seeds.turn[one]) < 0)
        yield Track(rows, found.astype(float), mirrored, float(best[one] + best[other]))
