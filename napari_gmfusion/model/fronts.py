"""Kalman filters on the body's local frame, many at a time, each fed by the nuclei around it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial.distance import cdist

from napari_gmfusion.model.alignment import CLUTTER
from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.occupancy import Occupancy

SEEN = 0.7
"""An empty stretch costs only this share of its cells, as one side of a body may be too dim."""
SLAB_WIDTH = 1.6
"""A front looks this many radii of the body to each side."""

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


@dataclass(eq=False)
class Fronts:
    """Local frames: `(point - origin) @ turn @ strain`, uncurved, is a place less the station."""

    station: Floats
    origin: Floats
    turn: Floats
    strain: Floats
    curve: Floats
    doubt: Floats
    drift: Floats

    @classmethod
    def joined(cls, several: Sequence["Fronts"]) -> "Fronts":
        return cls(*(np.concatenate([getattr(f, p.name) for f in several]) for p in fields(cls)))

    def __getitem__(self, rows: Ints | Flags) -> "Fronts":
        return Fronts(*(getattr(self, part.name)[rows] for part in fields(self)))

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


def slab(
    body: Occupancy, cloud: Cloud, fronts: Fronts, half: float, trail: Floats | None = None
) -> tuple[Ints, Ints]:
    """Pairs of a front and a nucleus near its station, in order of the fronts."""
    reach = np.hypot(SLAB_WIDTH * body.radius, half)
    owners, rows = np.nonzero(cdist(fronts.origin, cloud.points, "sqeuclidean") < reach**2)
    along = fronts.local(owners, cloud.points[rows])[:, 0]
    trail = np.zeros(len(fronts.station)) if trail is None else trail
    near = np.abs(along + trail[owners]) < half + np.abs(trail[owners])
    return owners[near], rows[near]


def fit(
    body: Occupancy,
    cloud: Cloud,
    fronts: Fronts,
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
