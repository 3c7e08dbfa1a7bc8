"""The flow of a review, which for a recording turns from frame to frame."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from psygnal import Signal

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.text import listed
from napari_gmfusion.pipeline import Progress
from napari_gmfusion.review import Review
from napari_gmfusion.review.background import Background, Steps
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.history import History, Step
from napari_gmfusion.review.work import Rerun, Work
from napari_gmfusion.tracking import saved
from napari_gmfusion.tracking.export import write_tracking
from napari_gmfusion.tracking.result import Tracking
from napari_gmfusion.tracking.review.frame import frame_of, key_of
from napari_gmfusion.tracking.review.overview import Moment, Overview, is_doubtful, survey
from napari_gmfusion.tracking.review.work import RecordingWork, Retrack
from napari_gmfusion.tracking.run import TrackProgress, steps
from napari_gmfusion.tracking.sharing import Workers

MANY_FRAMES = 400
"""From so many on, it pays to start a process on each core."""


class RecordingFlow(Flow):
    """For a still it is `Flow`. For a recording, `review` is that of the frame in view."""

    turned = Signal()
    """Another frame is in view."""
    surveyed = Signal()
    """The recording's overview is new."""

    def __init__(self) -> None:
        super().__init__()
        self.followed = ""
        """The cell that stays selected from frame to frame, wherever it is found."""
        self._tracker, self._surveyor = self._background(), self._background()
        self._saver = Background()
        self._backgrounds.append(self._saver)
        self._tracker.stepped.connect(self._on_tracked)
        self._tracker.finished.connect(self._on_all_tracked)
        self._surveyor.stepped.connect(self._on_surveyed)
        self._saver.failed.connect(self._on_unsaved)

    @property
    def recording(self) -> RecordingWork | None:
        return self.work if isinstance(self.work, RecordingWork) else None

    @property
    def running(self) -> bool:
        return super().running or self._tracker.running

    # Opening, saving and closing

    def load_steps(self, read: Steps) -> None:
        """As `load`, for reading that yields its `Progress` on the way."""
        self._loader.start(read)
        self.started.emit()
        self.progressed.emit(Progress(stage="Reading the frames", fraction=0.0))

    def open_file(self, path: Path, *, recovered: bool = False) -> None:
        kind = RecordingWork if path.suffix.lower() == saved.SUFFIX else Work
        self.load("Opening", partial(kind.from_file, path, recovered=recovered))

    def open(self, work: Work | None) -> None:
        self._tracker.stop()
        self._surveyor.stop()
        self._saver.finish()
        super().open(work)
        self._track()

    def save_as(self, path: Path) -> None:
        if (work := self.recording) is None:
            return super().save_as(path)
        self._gather()
        self._saver.finish()
        try:
            saved.write(work.stored, path)
        except InputError as error:
            return self.warned.emit(str(error))
        work.autosave.release()
        work.saved_as = path
        return self.said.emit(f"Saved {path.name}.")

    def export(
        self, path: Path, read_labels: Callable[[], Any] | None = None, *, cell_facts: bool = False
    ) -> None:
        if (work := self.recording) is None:
            return super().export(path, read_labels, cell_facts=cell_facts)
        self.gathering.emit()
        self._exporter.call(partial(_export, work.wanted, path))
        self.started.emit()
        return self.said.emit(f"Writing {path.name}…")

    def _on_loaded(self, loaded: Work | Rerun | Retrack | Progress) -> None:
        if isinstance(loaded, Progress):
            self.progressed.emit(loaded)
        elif not isinstance(loaded, Retrack):
            super()._on_loaded(loaded)
        elif loaded.work is self.work:
            self._solver.stop()
            self._surveyor.stop()
            loaded.work.restart(loaded)
            self._point_at(None)
            self.said.emit("")
            self._track(anyway=True)
            self.opened.emit()
            self.changed.emit()

    def _on_exported(self, exported: Any) -> None:
        if not isinstance(exported[0], Tracking):
            return super()._on_exported(exported)
        (tracking, files), work = exported, self.recording
        if work and work.history.present is tracking.decisions:
            self._saver.finish()
            work.autosave.release()
        return self.said.emit(f"Exported {', '.join(file.name for file in files)}.")

    def _autosave(self) -> None:
        if (work := self.recording) is None:
            return super()._autosave()
        self._save_at = None
        if work.autosave.dirty:  # in the background, as a long recording is slow to write
            self._saver.call(partial(saved.write, work.stored, work.autosave.path))
            self.started.emit()
        return None

    def _on_unsaved(self, message: str) -> None:
        self.warned.emit(f"Autosave failed, so please save elsewhere. {message}")

    # Frames and selecting

    def turn_to(self, frame: int) -> None:
        """Show another frame, and in it the cell that was selected."""
        if (work := self.recording) is None or frame == work.frame:
            return
        self._turn(frame)
        cell = self.followed
        found = work.review.holder_of(cell) if cell and self.annotation else None
        self._point_at(found)
        self.followed = cell
        self.changed.emit()
        self.selected.emit(bool(found))

    def _reach(self, nucleus: str) -> bool:
        """Turn to the nucleus's frame."""
        work = self.recording
        if work is not None and (frame := frame_of(nucleus)) is not None and frame != work.frame:
            self._turn(frame)
            self.changed.emit()
        return super()._reach(nucleus)

    def _point_at(self, nucleus: str | None, **more: Any) -> None:
        if self.recording is not None and nucleus is not None and not self._reach(nucleus):
            nucleus = None
        super()._point_at(nucleus, **more)
        self._follow(nucleus)

    def _turn(self, frame: int) -> None:
        assert self.recording is not None
        self.gathering.emit()
        self.recording.show(frame)
        self.nucleus, self.question, self.preview = None, None, {}
        self.turned.emit()

    def _follow(self, nucleus: str | None) -> None:
        review = self.review if self.recording and self.annotation else None
        known = review is not None and nucleus in review.state.rows
        self.followed = review.name_of(nucleus) if review and nucleus and known else ""

    def _ask_next(self, *, insist: bool) -> None:
        """Go to the most doubtful moment of the whole recording that has not been passed over."""
        if (work := self.recording) is None:
            return super()._ask_next(insist=insist)
        frames = work.tracking.recording.frames

        def waiting() -> Iterator[str]:
            moments: list[Moment] = work.overview.moments if work.overview else []
            for frame, row in moments:
                if frame in frames and is_doubtful(work.tracking, Moment(frame, row)):
                    yield key_of(frame, frames[frame].ids[row])

        found = next((key for key in waiting() if key not in self._passed), None)
        if found is None:
            self._passed.clear()
            found = next(waiting(), None)
        if found is None and work.overview and work.tracking.finished:
            self.said.emit("No doubtful moments are left.")
        return self.select(found, show=True)

    # Deciding

    def act(self, deed: Callable[[Review], Step | None], *, prefix: str = "") -> Step | None:
        if (work := self.recording) is None:
            return super().act(deed, prefix=prefix)
        step = super().act(lambda _: work.apply(deed), prefix=prefix)
        if step is None:
            self.changed.emit()  # so that the canvas takes back an edit that was refused
        return step

    def _travel(self, deed: Callable[[Review], Step | None], prefix: str) -> None:
        if (work := self.recording) is None:
            return super()._travel(deed, prefix)
        move, self.going_on = History.undo if deed is Review.undo else History.redo, False
        if step := super().act(lambda _: work.travel(move), prefix=prefix):
            self.turned.emit()
            self.select(step.nucleus, show=True)
        return None

    # Solving

    def stop(self) -> None:
        if (work := self.recording) is None:
            return super().stop()
        was_tracking = self._tracker.running
        self._loader.stop()
        self._tracker.stop()
        self._solve()
        self.progressed.emit(None)
        self.changed.emit()
        if was_tracking:
            done, total = len(work.tracking.sightings), len(work.tracking.recording.frames)
            self.said.emit(f"Stopped at {done} of {total} frames. Press Annotate again to go on.")
        return None

    def _track(self, *, anyway: bool = False) -> None:
        if (work := self.recording) is None:
            return
        if anyway or not work.tracking.finished:
            wanted, many = work.wanted, len(work.tracking.recording.frames) >= MANY_FRAMES
            self._tracker.start(lambda _: steps(wanted, Workers(None if many else 1)))
            self.progressed.emit(Progress(stage="Starting", fraction=0.0))
        if work.overview is None:
            self._survey(work.tracking)
        self.started.emit()

    def _on_tracked(self, step: TrackProgress) -> None:
        self.progressed.emit(Progress(stage=step.stage, fraction=step.fraction))
        if step.tracking is not None and (work := self.recording):
            self._solver.stop()  # which knows fewer frames
            self._take(step.tracking)
            work.autosave.dirty = True
            self._autosave()
            self._solve()

    def _on_all_tracked(self) -> None:
        if self.recording and (problems := self.recording.tracking.problems):
            self.said.emit(f"These frames have no tracks: {listed(problems)}.")

    def _solve(self) -> None:
        if (work := self.recording) is None:
            return super()._solve()
        if work.behind:
            self._solver.call(work.wanted.resolved)
            self.started.emit()
        else:
            self._solver.stop()
            self._go_on()
        return None

    def _on_step(self, step: Any) -> None:
        self._take(step) if isinstance(step, Tracking) else super()._on_step(step)

    def _on_solved(self) -> None:
        if self.recording is None:
            return super()._on_solved()
        self._go_on()
        return self.changed.emit()

    def _take(self, tracking: Tracking) -> None:
        work = self.recording
        assert work is not None
        work.tracking = tracking
        work.show()
        if self.nucleus is not None:
            self._follow(self.nucleus)
        self._survey(tracking)
        self.changed.emit()

    def _survey(self, tracking: Tracking) -> None:
        self._surveyor.start(lambda _: survey(tracking))

    def _on_surveyed(self, overview: Overview | None) -> None:
        if overview is not None and self.recording is not None:
            self.recording.overview = overview
            self.surveyed.emit()


def _export(tracking: Tracking, path: Path) -> tuple[Tracking, list[Path]]:
    return tracking, write_tracking(tracking.resolved(), path)
