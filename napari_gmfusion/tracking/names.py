"""Names for tracks, from pins in any frames and from an atlas or a still."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from napari_gmfusion.io import as_labelling
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline import Annotation, Atlas, Constraints, Settings, annotate
from napari_gmfusion.tracking.posing import Animal
from napari_gmfusion.tracking.sighting import Sighting

SURPRISE = 0.01
"""How often a pinned nucleus belongs to a track that seemed out of the question."""
TRACKLESS = 0.1
"""The weight of its having no track at all, beside a track that is seen in every frame."""
LATEST = 1.1
"""Where frames disagree, the one decided last counts for this much beside the first."""
SURE = 0.9
"""A name that is ruled out for a nucleus so sure of its track is ruled out for that track."""
ALIKE = 0.6
"""The fit of a still to the animal's own atlas from which it is taken for one more frame."""
STEADY = 0.4
"""An atlas is shown the tracks that have a nucleus in this share of the frames."""


@dataclass(frozen=True, eq=False)
class Names:
    titles: tuple[str, ...]
    """Each track's name, or empty text."""
    belief: Floats
    """By tracks twice: the probability that the first is the cell that the second is named as."""
    others: Mapping[int, tuple[tuple[str, float], ...]] = field(default_factory=dict)
    """By track, what else an atlas would call it."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def tracks(self) -> dict[str, int]:
        """By `name_key` of a track's name, and of its id."""
        ids = {f"#{track + 1}": track for track in range(len(self.titles))}
        return ids | {name_key(title): track for track, title in enumerate(self.titles) if title}


def pinned_names(
    animal: Animal, sightings: Mapping[int, Sighting], constraints: Mapping[int, Constraints]
) -> Names:
    """Give each name to the track that its nuclei are likeliest to be on, all pins together."""
    count = len(animal.atlas.cells)
    spelling: dict[str, str] = {}
    votes: dict[str, Floats] = {}
    ids = set(animal.atlas.cells)
    for weight, number in zip(np.linspace(1, LATEST, len(constraints)), constraints, strict=True):
        if (sighting := sightings.get(number)) is None:
            continue
        pins = {row: name for row, name in constraints[number].pins.items() if name not in ids}
        chances = np.zeros((len(pins), count + 1))  # the last for no track, and for the padding
        np.put_along_axis(chances, sighting.options[[*pins]], sighting.chances[[*pins]], axis=1)
        chances[:, -1] = np.maximum(1 - chances[:, :-1].sum(1), 0)
        support = weight * np.log1p(sighting.trust * chances / SURPRISE)
        for name, own in zip(pins.values(), support, strict=True):
            key = name_key(name)
            spelling[key], votes[key] = name, votes.get(key, 0) + own
    titles, belief = [""] * count, np.zeros((count, count))
    if not votes:
        return Names(tuple(titles), belief)

    support = np.array(list(votes.values()))
    prior = np.log(np.r_[animal.atlas.presence, TRACKLESS])
    merit = np.where(support > np.log(2), support + prior, -np.inf)
    merit[:, -1] = support[:, -1] + prior[-1]
    gains = np.maximum(merit[:, :-1] - merit[:, -1:], 0)
    names, shares = list(spelling.values()), softmax(merit, axis=1)
    for name, track in zip(*linear_sum_assignment(gains, maximize=True), strict=True):
        if gains[name, track] > 0:
            titles[track], belief[:, track] = names[name], shares[name, :-1]
    warnings = []
    if lost := [name for name in names if name not in titles]:
        some = ", ".join(lost[:5]) + f" and {len(lost) - 5} more" * (len(lost) > 5)
        warnings.append(
            f"These names stay in the frames where they were given, as their nuclei are seldom "
            f"found or have other names elsewhere: {some}."
        )
    return Names(tuple(titles), belief, warnings=tuple(warnings))


class Namer:
    """Names the tracks by an atlas or a still.

    A still that is like the recording is matched as one more frame. Otherwise the tracks are named
    as one worm: the animal in its usual posture, free of noise.
    """

    def __init__(self, animal: Animal, atlas: Atlas, settings: Settings) -> None:
        self.animal, self.atlas, self.settings = animal, atlas, settings
        presence = animal.atlas.presence
        self._tracks: Ints = np.flatnonzero(presence >= STEADY * presence.max())
        self._last: tuple[Constraints, Annotation] | None = None

    def completed(
        self, pinned: Names, sightings: Mapping[int, Sighting], said: Mapping[int, Constraints]
    ) -> Names:
        """The pinned names, and the atlas's for the other tracks."""
        rejected = {
            (int(sightings[number].tracks[row]), name)
            for number in said.keys() & sightings.keys()
            for row, name in said[number].rejected
            if sightings[number].sureness[row] >= SURE
        }
        others: dict[int, tuple[tuple[str, float], ...]] = {}
        if (found := self._as_frame) is not None:
            assert self.atlas.template is not None
            tracks, lent = found.assignment.tolist(), self.atlas.template.names
        else:
            found = self._as_worm(pinned, rejected)
            tracks, lent = self._tracks.tolist(), found.labelling().names
            for track, ranked in zip(tracks, found.alternatives, strict=True):
                others[track] = tuple(pair for pair in ranked if not pair[0].startswith("#"))
        titles, belief = list(pinned.titles), pinned.belief.copy()
        taken = {"", *map(name_key, titles)}
        for track, name, confidence in zip(tracks, lent, found.confidence, strict=True):
            free = track >= 0 and not titles[track] and (track, name) not in rejected
            if free and name_key(name) not in taken:
                titles[track], belief[track, track] = name, confidence * self._sure.get(name, 1)
                taken.add(name_key(name))
        return Names(tuple(titles), belief, others, (*pinned.warnings, *found.fit.warnings))

    @cached_property
    def _sure(self) -> dict[str, float]:
        """A still's name is no surer in the recording than it was in the still."""
        if (still := self.atlas.template) is None:
            return {}
        confidence = np.nan_to_num(as_labelling(still).confidence, nan=1.0).clip(0, 1)
        return dict(zip(still.names, confidence.tolist(), strict=True))

    @cached_property
    def _as_frame(self) -> Annotation | None:
        if (still := self.atlas.template) is None or self.settings.cells:
            return None
        settings = replace(self.settings, ignore_names=True)
        found = annotate(still, self.animal.atlas, settings=settings)
        return found if found.fit.score >= ALIKE else None

    @cached_property
    def _unaided(self) -> Annotation:
        animal, tracks = self.animal, self._tracks
        columns = {title: column[tracks] for title, column in animal.measures.items()}
        worm = Nuclei(animal.atlas.means[tracks] * animal.atlas.unit, columns=columns)
        return annotate(worm, self.atlas, settings=self.settings)

    def _as_worm(self, pinned: Names, rejected: set[tuple[int, str]]) -> Annotation:
        rows = {track: row for row, track in enumerate(self._tracks.tolist())}
        wanted = Constraints(
            pins={row: pinned.titles[track] for track, row in rows.items() if pinned.titles[track]},
            rejected=frozenset((rows[track], name) for track, name in rejected if track in rows),
        )
        unaided = self._unaided
        if not wanted.pins and not wanted.rejected:
            return unaided
        if (last := self._last) is None or last[0] != wanted:
            worm, settings = unaided.nuclei, self.settings
            found = annotate(
                worm, self.atlas, settings=settings, constraints=wanted, previous=unaided
            )
            self._last = last = wanted, found
        return last[1]
