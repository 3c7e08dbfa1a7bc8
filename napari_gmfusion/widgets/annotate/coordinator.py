"""The one object that the panels and the canvas listen to, and tell what the user did."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from qtpy.QtCore import QObject, QTimer, Signal
from qtpy.QtWidgets import QWidget

from napari_gmfusion.errors import InputError
from napari_gmfusion.pipeline.annotation import Annotation, Progress
from napari_gmfusion.review import Review
from napari_gmfusion.review.autosave import Keeper
from napari_gmfusion.review.history import Step
from napari_gmfusion.review.queue import DOUBTFUL, queue
from napari_gmfusion.widgets.annotate.chores import Chores
from napari_gmfusion.widgets.qt.worker import Worker

RESTART_MILLISECONDS = 250
"""The canvas waits so long for a restart, so that it changes once and does not slow the solver."""
RESULT_SAVE_MILLISECONDS = 150
"""A decision is saved at once. Its consequences can be solved for again, so they show first."""


class Coordinator(QObject):
    """Holds the open review and the selection; saves and re-solves after each decision."""

    changed = Signal()
    """The review, its names or its points are different."""
    caught_up = Signal()
    """Soon after `changed`, or after the restart under way: for views that are slow to fill."""
    selected = Signal(bool)
    """The selection is different; true if the view should go there."""
    progressed = Signal(object)
    """A `Progress`, or None when the run is over."""
    name_wanted = Signal()
    said = Signal(str)
    warned = Signal(str)
    reviewed = Signal(object)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.review: Review | None = None
        self.keeper = Keeper()
        self.chores = Chores(parent)
        self.nucleus: str | None = None
        self.cell: str | None = None
        """A cell that is being looked for."""
        self._trail: list[str] = []
        self._cause: Step | None = None
        self._unreported = False
        self._on_step: Callable[[Progress], None] = self.progressed.emit
        self._on_finish: Callable[[], None] = lambda: None
        self._result_unsaved = QTimer(self)
        self._result_unsaved.setSingleShot(True)
        self._result_unsaved.timeout.connect(self._keep_result)
        self._worker = Worker(self)
        self._worker.stepped.connect(self._stepped)
        self._worker.finished.connect(self._finished)
        self._worker.failed.connect(self._failed)
        self.changed.connect(self._catch_up_soon)
        self.progressed.connect(self._resume_chores)

    @property
    def annotation(self) -> Annotation | None:
        return self.review.state.annotation if self.review else None

    @property
    def row(self) -> int | None:
        """The selected nucleus's row."""
        return self.review.state.rows.get(self.nucleus or "") if self.review else None

    @property
    def running(self) -> bool:
        return self._worker.running

    @property
    def restarting(self) -> bool:
        """Whether the names are about to change again, after a decision."""
        return self.running and bool(self.review and self.review.state.posed)

    @property
    def at_rest(self) -> bool:
        """Whether all is solved, shown and saved."""
        return not (self.running or self._result_unsaved.isActive()) and self.chores.idle

    # Opening and closing

    def open(self, review: Review, keeper: Keeper | None = None) -> None:
        self.close()
        self.review, self.keeper = review, keeper or Keeper()
        self.changed.emit()
        self._solve()

    def close(self) -> None:
        """Let go of the review. Its decisions are on disk already."""
        self._worker.stop()
        if self._result_unsaved.isActive():
            self._keep()
        review, self.review = self.review, None
        self.nucleus = self.cell = self._cause = None
        self._trail.clear()
        if review is not None and self._unreported:
            self.reviewed.emit(review)
        self._unreported = False
        self.progressed.emit(None)
        self.changed.emit()
        self.said.emit("")

    def save_as(self, path: Path) -> None:
        if self.review is not None:
            self.keeper.save_as(self.review, path)
            self.said.emit(f"Saved {path.name}.")

    # Selecting

    def select(self, nucleus: str | None, *, show: bool = False) -> None:
        if self.nucleus not in (None, nucleus):
            self._trail.append(self.nucleus)
        self.nucleus, self.cell = nucleus, None
        self.selected.emit(show)

    def seek(self, cell: str, *, nucleus: str | None = None, show: bool = True) -> None:
        """Show where a cell is expected, with a nucleus that might be it."""
        self.nucleus, self.cell = nucleus, cell
        self.selected.emit(show)

    def advance(self) -> None:
        """Go to the most doubtful nucleus, or from one of the queue to the one after it."""
        if self.annotation is None:
            return
        waiting = queue(self.annotation)
        place = waiting.index(self.nucleus) + 1 if self.nucleus in waiting else 0
        self._go_to_first(waiting[place:] or waiting)

    def back(self) -> None:
        while self.review and self._trail:
            nucleus = self._trail.pop()
            if nucleus in self.review.state.rows and nucleus != self.nucleus:
                self.nucleus, self.cell = nucleus, None
                self.selected.emit(True)
                return

    # Deciding

    def act(self, deed: Callable[[Review], Step | None], *, prefix: str = "") -> Step | None:
        """Do something to the review, then save it, show it and solve again."""
        if self.review is None:
            return None
        try:
            step = deed(self.review)
        except InputError as error:
            self.warned.emit(str(error))
            return None
        if step is not None:
            self._cause = Step(prefix + step.description, step.nucleus)
            self._unreported = True
            if self.row is None:
                self.nucleus = None
            self.said.emit(f"{self._cause.description}.")
            self.keeper.dirty = True
            self._keep()
            self._solve()
            if self.restarting:
                self.chores.pause(RESTART_MILLISECONDS)
            self.changed.emit()
        return step

    def decide(self, deed: Callable[[Review, str], Step], *, go_on: bool = True) -> None:
        """Act on the selected nucleus."""
        nucleus = self.nucleus
        if nucleus is None or self.annotation is None:
            return
        if self.act(lambda review: deed(review, nucleus)) and go_on:
            self._go_to_first(queue(self.annotation))

    def name(self, name: str, *, go_on: bool = True) -> None:
        self.decide(lambda review, nucleus: review.confirm(nucleus, name), go_on=go_on)

    def undo(self) -> None:
        self._revisit(self.act(Review.undo, prefix="Undone: "))

    def redo(self) -> None:
        self._revisit(self.act(Review.redo, prefix="Redone: "))

    def _revisit(self, step: Step | None) -> None:
        if self.review and step and step.nucleus in self.review.state.rows:
            self.select(step.nucleus, show=True)

    def _go_to_first(self, waiting: list[str]) -> None:
        self.select(waiting[0] if waiting else None, show=True)

    def _keep(self) -> None:
        self._result_unsaved.stop()
        try:
            if self.review is not None:
                self.keeper.keep(self.review)
        except InputError as error:
            self.warned.emit(f"Autosave failed, so please save elsewhere. {error}")

    # The background

    def prepare(self, stage: str, task: Callable[[], Callable[[], None]]) -> None:
        """Run `task` in the background, and what it returns on the GUI thread."""
        outcome: list[Callable[[], None]] = []

        def job(_: threading.Event) -> Iterator[Progress]:
            outcome.append(task())
            yield from ()

        self._on_finish = lambda: outcome[0]()
        self._worker.start(job)
        self.progressed.emit(Progress(stage=stage, fraction=0.0))

    def stop(self) -> None:
        if not self.running:
            return
        self._worker.stop()
        if self.review is not None and not self.review.settled:
            self.review.halt()
        self.progressed.emit(None)
        self.changed.emit()
        self.said.emit("Stopped. The names are the best found so far." if self.annotation else "")

    def _solve(self) -> None:
        review = self.review
        if review is None or review.settled:
            self._worker.stop()
            self.progressed.emit(None)
            self._report()
            return
        results: list[Annotation] = []
        self._on_step = partial(self._follow, review, review.revision, results)
        self._on_finish = partial(self._settle, review, review.revision, results)
        self._worker.start(review.state.steps)
        self.progressed.emit(Progress(stage="Starting", fraction=0.0))

    def _follow(
        self, review: Review, revision: int, results: list[Annotation], step: Progress
    ) -> None:
        self.progressed.emit(step)
        if step.annotation is not None:
            results[:] = [step.annotation]
            if review.receive(step.annotation, revision=revision, final=False):
                self.changed.emit()

    def _settle(self, review: Review, revision: int, results: list[Annotation]) -> None:
        warm = review.state.posed
        if not review.receive(results[0], revision=revision):
            return
        self.changed.emit()
        self._result_unsaved.start(RESULT_SAVE_MILLISECONDS)
        if warm and self._cause:
            renamed = len(review.state.changed)
            news = [self._cause.description, *[f"{renamed} renamed"] * bool(renamed)]
            if not queue(review.annotation, DOUBTFUL):
                news.append("No doubtful nuclei are left")
            self.said.emit(". ".join(news) + ".")

    def _keep_result(self) -> None:
        self._keep()
        self._report()

    def _report(self) -> None:
        if self._unreported:
            self._unreported = False
            self.reviewed.emit(self.review)

    def _resume_chores(self, step: Progress | None) -> None:
        if step is None:
            self.chores.resume()

    def _catch_up_soon(self) -> None:
        self.chores.add(self._catch_up)

    def _catch_up(self) -> None:
        if not self.restarting:
            self.caught_up.emit()

    def _stepped(self, step: Progress) -> None:
        self._on_step(step)

    def _finished(self) -> None:
        self.progressed.emit(None)
        self._on_finish()

    def _failed(self, message: str) -> None:
        self.progressed.emit(None)
        self.changed.emit()
        self.warned.emit(message)
