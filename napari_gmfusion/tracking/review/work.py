"""The work on a recording: its tracks, the decisions with their history, and the frame in view."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_gmfusion.errors import InputError
from napari_gmfusion.pipeline import Atlas, Settings
from napari_gmfusion.review import Review
from napari_gmfusion.review.autosave import Autosave, Unsaved, unsaved_work
from napari_gmfusion.review.backdrop import Backdrop
from napari_gmfusion.review.history import History, Step
from napari_gmfusion.review.work import Work
from napari_gmfusion.tracking import saved
from napari_gmfusion.tracking.recording import Recording
from napari_gmfusion.tracking.result import Tracking
from napari_gmfusion.tracking.review.frame import frame_of, frame_state, without_frame
from napari_gmfusion.tracking.review.overview import Overview
from napari_gmfusion.tracking.run import resumed


class RecordingWork(Work):
    """Its `review` is that of one frame, and is made anew whenever anything changes."""

    def __init__(self, work: saved.Saved, source: Any = None) -> None:
        self.tracking = work.tracking
        """The latest result, which may be behind the decisions."""
        self.history = History(work.tracking.decisions, work.past, work.future)
        self.input_digest, self.tables = work.input_digest, work.tables
        self.movies = work.view.movies
        self.overview: Overview | None = None
        self.stain: Any = None
        """The layer in which its nuclei were detected, if they were."""
        self.file: Path | None = None
        """Where it was read from, until its movies have been looked for."""
        frames = self.tracking.recording.frames
        self.first = min(1, *frames) if work.view.first is None else work.view.first
        """The number of the frame that napari's slider counts as 0."""
        self.frame = next((number for number in frames if any(frames[number].names)), min(frames))
        super().__init__(self._review(), Autosave(suffix=saved.SUFFIX), source)
        self.review.backdrop = Backdrop(placement=work.view.placement)

    @classmethod
    def from_file(cls, path: Path, *, recovered: bool = False) -> "RecordingWork":
        stored = saved.read(path)
        if not stored.tracking.recording.frames:
            raise InputError(f"{path}: holds no frames yet; run `gmfusion track` again")
        work = cls(replace(stored, tracking=stored.tracking.resolved()))
        work.file = path
        work.recovered, work.saved_as = (path, None) if recovered else (None, path)
        return work

    @property
    def wanted(self) -> Tracking:
        """The tracking under the present decisions, which has yet to be `resolved`."""
        return replace(self.tracking, decisions=self.history.present)

    @property
    def behind(self) -> bool:
        return self.tracking.decisions is not self.history.present

    @property
    def stored(self) -> saved.Saved:
        history, placement = self.history, self.review.backdrop.placement
        view = saved.View(first=self.first, placement=placement, movies=self.movies)
        past, future = [*history.past], [*history.future]
        return saved.Saved(self.wanted, self.input_digest, past, future, view, self.tables)

    def show(self, frame: int | None = None) -> None:
        self.frame = self.frame if frame is None else frame
        backdrop, self.review = self.review.backdrop, self._review()
        self.review.backdrop = backdrop

    def apply(self, deed: Callable[[Review], Step | None]) -> Step | None:
        """Do to the frame what would be done to a still, if it is a decision about nuclei."""
        review, before = self.review, self.review.state
        try:
            step = deed(review)
            if review.nuclei is not before.nuclei:
                raise InputError(
                    "A recording's nuclei cannot be added, moved or deleted here. Mark a false "
                    "one with X, or edit the original layer and annotate again."
                )
            if review.state.turns:
                raise InputError("A frame cannot be turned. Name a few of its nuclei instead.")
            if step is not None:
                # The frame that was decided on last comes last.
                others = {n: said for n, said in self.history.present.items() if n != self.frame}
                self.history.push(others | {self.frame: without_frame(review.decisions)}, step)
        finally:
            self.show()
        return step

    def travel(self, move: Callable[[History[saved.Said]], Step | None]) -> Step | None:
        """Undo or redo, and show the frame that it was about."""
        before, step = self.history.present, move(self.history)
        after = self.history.present
        changed = (n for n in {**before, **after} if before.get(n) != after.get(n))
        self.show(frame_of(step.nucleus) if step and step.nucleus else next(changed, None))
        return step

    def restart(self, request: "Retrack") -> None:
        """Keep the decisions about the nuclei that are still there, and the tracks if all are."""
        old, recording = self.wanted, request.recording
        self.tracking = resumed(old, recording, request.atlas, request.settings)
        if recording.identity != old.recording.identity:
            frames, kept = recording.frames, {}
            for number in [number for number in old.decisions if number in frames]:
                # Tracks are numbered anew, so a pin of a mere id would be another's.
                kept[number] = {
                    id_: said
                    for id_, said in old.decisions[number].items()
                    if id_ in frames[number].ids and not said.name.startswith("#")
                }
            self.history, self.input_digest, self.overview = History(kept), "", None
        self.template, self.repainted = request.template, False
        self.show()

    def _review(self) -> Review:
        state = frame_state(self.tracking, self.frame, self.history.present.get(self.frame, {}))
        review = Review(state.nuclei, state.atlas)
        # The views ask the review whether there is anything to undo or redo.
        past, future = (
            [(state, step)] if step else [] for step in (self.history.last, self.history.next)
        )
        review.history = History(state, past, future)
        return review


@dataclass(frozen=True, kw_only=True)
class Retrack:
    """What to track a recording with again."""

    work: RecordingWork
    recording: Recording
    atlas: Atlas | None
    settings: Settings
    template: Any = None


def all_unsaved_work() -> list[Unsaved]:
    """On stills and on recordings, newest first."""
    found = unsaved_work() + unsaved_work(saved.SUFFIX, saved.describe)
    return sorted(found, key=lambda work: work.time, reverse=True)
