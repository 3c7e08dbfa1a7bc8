"""Names for tracks, from pins in any frames and from an atlas or a still."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import as_labelling
from napari_gmfusion.io.text import listed
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.field import student_cost
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline import (
    Annotation,
    Atlas,
    Constraints,
    Settings,
    annotate,
    template_atlas,
)
from napari_gmfusion.tracking.posing import Animal
from napari_gmfusion.tracking.sighting import Sighting

SURPRISE = 0.01
"""How often a pinned nucleus belongs to a track that seemed out of the question."""
NEARNESS = 3.0
"""What lying at a track's very place counts for, beside a sure match with it."""
TRACKLESS = 0.1
"""The weight of a pin's having no track at all, beside a track that is seen in every frame."""
SHARPNESS = 1.5
"""Those weights are cautious, and understate the log odds by this factor."""
LATEST = 1.02
"""Where frames disagree, the one decided last counts for this much beside the first."""
RUNNER_UP = 0.6
"""A name that loses its best track takes another only with this share of that one's votes."""
COVERED = 10.0
"""A nucleus within this `Sighting.gaps` of a cell's place leaves no room for another there."""
MERGED = 0.9
"""How often one that lies at the very place does hold the cell. At `COVERED` it is half that."""
SURE = 0.9
"""A name that is ruled out for a nucleus so sure of its track is ruled out for that track."""
ALIKE = 0.6
"""The fit of a still to the animal's own atlas from which it is taken for one more frame."""
STEADY = 0.4
"""An atlas is shown the tracks that have a nucleus in this share of the frames."""
FAINTEST = 1e-3
"""A name that is less likely is not offered."""

Ranked = tuple[tuple[str, float], ...]
"""Names with their probabilities."""


@dataclass(frozen=True, eq=False)
class Names:
    titles: tuple[str, ...]
    """Each track's name, or empty text."""
    belief: Floats
    """By tracks twice: the probability that the first is the cell that the second is named as."""
    others: Mapping[int, Ranked] = field(default_factory=dict)
    """By track, what else an atlas would call it."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def tracks(self) -> dict[str, int]:
        """By `name_key` of a track's name, and of its id."""
        ids = {f"#{track + 1}": track for track in range(len(self.titles))}
        return ids | {name_key(title): track for track, title in enumerate(self.titles) if title}

    @cached_property
    def offers(self) -> list[Ranked]:
        """All that each track may be called, its id too if it has no name."""
        return [
            tuple((self.titles[cell], float(row[cell])) for cell in np.flatnonzero(row >= FAINTEST))
            + self.others.get(track, ())
            + ((f"#{track + 1}", 1.0),) * (not self.titles[track])
            for track, row in enumerate(self.belief)
        ]

    def borne(self, atlas: Atlas, sighting: Sighting) -> tuple[Ints, Floats]:
        """For each nucleus the track whose name it bears, or -1, and the probability of that.

        Nuclei that touch are often found as one. So where a named track has no nucleus, an unnamed
        one that covers its place bears the name.
        """
        named = np.flatnonzero(np.not_equal(self.titles, ""))
        cells = np.where(np.isin(sighting.tracks, named), sighting.tracks, -1)
        chances = sighting.chances * (sighting.options >= 0)
        free, missing = np.flatnonzero(cells < 0), np.setdiff1d(named, cells)
        gaps = sighting.gaps(atlas, free, missing)
        pairs = paired(COVERED - gaps)
        rows, lent = free[pairs[0]], missing[pairs[1]]
        cells[rows] = lent
        confidence = (chances * self.belief[sighting.options, cells[:, None]]).sum(1)
        merged = MERGED / (1 + (gaps[pairs] / COVERED) ** 2) * self.belief[lent, lent]
        confidence[rows] += (1 - confidence[rows]) * merged
        return cells, confidence.clip(0, 1) * sighting.trust


def pinned_names(
    animal: Animal,
    sightings: Mapping[int, Sighting],
    constraints: Mapping[int, Constraints],
    lent: Names | None = None,
) -> Names:
    """Give each name to the track that its nuclei are likeliest to be on, all pins together.

    Where an atlas or a still has `lent` it counts as one pin at most, so that mending one doubtful
    moment does not move a name in all frames.
    """
    count, ids = len(animal.atlas.cells), set(animal.atlas.cells)
    spelling: dict[str, str] = {}
    given_in: dict[str, int] = {}
    votes: dict[str, Floats] = {}
    for weight, number in zip(np.linspace(1, LATEST, len(constraints)), constraints, strict=True):
        pins = {row: name for row, name in constraints[number].pins.items() if name not in ids}
        if pins and (sighting := sightings.get(number)):
            shares = _pinned_tracks(animal.atlas, sighting, np.array([*pins]))
            support = np.log1p(sighting.trust / SURPRISE * shares / shares.max(1, keepdims=True))
            for name, own in zip(pins.values(), weight * support, strict=True):
                key = name_key(name)
                spelling[key], votes[key] = name, votes.get(key, 0) + own
                given_in[key] = number
    for key in votes:
        if lent and (track := lent.tracks.get(key)) is not None:
            votes[key][track] -= np.log(max(1 - lent.belief[track, track], SURPRISE))
    titles, belief = [""] * count, np.zeros((count, count))
    if not votes:
        return Names(tuple(titles), belief)

    support, names = np.array(list(votes.values())), list(spelling.values())
    shares = softmax(support, axis=1) * -np.expm1(-support)  # no votes, no share
    shares /= shares.sum(1, keepdims=True)
    eligible = support >= RUNNER_UP * support.max(1, keepdims=True)
    for name, track in zip(*paired((eligible * support - support[:, -1:])[:, :-1]), strict=True):
        titles[track], belief[:, track] = names[name], shares[name, :-1]
    warnings = []
    if lost := [f"{spelling[k]} (frame {given_in[k]})" for k in votes if spelling[k] not in titles]:
        warnings.append(
            f"These names stay where they were given: {listed(lost)}. Their nuclei are seldom "
            "found, or have other names elsewhere; then give them one name, or their traces split."
        )
    return Names(tuple(titles), belief, warnings=tuple(warnings))


def _pinned_tracks(atlas: Atlas, sighting: Sighting, rows: Ints) -> Floats:
    """The probability that each pinned nucleus is each track's cell, and in a last column none's.

    One wrong link would cost a cell in every frame. So a track whose place is near counts too,
    even if the matching has another nucleus for it, which may be a piece of this one. And a track
    that is seldom seen is often made of such pieces.
    """
    tracks = np.arange(len(atlas.cells))
    chances = np.zeros((len(rows), len(tracks) + 1))  # the padding of the options goes last
    np.put_along_axis(chances, sighting.options[rows], sighting.chances[rows], axis=1)
    none = TRACKLESS * (SURPRISE + np.maximum(1 - chances[:, :-1].sum(1, keepdims=True), 0))
    near = NEARNESS * np.exp(-student_cost(sighting.gaps(atlas, rows, tracks), 3))
    gains = np.log((chances[:, :-1] + near) * atlas.presence**2 / none + 1e-30)
    # To take another pin's track costs what that pin loses by a swap, or by moving to a free one.
    pins, taken = paired(gains)
    other = np.delete(gains[pins], taken, axis=1).max(1, initial=0) * np.ones((len(rows), 1))
    other[pins] = np.maximum(other[pins], gains[np.ix_(pins, taken)].T)
    gains[:, taken] += other - gains[pins, taken]
    return softmax(SHARPNESS * np.c_[gains, np.zeros(len(rows))], axis=1)


def paired(gains: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of the matching that gains most."""
    rows, columns = linear_sum_assignment(np.maximum(gains, 0), maximize=True)
    gaining = gains[rows, columns] > 0
    return rows[gaining], columns[gaining]


def still_atlas(still: Nuclei) -> Atlas:
    if not any(still.names):
        raise InputError(f"{still.label}: has no names to lend; annotate it first")
    return template_atlas(still)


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

    def names(self, sightings: Mapping[int, Sighting], said: Mapping[int, Constraints]) -> Names:
        """The pinned names, and the atlas's for the other tracks."""
        unaided = self._completed(pinned_names(self.animal, {}, {}), set())
        rejected = {
            (int(sightings[number].tracks[row]), name)
            for number in said.keys() & sightings.keys()
            for row, name in said[number].rejected
            if sightings[number].sureness[row] >= SURE
        }
        return self._completed(pinned_names(self.animal, sightings, said, unaided), rejected)

    def _completed(self, pinned: Names, rejected: set[tuple[int, str]]) -> Names:
        others: dict[int, Ranked] = {}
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
        portrait, tracks = self.animal.portrait, self._tracks
        columns = {title: column[tracks] for title, column in portrait.columns.items()}
        worm = Nuclei(portrait.points[tracks], columns=columns)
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
