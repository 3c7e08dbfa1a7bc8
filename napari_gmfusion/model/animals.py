"""Find the animals in a cloud, and tell them apart."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans, vq

from napari_gmfusion.model.alignment import Alignment
from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.geometry import density, inliers, principal_frame, spacing
from napari_gmfusion.model.givens import Givens
from napari_gmfusion.model.growth import Cloud, Track, grow
from napari_gmfusion.model.occupancy import occupancy
from napari_gmfusion.model.poses import grown_pose, laid_pose, turned_pose, usual_cells
from napari_gmfusion.model.search import CLOSE_ROUNDS, ROUNDS, settle, survivors
from napari_gmfusion.model.soft_matching import Pairs
from napari_gmfusion.model.symmetry import left_right_mirror

MOST_ANIMALS = 8
FEWEST_NUCLEI = 16
"""Of a track that is worth refining."""
TRACKS = 4
"""So many different tracks through one animal are refined."""
SHARED = 0.3
"""Two tracks or poses are of one animal if this share of the lesser's nuclei is in both."""
WORTHY = 0.5
"""A track is not refined if its score is under this share of the best through its animal."""


def grown_poses(
    givens: Givens, points: Floats, hands: Sequence[bool], least: float
) -> Iterator[list[Alignment]]:
    """Yield the settled poses of one animal after another, while they have the `least` evidence."""
    body = occupancy(givens.atlas)
    points = points * spacing(usual_cells(givens.atlas)) / spacing(points)
    tracks = grow(body, Cloud(points, density(points)), hands)
    tracks = [
        track
        for track in tracks
        if track.score > 0 and len(track.rows) >= FEWEST_NUCLEI and track.length > body.radius
    ]
    for _ in range(MOST_ANIMALS):
        if not tracks:
            return
        region = _flags(tracks[0], len(points))
        through = [track for track in tracks if _overlap(_flags(track, len(points)), region)]
        own = with_pins_in(givens, tracks[0].rows)
        starts = [grown_pose(own, points, track, body.radius) for track in _different(through)]
        # Where one side is dim, the line through the nuclei bends although the body does not.
        starts.append(laid_pose(own, points, tracks[0]))
        if len(hands) > 1:
            starts.append(turned_pose(own, starts[0], left_right_mirror(givens.atlas.means)))
        poses = settle(own, [pose for pose in starts if pose.mirrored in hands], CLOSE_ROUNDS)
        yield poses
        if not poses or poses[0].evidence < least:
            return
        claimed = region | _matched(poses[0])
        tracks = [track for track in tracks if claimed[track.rows].mean() < SHARED]


def clumps(points: Floats, count: int) -> list[Ints]:
    """The rows of so many compact parts of the cloud, the largest first."""
    count = min(count, MOST_ANIMALS, len(points) // FEWEST_NUCLEI)
    if count < 2:
        return [np.arange(len(points))]
    body = principal_frame(points)
    parts = vq(body, kmeans(body[inliers(body)], count, rng=0)[0])[0]
    rows = [np.flatnonzero(parts == part) for part in np.argsort(-np.bincount(parts))]
    return [part for part in rows if len(np.unique(body[part], axis=0)) >= FEWEST_NUCLEI]


def _different(tracks: Sequence[Track]) -> list[Track]:
    """The best few tracks that do not lay the animal on the atlas in the same way."""
    kept: list[Track] = []
    for track in tracks:
        if len(kept) == TRACKS or track.score < WORTHY * tracks[0].score:
            break
        if all(track.differs(other) for other in kept):
            kept.append(track)
    return kept


def by_animal(poses: Sequence[Alignment], least: float) -> list[list[Alignment]]:
    """For each animal its pose and that pose's rivals, the most complete animal first.

    Any but the best needs the `least` evidence.
    """
    animals: list[list[Alignment]] = []
    for pose in sorted(poses, key=lambda pose: -pose.merit):
        same = [rivals for rivals in animals if _overlap(_matched(pose), _matched(rivals[0]))]
        if same:
            same[0].append(pose)
        elif not animals or pose.evidence >= least:
            animals.append([pose])
    animals.sort(key=lambda rivals: -_matched(rivals[0]).sum())
    return [survivors(rivals, ROUNDS[-1]) for rivals in animals]


def with_pins_in(givens: Givens, rows: Ints) -> Givens:
    """Pins on one animal say nothing of another."""
    cells, nuclei = givens.pins
    if np.isin(nuclei, rows).any():
        return givens
    return replace(givens, pins=Pairs(cells[:0], nuclei[:0]))


def _matched(pose: Alignment) -> Flags:
    return pose.free < 0.5


def _flags(track: Track, count: int) -> Flags:
    return np.bincount(track.rows, minlength=count) > 0


def _overlap(one: Flags, other: Flags) -> bool:
    return bool((one & other).sum() >= SHARED * min(one.sum(), other.sum()))
