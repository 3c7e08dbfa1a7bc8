"""Match a frame again so that it obeys a person, and carry that over to the frames around it."""

from bisect import bisect_left
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_gmfusion.method import Method
from napari_gmfusion.model.givens import gather_givens
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline import Constraints
from napari_gmfusion.tracking.names import Names
from napari_gmfusion.tracking.neighbours import Glimpse, Neighbours, glimpse
from napari_gmfusion.tracking.posing import FINE, Animal, refined
from napari_gmfusion.tracking.sighting import Sighting, sight

WINDOW = 12
"""So many frames on either side tell how long things last."""
FARTHEST = 200
"""A correction is carried over so many frames at most."""


@dataclass(frozen=True)
class Demands:
    """A person's decisions about one frame, as pairs of a track and a row."""

    pins: frozenset[tuple[int, int]] = frozenset()
    forbidden: frozenset[tuple[int, int]] = frozenset()
    trackless: frozenset[int] = frozenset()

    @classmethod
    def of(cls, said: Constraints, names: Names, animal: Animal, sighting: Sighting) -> Self:
        def track(name: str) -> int:
            return names.tracks.get(name_key(name), -1)

        wanted = {track(name): row for row, name in said.pins.items() if track(name) >= 0}
        # Two halves that are found as one nucleus bear either's name.
        for one, other in (*animal.halves.pairs.tolist(), *animal.halves.pairs[:, ::-1].tolist()):
            lent = one in wanted and one not in sighting.tracks and not names.titles[other]
            if lent and other not in wanted and sighting.tracks[wanted[one]] == other:
                wanted[other] = wanted.pop(one)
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


@dataclass(frozen=True, eq=False)
class Corrector:
    animal: Animal
    frames: Mapping[int, Nuclei]
    sightings: Mapping[int, Sighting]
    """As they are with no decisions."""
    method: Method

    def corrected(
        self, number: int, demands: Demands, decided: Collection[int]
    ) -> dict[int, Sighting]:
        """The frame, and those around it for as long as they change and none is `decided`."""
        order = sorted(self.sightings)
        place = bisect_left(order, number)
        window = order[max(place - WINDOW, 0) : place + WINDOW + 1]
        near = {other: self._glimpse(self.sightings[other]) for other in window}
        neighbours = Neighbours.of(self.animal.atlas, near)
        changed = {number: self._again(number, neighbours, demands)}
        for outwards in (order[place + 1 :], order[:place][::-1]):
            last = number
            for other in outwards[:FARTHEST]:
                if other in decided:
                    break
                # The frame beyond is not heard: it would only repeat the old mistake.
                behind = replace(neighbours, glimpses={last: self._glimpse(changed[last])})
                before = replace(neighbours, glimpses={last: self._glimpse(self.sightings[last])})
                sighting = self._again(other, behind, Demands())
                unmoved = (self.sightings[other], self._again(other, before, Demands()))
                if any((sighting.tracks == each.tracks).all() for each in unmoved):
                    break
                changed[last := other] = sighting
        return changed

    def _again(self, number: int, neighbours: Neighbours, demands: Demands) -> Sighting:
        old = self.sightings[number]
        givens = gather_givens(
            neighbours.atlas_for(number),
            self.frames[number],
            pins=demands.pins,
            taken=demands.trackless,
            forbidden=demands.forbidden,
        )
        aligned = old.aligned.astype(float)
        poses = [refined(givens, aligned, FINE[2:], old.expected.astype(float))]
        poses.append(refined(givens, aligned, FINE))
        return sight(givens, max(poses, key=lambda pose: pose.evidence), old.fit, self.method)

    def _glimpse(self, sighting: Sighting) -> Glimpse:
        nuclei, slots = np.nonzero(sighting.options >= 0)
        pairs = sighting.options[nuclei, slots], nuclei, sighting.chances[nuclei, slots]
        return glimpse(self.animal.atlas, sighting.aligned, sighting.expected, *pairs)
