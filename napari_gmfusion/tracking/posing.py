"""Lay a frame on the animal's atlas, with as little search as will do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_gmfusion.model.alignment import Alignment, Candidates, Level, match_softly, start, step
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.field import Prediction
from napari_gmfusion.model.geometry import density, fit_affine, transform
from napari_gmfusion.model.givens import Givens
from napari_gmfusion.model.tissue import AFFINE_MODES
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Settings, annotate
from napari_gmfusion.tracking.motion import HALF_TURN, Posture

MODES = 64
"""Of the animal's atlas, besides the affine ones."""
SHARP = Level(0, AFFINE_MODES + MODES, gate=60.0, adapt=True, strays=True)
ROUGH = tuple(Level(blur, AFFINE_MODES + 12) for blur in (0.8, 0.6, 0.45, 0.35))
FINE = (
    Level(0.3, AFFINE_MODES + 24),
    Level(0.2, AFFINE_MODES + 24),
    Level(0.1, SHARP.modes, gate=30.0, adapt=True),
    SHARP,
)
SEARCHING = Settings(mirror="no", iterations=1, ignore_names=True)


class Pose(NamedTuple):
    """An alignment, the pairs that it allows, and the probability of each."""

    state: Alignment
    found: Candidates
    probability: Floats

    @property
    def evidence(self) -> float:
        """The log likelihood for each nucleus, over that of a random cloud."""
        return self.state.score / len(self.state.aligned)


@dataclass(frozen=True, eq=False)
class Animal:
    """All that has been learnt of the animal. Its atlas has a cell for each track."""

    atlas: Atlas
    posture: Posture
    usual: float
    """The `Pose.evidence` of a usual frame."""
    portrait: Nuclei
    """A nucleus for each track, as the animal lies on average, with its usual measurements."""


def refined(
    givens: Givens, aligned: Floats, levels: Sequence[Level], expected: Floats | None = None
) -> Pose:
    """The pose after a step at each level, from cells that lie as `expected` or else as usual."""
    state = start(givens, aligned, density(aligned), np.eye(3))
    if expected is not None:
        state = replace(state, shape=Prediction(expected, state.shape.doubt))
    for level in levels:
        state = step(givens, state, level)
    return Pose(*match_softly(givens, state, levels[-1]))


def find_pose(
    givens: Givens,
    frame: Nuclei,
    body: Floats,
    placings: Sequence[Floats],
    enough: float,
    *,
    search_below: float,
) -> Pose:
    """The first pose whose evidence is `enough`, or else the best.

    `placings` are maps from other frames' bodies into the atlas. Where none leads to an evidence
    of `search_below`, the pose is searched for as a still's is.
    """
    best = None
    for pose in _likely_poses(givens, body, placings):
        if best is None or pose.evidence > best.evidence:
            best = pose
        if best.evidence >= enough:
            return best
    assert best is not None
    if best.evidence >= search_below:
        return best
    plain = Nuclei(frame.positions, columns=frame.columns, source=frame.source)
    aligned = annotate(plain, givens.atlas, settings=SEARCHING).aligned
    searched = refined(givens, aligned, ROUGH[2:] + FINE)
    return max(best, searched, key=lambda pose: pose.evidence)


def _likely_poses(givens: Givens, body: Floats, placings: Sequence[Floats]) -> Iterator[Pose]:
    for placing in placings:
        both = [refined(givens, transform(b, placing), ROUGH) for b in (body, body @ HALF_TURN)]
        state = max(both, key=lambda pose: pose.evidence).state
        yield refined(givens, state.aligned, FINE, state.shape.means)


def placing_of(body: Floats, aligned: Floats) -> Floats:
    """The turn, scale and shift that bring a body nearest to its aligned nuclei."""
    left, sizes, right = np.linalg.svd(fit_affine(body, aligned)[:3])
    linear = np.median(sizes) * left @ right
    return np.vstack([linear, aligned.mean(0) - body.mean(0) @ linear])
