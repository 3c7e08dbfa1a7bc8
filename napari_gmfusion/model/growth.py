"""Find animals from small groups of nuclei, and follow each outwards however it bends and twists.

A group is laid on every stretch of the atlas in every roll. From its best places two fronts move
towards head and tail, each a Kalman filter on the body's local frame that takes in one slab of
nuclei at a time. Nothing here looks at the cloud as a whole, so it may hold anything else too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial.distance import cdist

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.geometry import inliers, roll, spread_sample
from napari_gmfusion.model.occupancy import Occupancy

GROUPS = 18
FEWEST_IN_GROUP = 6
GROUP_LENGTH = 2.8
"""From a group's middle to its end, in radii of the body."""
ROLLS = 16
MOST_PLACES = 256
TRIED, GROWN = 12, 4
"""So many places of each group are fitted, and so many of those are followed."""
CLUTTER = 0.1
SEEN = 0.7
"""An empty stretch costs only this share of its cells, as one side of a body may be too dim."""
OFF_AXIS = 0.2
"""Then the nuclei lie about this many radii off its axis; groups take turns to allow for that."""
AGILE = 2.0
LOST = 25.0
"""A front stops once its score has fallen this far, and is cut back to its best."""
ALIKE, MOSTLY = 0.5, 0.9
"""Two tracks are one if this share of their nuclei lie so many spacings apart, or less."""

SHIFT, TURN, STRAIN, CURVE = slice(0, 3), slice(3, 6), slice(6, 10), slice(10, 13)
"""A front's errors. Turns are about x, towards y and towards z, and curves are turns per length.
Strains lengthen, swell, flatten and shear the body."""
FIRST_DOUBT = np.array([0.7, 0.3, 0.3, 0.2, 0.15, 0.15, 0.08, 0.1, 0.08, 0.04, 0.025, 0.04, 0.04])
DRIFT = np.array(
    [0.2, 0.04, 0.04, 0.015, 0.015, 0.015, 0.004, 0.008, 0.006, 0.003, 0.002, 0.012, 0.012]
)
"""Their deviations in a new group, and what one spacing of the way adds."""
TURNS = np.array([np.cross(np.eye(3), axis) for axis in ([-1, 0, 0], [0, 0, -1], [0, 1, 0])], float)
STRAINS = np.array([*map(np.diag, ([1, 0, 0], [0, 1, 1], [0, 1, -1])), np.abs(TURNS[0])])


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


@dataclass(eq=False)
class _Fronts:
    """Local frames: `(point - origin) @ turn @ strain`, uncurved, is a place less the station."""

    station: Floats
    origin: Floats
    turn: Floats
    strain: Floats
    curve: Floats
    doubt: Floats
    drift: Floats

    def __getitem__(self, rows: Ints | Flags) -> "_Fronts":
        return _Fronts(*(getattr(self, part.name)[rows] for part in fields(self)))

    def local(self, fronts: Ints, points: Floats) -> Floats:
        straight = _times(points - self.origin[fronts], (self.turn @ self.strain)[fronts])
        x, y, z = straight.T
        twist, up, out = self.curve[fronts].T * x
        bend = np.c_[-up * y - out * z, up * x / 2 - twist * z, out * x / 2 + twist * y]
        return straight + bend

    def correct(self, change: Floats) -> None:
        self.turn = self.turn @ _exponential(change[:, TURN], TURNS)
        self.strain = self.strain @ _exponential(change[:, STRAIN], STRAINS)
        self.origin = self.origin - self._in_cloud(change[:, SHIFT])
        self.curve = self.curve + change[:, CURVE]

    def advance(self, way: Floats) -> None:
        sag = -self.curve[:, 1:] * way[:, None] ** 2 / 2
        self.origin = self.origin + self._in_cloud(np.c_[way, sag])
        self.turn = self.turn @ _exponential(way[:, None] * self.curve, TURNS)
        self.station = self.station + way
        carried = np.tile(np.eye(len(DRIFT)), (len(way), 1, 1))
        carried[:, [0, 1, 2, 3, 4, 5], [6, 4, 5, 10, 11, 12]] = way[:, None]
        carried[:, [1, 2], [11, 12]] = way[:, None] ** 2 / 2
        drifted = self.doubt + (np.abs(way[:, None]) * self.drift**2)[:, None] * np.eye(len(DRIFT))
        self.doubt = carried @ drifted @ carried.mT

    def _in_cloud(self, offsets: Floats) -> Floats:
        return _times(offsets, np.linalg.inv(self.turn @ self.strain))


@dataclass(frozen=True, eq=False)
class Cloud:
    """Nuclei in about the atlas's unit of length, and their density."""

    points: Floats
    density: Floats


def grow(body: Occupancy, cloud: Cloud, hands: Sequence[bool]) -> list[Track]:
    """The tracks from groups all over the cloud, best first."""
    half = min(GROUP_LENGTH * body.radius, float(np.ptp(body.along)) / 2)
    seeds = [_placed(body, cloud, *group, half, hands) for group in _groups(body, cloud, half)]
    if not seeds:
        return []
    fronts = _Fronts(
        *(np.concatenate([getattr(s, p.name) for s in seeds]) for p in fields(_Fronts))
    )
    pairs = _slab(body, cloud, fronts, half)
    gains = _fit(body, cloud, fronts, pairs, half, [body.blurred] * 2 + [body.sharp] * 3)[0]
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
        weights = np.exp(-((((points - middle) ** 2).sum(1) / (0.7 * half) ** 2) ** 2))
        for _ in range(6):
            middle = weights @ points / weights.sum()
            axes = np.linalg.eigh((points - middle).T * weights @ (points - middle))[1][:, ::-1]
            squares = ((points - middle) @ axes) ** 2
            reach = squares[:, 0] / half**2, squares[:, 1:].sum(1) / (1.3 * body.radius) ** 2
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
) -> _Fronts:
    """The best few ways to lay a group on the atlas."""
    ends = body.along[[0, -1]]
    stations = np.linspace(*ends, int(np.clip(np.ptp(ends), TRIED, MOST_PLACES)))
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
    return _Fronts(
        stations[station],
        np.tile(middle, (TRIED, 1)),
        turns[flip, turn],
        strain=np.tile(np.eye(3), (TRIED, 1, 1)),
        curve=np.zeros((TRIED, 3)),
        doubt=np.tile(np.diag(FIRST_DOUBT**2), (TRIED, 1, 1)),
        drift=np.tile(DRIFT, (TRIED, 1)),
    )


def _followed(body: Occupancy, cloud: Cloud, seeds: _Fronts) -> Iterator[Track]:
    count, stride = len(seeds.station), body.radius
    fronts, active = seeds[np.tile(np.arange(count), 2)], np.arange(2 * count)
    way = np.repeat([stride, -stride], count)
    places = np.zeros((2 * count, len(cloud.points), 3), np.float32)
    taken = np.zeros(places.shape[:2], np.int32)  # in which step; 0 for not at all
    behind, rows = _slab(body, cloud, fronts, 2 * stride)
    back = fronts.local(behind, cloud.points[rows])[:, 0] * way[behind] < 0
    taken[behind[back], rows[back]] = -1
    score, best, last = np.zeros((3, 2 * count))
    step = 0
    while len(active):
        step += 1
        fronts.advance(way[active] / (2 if step == 1 else 1))
        # What a correction of the last slab left behind is taken now.
        owners, rows = _slab(body, cloud, fronts, stride / 2, way[active] / 2)
        new = taken[active[owners], rows] == 0
        owners, rows = owners[new], rows[new]
        grids = [body.blurred, body.sharp, body.sharp]
        gain, found, inside = _fit(body, cloud, fronts, (owners, rows), stride / 2, grids)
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


def _slab(
    body: Occupancy, cloud: Cloud, fronts: _Fronts, half: float, trail: Floats | None = None
) -> tuple[Ints, Ints]:
    """Pairs of a front and a nucleus near its station, in order of the fronts."""
    reach = np.hypot(1.6 * body.radius, half)
    owners, rows = np.nonzero(cdist(fronts.origin, cloud.points, "sqeuclidean") < reach**2)
    along = fronts.local(owners, cloud.points[rows])[:, 0]
    trail = np.zeros(len(fronts.station)) if trail is None else trail
    near = np.abs(along + trail[owners]) < half + np.abs(trail[owners])
    return owners[near], rows[near]


def _fit(
    body: Occupancy,
    cloud: Cloud,
    fronts: _Fronts,
    pairs: tuple[Ints, Ints],
    half: float,
    grids: Sequence[Floats],
) -> tuple[Floats, Floats, Flags]:
    """Correct the fronts by their nuclei, once for each grid.

    Returns what each front gains in log likelihood over chance, and for each pair the nucleus's
    place in the atlas and whether that lies in the body.
    """
    owners, rows = pairs
    count, points = len(fronts.station), cloud.points[rows]
    ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
    scores = np.zeros((count, ranks.max(initial=0) + 1, len(DRIFT)))
    prior, moved = np.linalg.inv(fronts.doubt), np.zeros((count, len(DRIFT)))
    for grid in grids:
        local = fronts.local(owners, points)
        places = local + fronts.station[owners, None] * [1, 0, 0]
        voxels = body.voxels(places)
        expected, inside = grid[voxels], body.inside[voxels]
        chance = cloud.density[rows] / np.linalg.det(fronts.strain)[owners]
        clutter = 1 - (1 - CLUTTER) * inside
        total = clutter * chance + expected[:, 0]
        effort = (_times(moved, prior) * moved).sum(1) / 2
        scores[owners, ranks] = _slopes(local, expected / total[:, None])
        # The slopes' own scatter stands in for the curvature (Berndt, Hall, Hall and Hausman).
        information = prior + scores.mT @ scores
        pull = scores.sum(1) - _times(moved, prior)
        change = np.linalg.solve(information, pull[..., None])[..., 0]
        fronts.correct(change)
        moved += change
    fronts.doubt = np.linalg.inv(information)
    gains = np.bincount(owners, np.log(total / chance) + 1 - clutter, count)
    return gains - SEEN * body.expected(fronts.station, half) - effort, places, inside > 0.5


def _slopes(local: Floats, shares: Floats) -> Floats:
    """How each nucleus's log likelihood changes with each of a front's errors."""
    (x, y, z), (share, gx, gy, gz) = local.T, shares.T
    spin, up, out = gz * y - gy * z, gy * x - gx * y, gz * x - gx * z
    # A swollen section thins the nuclei out, or shrinking onto the densest place would pay.
    strains = gx * x, gy * y + gz * z + 2 * share, gy * y - gz * z, gy * z + gz * y
    curves = spin * x, (up - gy * x / 2) * x, (out - gz * x / 2) * x
    return np.stack([gx, gy, gz, spin, up, out, *strains, *curves], axis=1)


def _exponential(amounts: Floats, generators: Floats) -> Floats:
    """By Cayley's formula, which keeps a turn orthogonal."""
    half = np.tensordot(amounts.clip(-1, 1) / 2, generators, axes=1)
    return np.linalg.solve(np.eye(3) - half, np.eye(3) + half)


def _times(vectors: Floats, matrices: Floats) -> Floats:
    return np.einsum("na,nab->nb", vectors, matrices)
