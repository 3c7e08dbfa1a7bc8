"""What is known of a recording: its tracks, a person's decisions, and the names that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Labelling, Nuclei, Status
from napari_gmfusion.pipeline import Atlas, Constraints, Settings
from napari_gmfusion.pipeline.runtime import one_core
from napari_gmfusion.review.decisions import (
    Decisions,
    as_constraints,
    with_given_exclusions,
    with_given_names,
)
from napari_gmfusion.tracking.correcting import Demands, carried_over, rematched
from napari_gmfusion.tracking.labels import Labels
from napari_gmfusion.tracking.names import Namer, Names, Ranked, pinned_names
from napari_gmfusion.tracking.posing import Animal
from napari_gmfusion.tracking.recording import Recording
from napari_gmfusion.tracking.sighting import UNRELATED, UNRELATED_DOUBT, Sighting

Corrections = Mapping[int, tuple[Demands, Mapping[int, Sighting]]]
"""By the frame that was decided on: what was asked of it, and the frames that this changed."""


@dataclass(frozen=True, eq=False)
class Traces:
    """One measured channel, cell by cell through time.

    Attributes:
        cells: Each row's name, or for an unnamed track `#` and its id.
        frames: Each column's frame number.
        values: By cells and frames. NaN where the cell was not found.
    """

    cells: tuple[str, ...]
    frames: tuple[int, ...]
    values: NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracking:
    """A track, a name and a confidence for each nucleus of a recording.

    Attributes:
        recording: The nuclei.
        atlas: The atlas or still by which the tracks are named, if any.
        settings: Those that it was made with.
    """

    recording: Recording
    atlas: Atlas | None = None
    settings: Settings = field(default_factory=Settings)
    decisions: Mapping[int, Decisions] = field(default_factory=dict)
    """By frame, the one decided on last at the end. The input's names are not among them."""

    animal: Animal | None = None
    sightings: Mapping[int, Sighting] = field(default_factory=dict)
    """As they are with no decisions, which is all that has to be stored."""
    failures: Mapping[int, str] = field(default_factory=dict)

    names: Names | None = None
    corrections: Corrections = field(default_factory=dict)
    namer: Namer | None = None

    @property
    def problems(self) -> dict[int, str]:
        """Why frames have no tracks, by frame number."""
        return dict(sorted({**self.recording.unusable, **self.failures}.items()))

    @property
    def finished(self) -> bool:
        """Whether every frame has been followed, or has a problem."""
        return self.recording.frames.keys() <= self.sightings.keys() | self.problems.keys()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What puts the result as a whole in doubt, in a sentence each."""
        warnings = self.names.warnings if self.names else ()
        if not self.settings.ignore_names and (guessed := self.recording.predicted):
            warnings += (
                f"{guessed} names that the input marks as predicted were not kept. "
                "Mark them as confirmed to have them name their tracks.",
            )
        if self.animal and self.animal.usual < UNRELATED + 2 * UNRELATED_DOUBT:
            poor = (
                "The frames fit each other poorly, so the tracks are not to be trusted. Check that "
                "they show one animal, and check the voxel size and the detection of nuclei."
            )
            return poor, *warnings
        return warnings

    def labelling(self, frame: int) -> Labelling:
        """The names in one frame. A nucleus with none has the confidence of its track.

        Args:
            frame: The frame's number.
        """
        labels = self.labels(frame)
        others = tuple(tuple(name for name, _ in ranked) for ranked in self.alternatives(frame))
        nuclei = self.recording.frames[frame]
        return Labelling(
            nuclei, tuple(labels.names), labels.confidence.copy(), tuple(labels.status), others
        )

    def tracks(self, frame: int) -> NDArray[np.int64]:
        """The track of each nucleus in one frame: an id from 1, or 0 for none.

        Args:
            frame: The frame's number.
        """
        return self.labels(frame).tracks.astype(np.int64)

    def traces(self, channel: str) -> Traces:
        """A table of cells by time. The named cells come first.

        Args:
            channel: One of `recording.channels`.
        """
        recording = self.recording
        if channel not in recording.channels:
            known = ", ".join(recording.channels) or "none"
            raise InputError(f"{recording.label}: has no channel {channel}; it has {known}")
        frames = recording.numbers
        rows: dict[str, NDArray[np.float64]] = {}
        for column, number in enumerate(frames):
            nuclei = recording.frames.get(number)
            if nuclei is None or channel not in nuclei.columns:
                continue
            for cell, value in zip(self.labels(number).cells, nuclei.columns[channel], strict=True):
                if cell:
                    if cell not in rows:
                        rows[cell] = np.full(len(frames), np.nan)
                    rows[cell][column] = value
        cells = sorted(rows, key=lambda cell: (len(cell) * (cell[0] == "#"), cell))
        values = np.array([rows[cell] for cell in cells]).reshape(len(cells), len(frames))
        return Traces(tuple(cells), tuple(frames), values)

    # All that follows is internal.

    @property
    def sources(self) -> list[Path]:
        """The files that the recording and its still came from."""
        still = self.atlas.template if self.atlas else None
        return list(filter(None, [self.recording.source, still.source if still else None]))

    def sureness(self, frame: int) -> float:
        """The mean confidence of a frame's names, or if it has none, of its tracks."""
        if self.sighting(frame) is None:
            return 0.0
        labels = self.labels(frame)
        named = np.array([status is not Status.UNNAMED for status in labels.status])
        return float(labels.confidence[named if Status.PREDICTED in labels.status else ...].mean())

    def sighting(self, frame: int) -> Sighting | None:
        return self._corrected.get(frame) or self.sightings.get(frame)

    def labels(self, frame: int) -> Labels:
        if frame not in self._labels:
            if frame not in self.recording.frames:
                raise InputError(f"{self.recording.label}: has no nuclei in frame {frame}")
            nuclei, sighting = self.recording.frames[frame], self.sighting(frame)
            if self.names and self.animal and sighting:
                labels = Labels.of(self.names, self.animal.atlas, sighting)
            else:
                labels = Labels.blank(len(nuclei))
            if frame in self.constraints:
                labels.obey(self.constraints[frame])
            marks = self.decisions.get(frame, {})
            for row, id_ in enumerate(nuclei.ids if marks else ()):
                if id_ in marks and marks[id_].status is Status.UNSURE:
                    labels.status[row] = Status.UNSURE
            self._labels[frame] = labels
        return self._labels[frame]

    def alternatives(self, frame: int, *, ids: bool = False) -> tuple[Ranked, ...]:
        if self.names is None or (sighting := self.sighting(frame)) is None:
            return ((),) * len(self.recording.frames[frame])
        return self.labels(frame).alternatives(self.names, sighting, ids=ids)

    def binding(self, frame: int) -> Decisions:
        """The decisions about a frame, with what the input says of it."""
        nuclei = self.recording.frames[frame]
        decisions = with_given_exclusions(self.decisions.get(frame, {}), nuclei)
        if self.settings.ignore_names or not any(nuclei.names):
            return decisions
        cells = self.atlas.cells if self.atlas else ()
        return with_given_names(decisions, without_predictions(nuclei), cells)

    @cached_property
    def constraints(self) -> dict[int, Constraints]:
        """Of the frames that have any, the one decided on last at the end."""
        frames = self.recording.frames
        order = [*(number for number in frames if number not in self.decisions), *self.decisions]
        bindings = ((number, self.binding(number)) for number in order)
        return {number: as_constraints(said, frames[number]) for number, said in bindings if said}

    def resolved(self) -> "Tracking":
        """With the names and corrections that follow from the decisions, reusing what it can."""
        animal, sightings, constraints = self.animal, self.sightings, self.constraints
        if animal is None:
            return self
        namer, wanted = self.namer if self.atlas else None, (animal, self.atlas, self.settings)
        if self.atlas and not (namer and (namer.animal, namer.atlas, namer.settings) == wanted):
            namer = Namer(animal, self.atlas, self.settings)
        names = (namer.names if namer else partial(pinned_names, animal))(sightings, constraints)
        atlas, corrections = animal.atlas, {}
        for number in sorted(constraints.keys() & sightings.keys()):
            frame, old = self.recording.frames[number], sightings[number]
            demands = Demands.of(constraints[number], names, atlas, old)
            if number in self.corrections and self.corrections[number][0] == demands:
                corrections[number] = self.corrections[number]
            elif not demands.met_by(old):
                with one_core():
                    new = rematched(atlas, frame, old, demands, self.settings)
                around = carried_over(atlas, sightings, number, new)
                corrections[number] = demands, around | {number: new}
        return replace(self, names=names, corrections=corrections, namer=namer)

    @cached_property
    def _corrected(self) -> dict[int, Sighting]:
        """Each frame follows the nearest decision that reaches it; a decided one, only its own."""
        reached = [
            (abs(number - origin), number, origin)
            for origin, (_, changed) in self.corrections.items()
            for number in changed
            if number == origin or number not in self.constraints
        ]
        return {n: self.corrections[origin][1][n] for _, n, origin in sorted(reached, reverse=True)}

    @cached_property
    def _labels(self) -> dict[int, Labels]:
        return {}


def without_predictions(nuclei: Nuclei) -> Nuclei:
    """A result that is read again pins only what was confirmed."""
    guessed = nuclei.rows_marked(Status.PREDICTED)
    names = ("" if row in guessed else name for row, name in enumerate(nuclei.names))
    return replace(nuclei, names=tuple(names)) if guessed else nuclei
