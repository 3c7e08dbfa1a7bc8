"""Keeping the names in line with the decisions, in the background."""

import time

from psygnal import Signal

from napari_gmfusion.pipeline import SHIPPED_ATLASES, Annotation, Progress, load_atlas, warm_up
from napari_gmfusion.pipeline.runtime import blas
from napari_gmfusion.review.anatomy import axes_of_atlas
from napari_gmfusion.review.background import Background, sharing_python
from napari_gmfusion.review.foresight import Foresight
from napari_gmfusion.review.questions import alone
from napari_gmfusion.review.selection import Selection

DRAFT_SECONDS = 2.5
"""A long run shows its names so far this often. Drawing them would only slow a short one."""


class Solving(Selection):
    """The part of the `Flow` that runs the solver, and takes its results into the review."""

    changed = Signal()
    """The review, its names or its points are different."""
    progressed = Signal(object)
    """A `Progress`, or None when nothing is being read or solved."""
    started = Signal()
    """Something has begun in the background: call `poll` until `at_rest`."""
    said = Signal(str)
    warned = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._revision = 0
        self._result: Annotation | None = None
        self._draft: Annotation | None = None
        self._draft_at = 0.0
        self._backgrounds: list[Background] = []
        # Each has its own thread, so that a file that fails to open does not end a solve.
        self._compiler, self._loader, self._solver = (self._background() for _ in range(3))
        self._solver.stepped.connect(self._on_step)
        self._solver.finished.connect(self._on_solved, priority=1)
        self._foresight = Foresight(self._solver)
        self.changed.connect(self._keep_question_true)  # before any view hears of it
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

    def compile(self) -> None:
        """Get the solver ready while the user is still choosing a worm."""
        self._compiler.call(_prepare)
        self.started.emit()

    def poll(self) -> None:
        """Take in what the background has done. All signals are sent on the caller's thread."""
        for background in self._backgrounds:
            background.deliver()
        if self._solver.running and self._draft and time.monotonic() >= self._draft_at:
            self._show_draft()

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

    def _background(self) -> Background:
        background = Background()
        background.finished.connect(self._on_ended)
        background.failed.connect(self._on_failed)
        self._backgrounds.append(background)
        return background

    def _solve(self) -> None:
        review = self.review
        self._foresight.stop()
        self._solver.stop()
        if review is not None and not review.settled:
            self._revision, self._draft = review.revision, None
            self._draft_at = time.monotonic() + DRAFT_SECONDS
            self._result = self._foresight.result_for(review.state)
            if self._result is not None:
                self._on_solved()
            else:
                self._solver.start(self._foresight.steps_for(review.state))
                self.progressed.emit(Progress(stage="Starting", fraction=0.0))
            self.started.emit()
        self._on_ended()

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
        if review and result and review.receive(result, revision=self._revision):
            self._go_on()
            self.changed.emit()

    def _go_on(self) -> None:
        if self.going_on:
            self._ask_next(insist=True)

    def _on_ended(self) -> None:
        if not self.running:
            self.progressed.emit(None)

    def _on_failed(self, message: str) -> None:
        self.going_on &= self._solver.running
        self._on_ended()
        self.changed.emit()
        self.warned.emit(message)


def _prepare() -> None:
    """Do all that a first run would otherwise wait for."""
    with sharing_python():  # or the window would stand still until Numba is done
        warm_up()
        blas()
        for name in SHIPPED_ATLASES:
            axes_of_atlas(load_atlas(name))
