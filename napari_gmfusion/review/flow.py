"""The flow of a review: what is open, and when it is solved, saved and exported.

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
from napari_gmfusion.pipeline import Annotation, Progress, warm_up
from napari_gmfusion.review.backdrop import Backdrop
from napari_gmfusion.review.background import Background, sharing_python
from napari_gmfusion.review.export import export
from napari_gmfusion.review.foresight import Foresight
from napari_gmfusion.review.history import Step
from napari_gmfusion.review.questions import alone, group_of
from napari_gmfusion.review.queue import DOUBTFUL, queue
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.selection import Selection
from napari_gmfusion.review.state import State
from napari_gmfusion.review.work import Rerun, Work

RESULT_SAVE_SECONDS = 0.15
"""A decision is saved at once. Its consequences can be solved for again, so they show first."""
DRAFT_SECONDS = 2.5
"""A long run shows its names so far this often. Drawing them would only slow a short one."""
PARTIAL_EXPORTS = (".dd", ".png")
"""These do not hold the names, so the work still counts as unsaved."""


class Flow(Selection):
    """The one model that the panels and the canvas listen to, and tell what the user did."""

    opened = Signal()
    """Another review is open, or none, or the same with other inputs."""
    changed = Signal()
    """The review, its names or its points are different."""
    progressed = Signal(object)
    """A `Progress`, or None when nothing is being read or solved."""
    started = Signal()
    """Something has begun in the background: call `poll` until `at_rest`."""
    gathering = Signal()
    """The work is about to be saved, exported or let go: views hand in their last edits."""
    closing = Signal()
    """The last moment of the open review."""
    name_wanted = Signal()
    said = Signal(str)
    warned = Signal(str)
    reviewed = Signal(object)
    """The `Review`, each time that it has settled and been saved after a decision."""

    def __init__(self) -> None:
        super().__init__()
        self._cause: Step | None = None
        self._unreported = False
        self._save_at: float | None = None
        self._revision = 0
        self._result: Annotation | None = None
        self._draft: Annotation | None = None
        self._draft_at = 0.0

        # Each has its own thread, so that a file that fails to open does not end a solve.
        self._backgrounds = [Background() for _ in range(5)]
        self._compiler, self._loader, self._solver, self._exporter, self._packer = self._backgrounds
        self._packer.stepped.connect(self._on_backdrop)
        self._loader.stepped.connect(self._on_loaded)
        self._solver.stepped.connect(self._on_step)
        self._solver.finished.connect(self._on_solved)
        self._exporter.stepped.connect(self._on_exported)
        self._exporter.finished.connect(self.changed)
        for background in self._backgrounds:
            background.finished.connect(self._on_ended)
            background.failed.connect(self._on_failed)
        self.changed.connect(self._keep_question_true)  # before any view hears of it
        self._foresight = Foresight(self._solver)
        self.changed.connect(self._look_ahead)
        self.selected.connect(self._look_ahead)

    @property
    def running(self) -> bool:
        """Whether a worm is being read or solved."""
        return self._loader.running or self._solver.running

    @property
    def restarting(self) -> bool:
        """Whether the names are about to change again, after a decision."""
        return self._solver.running and bool(self.review and self.review.state.posed)

    @property
    def compiling(self) -> bool:
        return self._compiler.running

    @property
    def exporting(self) -> bool:
        return self._exporter.running

    @property
    def at_rest(self) -> bool:
        """Whether all is solved and saved."""
        return self._save_at is None and not any(each.running for each in self._backgrounds)

    def poll(self) -> None:
        """Take in what the background has done. All signals are sent on the caller's thread."""
        for background in self._backgrounds:
            background.deliver()
        if self._solver.running and self._draft and time.monotonic() >= self._draft_at:
            self._show_draft()
        if self._save_at is not None and time.monotonic() >= self._save_at:
            self._autosave()
            if not self._solver.running:
                self._report()

    # Opening, saving and closing

    def compile(self) -> None:
        """Get the solver ready while the user is still choosing a worm."""
        self._compiler.call(_compile)
        self.started.emit()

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

    def _go_on(self) -> None:
        if self.going_on:
            self._ask_next(insist=True)

    # Solving

    def stop(self) -> None:
        """Give up reading and solving, and work on from the names as they stand."""
        solving = self._solver.running
        self._loader.stop()
        self._solver.stop()
        if solving and self.review is not None:
            self._show_draft()
            self.review.halt()
        self._go_on()
        self.progressed.emit(None)
        self.changed.emit()
        if solving and self.annotation is not None:
            self.said.emit("Stopped. The names are the best found so far.")
        elif solving:
            self.said.emit("Stopped before any names were found. Press Annotate again to go on.")

    def _solve(self) -> None:
        review = self.review
        self._foresight.stop()
        if review is None or review.settled:
            self._solver.stop()
            self._on_ended()
            self._report()
            return
        self._revision, self._result, self._draft = review.revision, None, None
        self._draft_at = time.monotonic() + DRAFT_SECONDS
        if foreseen := self._foresight.result_for(review.state):
            self._solver.stop()
            self._result = foreseen
            self._on_solved()
            self._on_ended()
        else:
            self._solver.start(review.state.steps)
            self.progressed.emit(Progress(stage="Starting", fraction=0.0))
        self.started.emit()

    def _look_ahead(self) -> None:
        review = self.review
        if review and review.settled and self.nucleus and self.row is not None:
            question = self.question or alone(self.nucleus, review.state)
            self._foresight.look_ahead(review.state, question)
        else:
            self._foresight.stop()

    def _on_step(self, step: Progress) -> None:
        self.progressed.emit(step)
        if step.annotation is not None:
            self._result = self._draft = step.annotation

    def _show_draft(self) -> None:
        draft, self._draft, self._draft_at = self._draft, None, time.monotonic() + DRAFT_SECONDS
        review = self.review
        if draft and review and review.receive(draft, revision=self._revision, final=False):
            self.changed.emit()

    def _on_solved(self) -> None:
        review, result = self.review, self._result
        assert review is not None
        assert result is not None
        warm = review.state.posed
        if not review.receive(result, revision=self._revision):
            return
        self._save_at = time.monotonic() + RESULT_SAVE_SECONDS
        self._go_on()
        self.changed.emit()
        if warm and self._cause and not self.exporting:
            renamed = len(review.state.changed)
            news = [self._cause.description, *[f"{renamed} renamed"] * bool(renamed)]
            if not queue(review.annotation, DOUBTFUL):
                news.append("No doubtful nuclei are left")
            self.said.emit(". ".join(news) + ".")

    def _on_ended(self) -> None:
        if not self.running:
            self.progressed.emit(None)

    def _on_failed(self, message: str) -> None:
        self.going_on &= self._solver.running
        self._on_ended()
        self.changed.emit()
        self.warned.emit(message)


def _compile() -> None:
    with sharing_python():  # or the window would stand still until Numba is done
        warm_up()


def _export(
    state: State, revision: int, path: Path, read_labels: Callable[[], Any] | None, cell_facts: bool
) -> tuple[State, int, Path]:
    labels = read_labels() if read_labels else None
    export(state.solved_through(), path, labels=labels, cell_facts=cell_facts)
    return state, revision, path
