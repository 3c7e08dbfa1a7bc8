"""Match a frame again so that it obeys a person, and carry that over to the frames around it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from napari_gmfusion.method import Method
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.field import invert, mahalanobis, student_cost
from napari_gmfusion.model.givens import gather_givens
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline import Atlas, Constraints
from napari_gmfusion.tracking.names import Names, paired
from napari_gmfusion.tracking.sighting import Sighting, sight

FARTHEST = 200
"""A correction is carried over so many frames at most."""
STRAY = 7.0
"""The `student_cost` at which a nucleus is as likely any other as the one that is looked for."""
CONVINCING = 1.5
"""The log odds from which a frame is taken to have the same mistake."""


@dataclass(frozen=True)
class Demands:
    """A person's decisions about one frame, as pairs of a track and a row."""

    pins: frozenset[tuple[int, int]] = frozenset()
    forbidden: frozenset[tuple[int, int]] = frozenset()
    trackless: frozenset[int] = frozenset()

    @classmethod
    def of(cls, said: Constraints, names: Names, atlas: Atlas, sighting: Sighting) -> Self:
        def track(name: str) -> int:
            return names.tracks.get(name_key(name), -1)

        wanted = {track(name): row for row, name in said.pins.items() if track(name) >= 0}
        # A nucleus that holds two cells bears the name of one, and stays on the other's track.
        borne = names.borne(atlas, sighting)[0]
        for cell, row in list(wanted.items()):
            if borne[row] == cell and (own := int(sighting.tracks[row])) not in wanted:
                del wanted[cell]
                wanted |= {own: row} if own >= 0 else {}
        # A name that no track bears tells only that its nucleus has none of the tracks' names.
        alone = {row for row, name in said.pins.items() if track(name) < 0}
        forbidden = {(track(name), row) for row, name in said.rejected if track(name) >= 0}
        forbidden |= {(t, row) for row in alone for t, title in enumerate(names.titles) if title}
        return cls(frozenset(wanted.items()), frozenset(forbidden), said.excluded)

    def met_by(self, sighting: Sighting) -> bool:
        tracks = sighting.tracks.tolist()
        return (
            all(tracks[row] == track for track, row in self.pins)
            and all(tracks[row] != track for track, row in self.forbidden)
            and all(tracks[row] < 0 for row in self.trackless)
        )


def rematched(
    atlas: Atlas, frame: Nuclei, old: Sighting, demands: Demands, method: Method
) -> Sighting:
    givens = gather_givens(
        atlas, frame, pins=demands.pins, taken=demands.trackless, forbidden=demands.forbidden
    )
    return sight(givens, old.aligned.astype(float), old.expected.astype(float), old.fit, method)


def carried_over(
    atlas: Atlas, sightings: Mapping[int, Sighting], number: int, new: Sighting
) -> dict[int, Sighting]:
    """The frames on either side of a corrected one, for as long as they have the same mistake.

    Each is compared with the corrected frame itself, so that no error is handed on.
    """
    old, order = sightings[number], sorted(sightings)
    rows = np.flatnonzero(old.tracks != new.tracks)
    anchors = np.maximum(old.tracks, new.tracks)[rows]
    offsets = old.aligned[rows] - old.expected[anchors]
    change = _Change(old.tracks[rows], new.tracks[rows], anchors, offsets)
    place, changed = order.index(number), {}
    for outwards in (order[place + 1 :], order[:place][::-1]):
        for other in outwards[:FARTHEST]:
            if (mended := _mended(atlas, sightings[other], change)) is None:
                break
            changed[other] = mended
    return changed


class _Change(NamedTuple):
    """The nuclei that a correction gave other tracks."""

    before: Ints
    after: Ints
    anchors: Ints
    """Either of these, from whose expected place each lay at its offset."""
    offsets: Floats


def _mended(atlas: Atlas, sighting: Sighting, change: _Change) -> Sighting | None:
    """With the same change, if its nuclei lie as the corrected ones did and not as is usual."""
    points, expected, tracks = sighting.aligned, sighting.expected, sighting.tracks.copy()
    rows = np.flatnonzero(np.isin(tracks, [-1, *change.before, *change.after]))
    places = expected[change.anchors] + change.offsets
    precision = invert(atlas.shape.noise[change.anchors])[0]
    # Both frames have their noise, which doubles the variance and so lowers the peak.
    alike = student_cost(mahalanobis(points[rows, None] - places, precision) / 2, 3) + np.log(8) / 2
    found, which = paired(STRAY - alike)
    rows, before = rows[found], tracks[rows[found]]
    usual = student_cost(mahalanobis(points[rows] - expected[before], precision[which]), 3)
    odds = (np.where(before >= 0, np.minimum(usual, STRAY), STRAY) - alike[found, which]).sum()
    if odds < CONVINCING or (before == change.after[which]).all():
        return None
    tracks[np.isin(tracks, change.after[which])] = -1
    tracks[rows] = change.after[which]
    options, chances, sure = sighting.options.copy(), sighting.chances.copy(), expit(odds)
    for row in np.flatnonzero(tracks != sighting.tracks):
        options[row], chances[row] = -1, 0
        options[row, :2] = tracks[row], sighting.tracks[row]
        chances[row, :2] = np.array([sure, 1 - sure]) * (options[row, :2] >= 0)
    return replace(sighting, tracks=tracks, options=options, chances=chances)
