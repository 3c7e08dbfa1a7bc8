"""First guesses at how a worm lies: which stretch of the body it shows, and which way round."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from napari_gmfusion.model.alignment import Alignment, start
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.geometry import density, roll
from napari_gmfusion.model.scene import Scene

ROLLS = 8
QUANTILES = np.linspace(0.01, 0.99, 50)


def initial_poses(scene: Scene, body: Floats, hands: Sequence[bool]) -> Iterator[Alignment]:
    """Poses of a worm whose long axis is x, for each way of being mirrored or not."""
    body = body - body.mean(0)
    local = density(body)
    for direction, stretch in _views(scene.atlas, body):
        for mirrored, turn in product(hands, range(ROLLS)):
            hand = np.diag([direction, 1, -direction if mirrored else direction])
            linear = same_spread(body, hand @ roll(360 * turn / ROLLS), stretch)
            aligned = body @ linear + stretch.mean(0)
            yield start(scene, aligned, local / abs(np.linalg.det(linear)), linear)


def _views(atlas: Atlas, body: Floats) -> list[tuple[int, Floats]]:
    """Directions, with the stretches of the atlas that best share the worm's profile."""
    order = np.argsort(atlas.means[:, 0])
    means, presence = atlas.means[order], atlas.presence[order]
    usual = means[np.diff(np.floor(np.r_[0.5, 0.5 + presence.cumsum()])) > 0]
    usual = usual if len(usual) >= 8 else means
    views = [(direction, usual) for direction in (1, -1)]
    parts = []
    for size in {round(len(body) * factor) for factor in (0.9, 1.0, 1.12, 1.3)}:
        if 8 <= size < 0.97 * len(usual):
            for first in np.unique(np.linspace(0, len(usual) - size, 25).astype(int)):
                parts += [(direction, usual[first : first + size]) for direction in (1, -1)]

    def mismatch(view: tuple[int, Floats]) -> float:
        return float(((_profile(body * view[0]) - _profile(view[1])) ** 2).mean())

    best = min(map(mismatch, views + parts))
    chosen = [view for view in views if mismatch(view) < 4 * best + 0.05]
    for view in sorted(parts, key=mismatch):
        if len(chosen) < 4 and mismatch(view) < 3 * best + 0.01:
            chosen += [view] * all(_differs(view, other) for other in chosen)
    return chosen


def _profile(points: Floats) -> Floats:
    """How the nuclei are spread along the body, and how slender it is."""
    along = points[:, 0]
    slender = np.log(along.std() / np.sqrt(points[:, 1:].var(0).sum()))
    return np.r_[(np.quantile(along, QUANTILES) - along.mean()) / along.std(), 3 * slender]


def _differs(one: tuple[int, Floats], other: tuple[int, Floats]) -> bool:
    ends = np.quantile(one[1][:, 0], [0.05, 0.95]) - np.quantile(other[1][:, 0], [0.05, 0.95])
    return one[0] != other[0] or np.abs(ends).max() > 0.4 * one[1][:, 0].std()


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
