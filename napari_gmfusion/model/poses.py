"""Starts for the search: which part of the body a cloud shows, and which way round it lies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from napari_gmfusion.model.alignment import Alignment, start
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.centre_line import BEND_REACH, straightened
from napari_gmfusion.model.checks import FEWEST_NUCLEI
from napari_gmfusion.model.geometry import (
    density,
    fit_affine,
    inliers,
    inverse,
    principal_frame,
    roll,
    transform,
)
from napari_gmfusion.model.givens import Givens
from napari_gmfusion.model.growth import Track
from napari_gmfusion.model.reporters import ABSENT

ROLLS = 8
FINE_ROLLS = 24
SIDE_ROLLS = 12
DIRECTIONS = 40
NEARLY_LONGEST = 0.96
"""Of so many directions, those in which the cloud has this share of its length may be its axis."""
MOST_TURNS = 320
FLAT = 0.12
"""A side may be missing if the worm lacks this share of the atlas's depth."""
MOST_VIEWS = 4
WHOLE_VIEW, PART_VIEW = (4.0, 0.05), (3.0, 0.01)
"""A view is tried if its mismatch is under the best one's times the first, plus the second."""
OTHER_VIEW = 0.4
"""Two views differ if an end does by this many deviations of the length."""
PARTIAL, NEARLY_ALL = 0.95, 0.97
"""A cloud with under the first share of another's points is laid on runs of under the second."""
STRETCH_SIZES = (0.9, 1.0, 1.12, 1.3)
QUANTILES = np.linspace(0.01, 0.99, 50)


class View(NamedTuple):
    """A stretch of the worm, laid on a stretch of the atlas."""

    direction: int
    nuclei: Floats
    cells: Floats

    def mismatch(self) -> float:
        return float(((_profile(self.direction * self.nuclei) - _profile(self.cells)) ** 2).mean())

    def differs(self, other: "View") -> bool:
        return self.direction != other.direction or any(
            np.abs(_ends(own) - _ends(theirs)).max() > OTHER_VIEW * own[:, 0].std()
            for own, theirs in zip(self[1:], other[1:], strict=True)
        )


def initial_poses(givens: Givens, body: Floats, hands: Sequence[bool]) -> Iterator[Alignment]:
    """Poses of a worm whose long axis is x, for each way of being mirrored or not."""
    local = density(body)
    for direction, nuclei, cells in _views(givens.atlas, body[inliers(body)]):
        for mirrored, turn in product(hands, range(ROLLS)):
            hand = np.diag([direction, 1, -direction if mirrored else direction])
            linear = same_spread(nuclei, hand @ roll(360 * turn / ROLLS), cells)
            aligned = (body - nuclei.mean(0)) @ linear + cells.mean(0)
            yield start(givens, aligned, local / abs(np.linalg.det(linear)), linear)


def finely_turned_poses(
    givens: Givens, points: Floats, rows: Ints, hands: Sequence[bool]
) -> Iterator[Alignment]:
    """Poses of the animal in these rows in fine turns, about every axis that could be its own."""
    cells, body = usual_cells(givens.atlas), principal_frame(points, rows)
    nuclei, local = body[rows][inliers(body[rows])], density(body)
    frames = _possible_frames(nuclei)
    rolls = max(min(FINE_ROLLS, MOST_TURNS // len(frames)), ROLLS)
    for frame, mirrored, turn in product(frames, hands, range(rolls)):
        hand = np.diag([1, 1, -1 if mirrored else 1])
        linear = frame @ same_spread(nuclei @ frame, hand @ roll(360 * turn / rolls), cells)
        aligned = (body - nuclei.mean(0)) @ linear + cells.mean(0)
        yield start(givens, aligned, local / abs(np.linalg.det(linear)), linear)


def one_sided_poses(givens: Givens, body: Floats, hands: Sequence[bool]) -> Iterator[Alignment]:
    """Poses of a worm whose long axis is x, taken to be flat because its far side is missing."""
    cells, nuclei, local = usual_cells(givens.atlas), body[inliers(body)], density(body)
    variances, axes = np.linalg.eigh(np.cov(nuclei[:, 1:].T))
    for direction, mirrored, turn in product((1, -1), hands, range(SIDE_ROLLS)):
        hand = np.diag([direction, 1, -direction if mirrored else direction])
        rotation = hand @ roll(360 * turn / SIDE_ROLLS)
        directions = axes.T @ rotation[1:, 1:]  # the thin one, then the wide one
        depth, width = (cells[:, 1:] @ directions.T).std(0)
        across = width / np.sqrt(variances[1])
        lacking = depth - across * np.sqrt(max(variances[0], 0))
        if lacking > FLAT * depth:
            linear = rotation * [cells[:, 0].std() / nuclei[:, 0].std(), across, across]
            aligned = (body - nuclei.mean(0)) @ linear + cells.mean(0)
            # An even slab's edge lies √3 deviations from its middle.
            shift = np.r_[0, np.sqrt(3) * lacking * directions[0]]
            for side in (shift, -shift):
                yield start(givens, aligned + side, local / abs(np.linalg.det(linear)), linear)


def _possible_frames(nuclei: Floats) -> list[Floats]:
    """Rotations that put x along each direction in which the cloud is nearly at its longest."""
    steps = np.arange(DIRECTIONS)
    x, angle = np.linspace(1, -1, DIRECTIONS), steps * np.pi * (3 - np.sqrt(5))
    directions = np.c_[x, np.sqrt(1 - x**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)]]
    lengths = (nuclei @ directions.T).std(0)
    long = directions[lengths >= NEARLY_LONGEST * lengths.max()]
    return [Rotation.align_vectors(axis, [1, 0, 0])[0].as_matrix() for axis in long]


def grown_pose(givens: Givens, points: Floats, track: Track, radius: float) -> Alignment:
    """The pose of a track's animal, with its bends and twist undone."""
    body = straightened(points, track.rows, track.places, track.mirrored, BEND_REACH * radius)
    return laid_pose(givens, body, track)


def laid_pose(givens: Givens, body: Floats, track: Track) -> Alignment:
    """The pose that brings a straight body nearest to a track's places."""
    affine = inverse(fit_affine(track.places, body[track.rows]))
    local = density(body) / max(abs(np.linalg.det(affine[:3])), 1e-9)
    return start(givens, transform(body, affine), local, affine[:3])


def turned_pose(givens: Givens, state: Alignment, change: Floats) -> Alignment:
    """A fresh pose, in which the animal takes up the same room when turned or mirrored."""
    own = state.aligned[state.covered > 0.5]
    own = own if len(own) >= FEWEST_NUCLEI else state.aligned
    centre = own.mean(0)
    linear = same_spread(own - centre, change, own)
    # About the atlas's axis, so that a worm seen from one side comes to lie on the other.
    aligned = (state.aligned - centre) @ linear + np.r_[centre[0], (centre @ change)[1:]]
    fresh = start(givens, aligned, state.density, state.linear @ linear)
    return replace(fresh, animals=state.animals)


def usual_cells(atlas: Atlas) -> Floats:
    """The places of as many cells as a usual worm shows, thinned evenly and sorted by x."""
    order = np.argsort(atlas.means[:, 0])
    order = order[(inliers(atlas.means) & (atlas.presence > ABSENT))[order]]
    usual = order[np.diff(np.floor(0.5 + np.r_[0, atlas.presence[order].cumsum()])) > 0]
    return atlas.means[usual if len(usual) >= FEWEST_NUCLEI else order]


def _views(atlas: Atlas, body: Floats) -> list[View]:
    """The views in which worm and atlas have the most similar profiles."""
    cells = usual_cells(atlas)
    nuclei = body[np.argsort(body[:, 0])]
    whole = [View(direction, nuclei, cells) for direction in (1, -1)]
    parts = [View(d, nuclei, part) for part in _stretches(cells, len(nuclei)) for d in (1, -1)]
    parts += [View(d, part, cells) for part in _stretches(nuclei, len(cells)) for d in (1, -1)]

    ranked = sorted(((view.mismatch(), view) for view in parts), key=lambda pair: pair[0])
    best = min([view.mismatch() for view in whole] + [mismatch for mismatch, _ in ranked[:1]])
    chosen = [view for view in whole if view.mismatch() < np.polyval(WHOLE_VIEW, best)]
    for mismatch, view in ranked:
        if len(chosen) == MOST_VIEWS or mismatch > np.polyval(PART_VIEW, best):
            break
        if all(view.differs(other) for other in chosen):
            chosen.append(view)
    return chosen


def _stretches(points: Floats, count: int) -> Iterator[Floats]:
    """Runs of about `count` of the sorted points, if that is clearly fewer than all."""
    for size in sorted({round(count * factor) for factor in STRETCH_SIZES}):
        if count < PARTIAL * len(points) and FEWEST_NUCLEI <= size < NEARLY_ALL * len(points):
            for first in np.unique(np.linspace(0, len(points) - size, 25).astype(int)):
                yield points[first : first + size]


def _profile(points: Floats) -> Floats:
    """How the nuclei are spread along the body, and how slender it is."""
    along = np.sort(points[:, 0])
    length, width = along.std() + 1e-300, np.sqrt(points[:, 1:].var(0).sum()) + 1e-300
    quantiles = along[(QUANTILES * len(along)).astype(int)]
    return np.r_[(quantiles - along.mean()) / length, 3 * (np.log(length) - np.log(width))]


def _ends(points: Floats) -> Floats:
    return points[[len(points) // 20, -1 - len(points) // 20], 0]


def same_spread(body: Floats, turn: Floats, target: Floats) -> Floats:
    """The turn, and then the stretch that gives the body the target's length and cross-section."""
    stretch = np.zeros((3, 3))
    stretch[0, 0] = target[:, 0].std() / body[:, 0].std()
    stretch[1:, 1:] = _root(np.cov((body @ turn)[:, 1:].T), -0.5) @ _root(
        np.cov(target[:, 1:].T), 0.5
    )
    return turn @ stretch


def _root(covariance: Floats, power: float) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.maximum(values, 1e-6 * values.max()) ** power @ vectors.T
