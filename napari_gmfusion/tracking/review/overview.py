"""A recording at a glance: how sure each frame is, where to look first, and each cell's rows."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.nuclei import Status
from napari_gmfusion.review.queue import DOUBTFUL
from napari_gmfusion.tracking.result import Tracking


class Moment(NamedTuple):
    frame: int
    row: int


@dataclass(frozen=True, eq=False)
class Overview:
    tracking: Tracking
    sureness: dict[int, float]
    """Of each frame that has tracks."""
    moments: list[Moment]
    """The doubtful ones: the worst of each cell, then the second worst of each, and so on."""
    rows: dict[str, list[Moment]]
    """Of each cell."""
    paths: Floats
    """A row of track, frame, x, y and z for each nucleus that has a track."""

    def trace(self, cell: str, channel: str) -> dict[int, float]:
        frames = self.tracking.recording.frames
        found = ((n, frames[n].columns.get(channel), row) for n, row in self.rows.get(cell, ()))
        return {number: float(column[row]) for number, column, row in found if column is not None}


def survey(tracking: Tracking) -> Iterator[Overview | None]:
    """Yield None for each frame, so as to be stopped soon, and at last the overview."""
    sureness, doubts, paths = {}, [], [np.empty((0, 5))]
    rows: dict[str, list[Moment]] = defaultdict(list)
    for number in sorted(tracking.sightings if tracking.names else ()):
        labels = tracking.labels(number)
        cells = labels.cells
        sureness[number] = tracking.sureness(number)
        for row, cell in enumerate(cells):
            rows[cell].append(Moment(number, row))
        for row in np.flatnonzero(labels.confidence < DOUBTFUL).tolist():
            if is_doubtful(tracking, Moment(number, row)):
                doubts.append((labels.confidence[row], cells[row], Moment(number, row)))
        points = tracking.recording.frames[number].points
        paths.append(np.c_[labels.tracks, np.full(len(points), number), points][labels.tracks > 0])
        yield None
    turns, ranked = Counter[str](), []
    for confidence, cell, moment in sorted(doubts):
        turns[cell] += 1
        ranked.append((turns[cell], confidence, moment))
    rows.pop("", None)
    moments = [moment for *_, moment in sorted(ranked)]
    yield Overview(tracking, sureness, moments, dict(rows), np.concatenate(paths))


def is_doubtful(tracking: Tracking, moment: Moment) -> bool:
    """Once there are names, the tracks that have none are of no interest."""
    labels, row = tracking.labels(moment.frame), moment.row
    named = tracking.names is not None and any(tracking.names.titles)
    open_ = labels.status[row] is (Status.PREDICTED if named else Status.UNNAMED)
    return bool(open_ and labels.tracks[row] and labels.confidence[row] < DOUBTFUL)
