"""What the frames before and after say of a frame.

The animal's posture, each nucleus's own offset from its place, and whether it is found at all
each last for a while. How long is measured in the recording itself: an animal that lies still
gains much from its neighbours, and one that thrashes is not misled by them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.covariance import WILD
from napari_gmfusion.model.field import Field, mahalanobis
from napari_gmfusion.model.pair_model import general_edges
from napari_gmfusion.model.tissue import AFFINE_MODES
from napari_gmfusion.tracking.posing import Pose

MOST_PERSISTENCE = 0.85
"""A neighbour may be wrong, so it never outweighs the frame's own evidence."""
PRIOR_PAIRS = 4
"""Measured correlations are drawn towards zero as by so many pairs of frames."""
RAREST = 0.01


class Glimpse(NamedTuple):
    """How a frame departs from the atlas."""

    posture: Floats
    """Along each mode."""
    offsets: Floats
    """Of each track's nucleus from where it was expected."""
    seen: Floats
    """The probability that each track has a nucleus, less the usual one."""
    sure: Floats
    """The probability that each offset is that of the right nucleus."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The glimpses of a stretch of frames, by frame number."""

    atlas: Atlas
    glimpses: Mapping[int, Glimpse]
    step: int
    """Between the numbers of frames that follow each other."""
    persistence: tuple[Floats, Floats, Floats]
    """From one frame to the next, the correlation of `posture`, `offsets` and `seen`."""

    @classmethod
    def of(cls, atlas: Atlas, glimpses: Mapping[int, Glimpse]) -> "Neighbours":
        numbers = sorted(glimpses)
        step = int(np.median(np.diff(numbers))) if len(numbers) > 1 else 1
        pairs = [(glimpses[a], glimpses[b]) for a, b in pairwise(numbers) if b - a <= step]
        if not pairs:
            return cls(atlas, glimpses, step, (np.zeros(1),) * 3)
        posture, offsets, seen = (
            np.array([[one[part], other[part]] for one, other in pairs]) for part in range(3)
        )
        lasting = _correlation(posture, 0), _correlation(offsets), _correlation(seen)
        return cls(atlas, glimpses, step, lasting)

    def atlas_for(self, number: int) -> Atlas:
        """The animal's atlas, given the nearest frame on either side."""
        atlas, shape = self.atlas, self.atlas.shape
        before = max((other for other in self.glimpses if other < number), default=None)
        after = min((other for other in self.glimpses if other > number), default=None)
        sides = [other for other in (before, after) if other is not None]
        if not sides:
            return atlas
        near = [self.glimpses[other] for other in sides]
        gaps = [abs(other - number) / self.step for other in sides]
        of_posture, of_offsets, of_seen = ([p**gap for gap in gaps] for p in self.persistence)

        posture, slack = _between([each.posture for each in near], of_posture)
        held = [r * each.sure[:, None] for r, each in zip(of_offsets, near, strict=True)]
        offsets, scatter = _between([each.offsets for each in near], held)
        seen, _ = _between([each.seen for each in near], of_seen)
        modes = shape.modes.copy()
        means = shape.means + modes[..., AFFINE_MODES:] @ posture + offsets
        modes[..., AFFINE_MODES:] *= np.sqrt(slack)
        field = Field(means, modes, shape.noise * scatter[..., None])
        edges, covariance = general_edges(field)
        presence = np.clip(atlas.presence + seen, RAREST, 1 - RAREST)
        return replace(
            atlas, shape=field, presence=presence, edges=edges, edge_covariance=covariance
        )


def glimpse(atlas: Atlas, pose: Pose) -> Glimpse:
    shape, count = atlas.shape, len(atlas.cells)
    state, (tracks, nuclei), chances = pose.state, pose.found.pairs, pose.probability
    modes = shape.modes.reshape(3 * count, -1)
    weighted = modes.T / np.diagonal(shape.noise, axis1=1, axis2=2).ravel()
    departure = (state.shape.means - shape.means).ravel()
    posture = np.linalg.solve(weighted @ modes + np.eye(modes.shape[1]), weighted @ departure)
    bent = shape.means + shape.modes @ posture
    order = np.argsort(chances, kind="stable")  # so that each track's likeliest is written last
    offsets, sure = np.zeros((count, 3)), np.zeros(count)
    offsets[tracks[order]] = (state.aligned[nuclei] - bent[tracks])[order]
    sure[tracks[order]] = chances[order]
    offsets /= np.maximum(mahalanobis(offsets, np.linalg.inv(shape.noise)) / WILD, 1)[:, None]
    seen = np.bincount(tracks, chances, count).clip(0, 1) - atlas.presence
    return Glimpse(posture[AFFINE_MODES:], offsets * (sure[:, None] > 0.5), seen, sure)


def _correlation(pairs: Floats, axis: int | None = None) -> Floats:
    """Of pairs by 2 by any shape, about the atlas's own mean."""
    ratio = (pairs[:, 0] * pairs[:, 1]).sum(axis) / ((pairs**2).mean(1).sum(axis) + 1e-12)
    return np.clip(ratio * len(pairs) / (len(pairs) + PRIOR_PAIRS), 0, MOST_PERSISTENCE)


def _between(values: list[Floats], correlations: list[Floats]) -> tuple[Floats, Floats]:
    """The mean of a Markov chain's link given one or two others, and its share of the variance."""
    nothing = np.zeros(())
    (one, other), (r, s) = [*values, nothing][:2], [*correlations, nothing][:2]
    both = 1 - (r * s) ** 2
    return (r * (1 - s**2) * one + s * (1 - r**2) * other) / both, (1 - r**2) * (1 - s**2) / both
