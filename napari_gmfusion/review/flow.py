"""The flow of a review: what is open, what is decided, and when it is saved and exported.

A key runs a command, which calls `Flow.act`. That changes the `Review`, saves it, and solves it in
the background. `poll` takes the new names in, and `changed` tells every view. No GUI is needed.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from psygnal import Signal

from napari_gmfusion.errors import InputError
from napari_gmfusion.pipeline import Progress
from napari_gmfusion.review.backdrop import Backdrop
from napari_gmfusion.review.export import export
from napari_gmfusion.review.history import Step
from napari_gmfusion.review.questions import group_of
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.solving import Solving
from napari_gmfusion.review.state import State
from napari_gmfusion.review.work import Rerun, Work

RESULT_SAVE_SECONDS = 0.15
"""A decision is saved at once. Its consequences can be solved for again, so they show first."""
PARTIAL_EXPORTS = (".dd", ".png")
"""These do not hold the names, so the work still counts as unsaved."""


class Flow(Solving):
    """The one model that the panels and the canvas listen to, and tell what the user did."""

    opened = Signal()
    """Another review is open, or none, or the same with other inputs."""
    gathering = Signal()
    """The work is about to be saved, exported or let go: views hand in their last edits."""
    closing = Signal()
    """The last moment of the open review."""
    name_wanted = Signal()
    reviewed = Signal(object)
    """The `Review`, each time that it has settled and been saved after a decision."""

    def __init__(self) -> None:
        super().__init__()
        self._cause: Step | None = None
        self._unreported = False
        self._save_at: float | None = None
        self._exporter, self._packer = self._background(), self._background()
        self._packer.stepped.connect(self._on_backdrop)
        self._loader.stepped.connect(self._on_loaded)
        self._exporter.stepped.connect(self._on_exported)
        self._exporter.finished.connect(self.changed)

    @property
    def exporting(self) -> bool:
        return self._exporter.running

    @property
    def at_rest(self) -> bool:
        """Whether all is solved and saved."""
        return self._save_at is None and not any(each.running for each in self._backgrounds)

    def poll(self) -> None:
        super().poll()
        if self._save_at is not None and time.monotonic() >= self._save_at:
            self._autosave()
            if not self._solver.running:
                self._report()

    # Opening, saving and closing

    def load(self, stage: str, read: Callable[[], Work | Rerun]) -> None:
        """Call `read` in the background, and open what it returns. Until then all goes on."""
        self._loader.call(read)
        self.started.emit()
        self.progressed.emit(Progress(stage=stage, fraction=0.0))

    def open_file(self, path: Path, *, recovered: bool = False) -> None:
        self.load("Opening", partial(Work.from_file, path, recovered=recovered))

    def open(self, work: Work | None) -> None:
        """Let go of the open review, whose decisions are on disk already, and take up another."""
        self._gather()
        self._loader.stop()
        self._solver.stop()
        if self._save_at is not None:
            self._autosave()
        self._report()
        self._point_at(None)
        self.closing.emit()
        self.work, self._cause = work, None
        self._forget_path()
        if work is not None and work.recovered is not None:
            work.autosave.adopt(work.recovered)
            work.recovered = None
        self.said.emit("")
        self._solve()
        self.opened.emit()
        self.changed.emit()

    def close(self) -> None:
        self.open(None)

    def save_as(self, path: Path) -> None:
        if self.work is None:
            return
        self._gather()
        try:
            self.work.autosave.save_as(self.work.review, path)
        except InputError as error:
            self.warned.emit(str(error))
        else:
            self.work.saved_as = path
            self.said.emit(f"Saved {path.name}.")

    def export(
        self, path: Path, read_labels: Callable[[], Any] | None = None, *, cell_facts: bool = False
    ) -> None:
        """Write the names as they are once the solver has followed every decision so far."""
        if (review := self.review) is None:
            return
        self.gathering.emit()
        if not self._solver.running:
            self._solve()  # after Stop, so that the screen will show what the file holds
        write = partial(_export, review.state, review.revision, path, read_labels, cell_facts)
        self._exporter.call(write)
        self.started.emit()
        self.said.emit(f"Writing {path.name}…")

    def keep_backdrop(self, read: Callable[[], Backdrop]) -> None:
        """Have saved work hold what `read` returns. It is called in the background."""
        self._packer.call(read)
        self.started.emit()

    def _gather(self) -> None:
        self.gathering.emit()
        self._packer.finish()

    def _on_backdrop(self, backdrop: Backdrop) -> None:
        if self.work is not None:
            self.work.review.backdrop = backdrop
            self._save_at = time.monotonic()

    def _on_loaded(self, loaded: Work | Rerun) -> None:
        if isinstance(loaded, Work):
            self.open(loaded)
        elif loaded.work is self.work:
            loaded.work.template, loaded.work.repainted = loaded.template, False
            how: dict[str, Any] = {"atlas_source": loaded.atlas_source, "settings": loaded.settings}
            self.act(partial(Review.restart, atlas=loaded.atlas, nuclei=loaded.nuclei, **how))
            self.opened.emit()

    def _on_exported(self, exported: tuple[State, int, Path]) -> None:
        state, revision, path = exported
        work = self.work
        unchanged = work and (work.review.nuclei, work.review.revision) == (state.nuclei, revision)
        if work and unchanged and path.suffix.lower() not in PARTIAL_EXPORTS:
            work.autosave.release()
        self.said.emit(f"Exported {path.name}.")

    def _autosave(self) -> None:
        self._save_at = None
        try:
            if self.work is not None:
                self.work.autosave.keep(self.work.review)
        except InputError as error:
            self.warned.emit(f"Autosave failed, so please save elsewhere. {error}")

    def _report(self) -> None:
        if self._unreported:
            self._unreported = False
            self.reviewed.emit(self.review)

    # Deciding

    def act(self, deed: Callable[[Review], Step | None], *, prefix: str = "") -> Step | None:
        """Do something to the review, then save it, solve again and show it."""
        if self.work is None:
            return None
        try:
            step = deed(self.work.review)
        except InputError as error:
            self.warned.emit(str(error))
            return None
        if step is not None:
            self._cause = Step(prefix + step.description, step.nucleus)
            self._unreported = True
            if self.row is None:
                self._point_at(None, cell=self.cell)
            self.said.emit(f"{self._cause.description}.")
            self.work.autosave.dirty = True
            self._autosave()
            self._solve()
            self.changed.emit()
        return step

    def decide(self, deed: Callable[[Review, str], Step], *, go_on: bool = True) -> None:
        """Act on the selected nucleus. The next question is chosen once that is worked out."""
        nucleus = self.nucleus
        if nucleus is None or self.annotation is None:
            return
        self.going_on, self.preview = go_on, {}
        if not self.act(lambda review: deed(review, nucleus)):
            self.going_on = False
        elif not self._solver.running:
            self._go_on()

    def name(self, name: str, *, go_on: bool = True) -> None:
        self.decide(partial(Review.confirm, name=name), go_on=go_on)

    def answer(self, arrangement: int) -> None:
        """Give all the group's nuclei their names in one of its arrangements, in one step."""
        if self.question is not None:
            names = self.question.names(arrangement)
            self.decide(lambda review, _: review.confirm_names(names))

    def undo(self) -> None:
        self._travel(Review.undo, "Undone: ")

    def redo(self) -> None:
        self._travel(Review.redo, "Redone: ")

    def _travel(self, deed: Callable[[Review], Step | None], prefix: str) -> None:
        """Go through the history, and back to the nucleus or the group that the step was about."""
        if (review := self.review) is None:
            return
        before, self.going_on = review.decisions, False
        step = self.act(deed, prefix=prefix)
        if step is None or step.nucleus is None or step.nucleus not in review.state.rows:
            return
        question = group_of(step.nucleus, review.state)
        if question and any(before.get(n) == review.decisions.get(n) for n in question.nuclei):
            question = None
        self.select(step.nucleus, show=True, question=question)

    def _solve(self) -> None:
        settled = self.review is None or self.review.settled
        super()._solve()
        if settled:
            self._report()

    def _on_solved(self) -> None:
        review = self.review
        assert review is not None
        warm = review.state.posed
        super()._on_solved()
        if not review.settled:
            return
        self._save_at = time.monotonic() + RESULT_SAVE_SECONDS
        if warm and self._cause and not self.exporting:
            renamed = len(review.state.changed)
            news = [self._cause.description, *[f"{renamed} renamed"] * bool(renamed)]
            if not review.doubts:
                news.append("No doubtful nuclei are left")
            self.said.emit(". ".join(news) + ".")


def _export(
    state: State, revision: int, path: Path, read_labels: Callable[[], Any] | None, cell_facts: bool
) -> tuple[State, int, Path]:
    labels = read_labels() if read_labels else None
    export(state.solved_through(), path, labels=labels, cell_facts=cell_facts)
    return state, revision, path
