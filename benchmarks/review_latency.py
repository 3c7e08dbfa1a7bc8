"""How long a decision takes to show its consequences, and how long the GUI thread is held.

python benchmarks/review_latency.py WORM TEMPLATE    two named worms; needs a display

Real key events go to a real window, and the answers come from the worm's own names.
"""

import argparse
import os
import time
from collections.abc import Callable, Sized
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import repeat

import napari
import numpy as np
from qtpy.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QApplication, QOpenGLWidget

from napari_gmfusion.nuclei import name_key
from napari_gmfusion.pipeline import annotate, template_atlas, warm_up
from napari_gmfusion.widgets.annotate.commands import choices, current_name
from napari_gmfusion.widgets.annotate.dock import AnnotateWidget, dock
from napari_gmfusion.widgets.qt.listening import Soon

OPENINGS = 9
REJECTIONS = 10
DRAWING = (QEvent.Type.Expose, QEvent.Type.Paint, QEvent.Type.UpdateRequest)


class TimedApplication(QApplication):
    """Times each event, drawing aside: our code, with all that napari and Qt do for it."""

    def __init__(self) -> None:
        self.layers: Sized = ()
        self.holds: list[float] = []
        self.additions: list[float] = []
        """The holds in which napari added a layer, which it cannot do in parts."""
        self._within: list[bool] = []
        """For each event under way, whether it draws."""
        self._drawing = 0.0
        self.drawn = 0.0
        """When the canvas was last painted."""
        self.awaited: Callable[[], bool] | None = None
        self.written = self.first_frame = 0.0
        """When what is awaited came true, and when the first frame after that was done."""
        super().__init__([])

    def notify(self, receiver: QObject, event: QEvent) -> bool:
        outermost, draws = not self._within, event.type() in DRAWING
        paints_canvas = event.type() == QEvent.Type.Paint and isinstance(receiver, QOpenGLWidget)
        starts_drawing = draws and not any(self._within)
        if outermost:
            self._drawing = 0.0
        self._within.append(draws)
        began, layers = time.perf_counter(), len(self.layers)
        try:
            return super().notify(receiver, event)
        finally:
            self._within.pop()
            seconds = time.perf_counter() - began
            self._drawing += seconds * starts_drawing
            if paints_canvas:
                self.drawn = began + seconds
            if outermost:
                kind = self.additions if len(self.layers) > layers else self.holds
                kind.append(seconds - self._drawing)
                self._note_awaited(began + seconds)

    def _note_awaited(self, now: float) -> None:
        if self.awaited is not None and self.awaited():
            self.awaited, self.written = None, now
        if self.written and not self.first_frame and self.drawn > self.written:
            self.first_frame = now


def longest(holds: list[float]) -> str:
    """In milliseconds, since the last call."""
    milliseconds = 1000 * max(holds, default=0)
    holds.clear()
    return f"{milliseconds:.0f}"


def run_until(done: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: done() and loop.quit())
    timer.start(2)
    loop.exec()


def settle(widget: AnnotateWidget) -> None:
    run_until(lambda: widget.at_rest)


def shows_result(widget: AnnotateWidget) -> bool:
    """Whether the card, the layer and the table have the new names. They are saved after that."""
    drawing = (soon for soon in widget.findChildren(Soon) if soon.interval() == 0)
    return not (widget.flow.running or any(soon.isActive() for soon in drawing))


def pause(seconds: float) -> None:
    end = time.perf_counter() + seconds
    run_until(lambda: time.perf_counter() > end)


def press(widget: AnnotateWidget, key: int) -> None:
    event = QKeyEvent(QEvent.Type.KeyPress, key, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(widget, event)


def right_key(widget: AnnotateWidget) -> int:
    """Take the right arrangement or name if it is offered, or else reject a wrong name."""
    flow, review = widget.flow, widget.review

    def wrong(names: dict[str, str]) -> list[str]:
        truth, rows = review.nuclei.names, review.state.rows
        return [id_ for id_, name in names.items() if name_key(name) != name_key(truth[rows[id_]])]

    question = choices(flow)
    for choice in range(len(question.arrangements)):
        if not wrong(question.names(choice)):
            return Qt.Key.Key_0 + choice if choice else Qt.Key.Key_Return
    if flow.question is not None:
        flow.select(wrong(question.names(0))[0], show=True)
        pause(0.5)
        return right_key(widget)
    return Qt.Key.Key_R if current_name(flow) else Qt.Key.Key_Return


def open_worm(widget: AnnotateWidget, worm: Path, template: Path | None) -> None:
    widget.viewer.layers.clear()
    for path in filter(None, (template, worm)):
        widget.viewer.open(path, plugin="napari-gmfusion")
    widget.form.choose_atlas(None if template else "l1")
    widget.form.ignore_names.value = True
    pause(1)


def name_worm(application: TimedApplication, widget: AnnotateWidget) -> tuple[float, float, float]:
    """The seconds to the final names, to the frame that has them, and of the pipeline alone."""
    loop, began = QEventLoop(), time.perf_counter()

    def on_changed() -> None:  # to ask again and again would take Python's lock from the solver
        if widget.review and widget.review.settled:
            loop.quit()

    widget.flow.changed.connect(on_changed)
    QTimer.singleShot(0, widget.annotate)
    loop.exec()
    widget.flow.changed.disconnect(on_changed)
    application.written = application.first_frame = 0.0
    application.awaited = lambda: shows_result(widget)
    run_until(lambda: application.first_frame)
    settle(widget)
    review = widget.review

    def pipeline() -> None:
        template = review.atlas.template
        atlas = template_atlas(template) if template else review.atlas
        annotate(review.nuclei, atlas, settings=review.settings)

    alone = float(np.median(repeat(pipeline, number=1, repeat=3)))
    return application.written - began, application.first_frame - began, alone


def measure(
    application: TimedApplication,
    widget: AnnotateWidget,
    files: tuple[Path, Path | None],
    decisions: int,
) -> dict[str, str]:
    runs, holds, additions = [], [], []
    for _ in range(OPENINGS):
        open_worm(widget, *files)
        application.holds, application.additions = holds, additions
        runs.append(name_worm(application, widget))
        application.holds, application.additions = [], []
    final, frame, alone = np.transpose(runs)
    solving, review = longest(holds), widget.review

    def decide(key: int) -> tuple[float, float, bool]:
        """The seconds to the names and to their frame, and whether they were solved ahead."""
        revision, began = review.revision, time.perf_counter()
        press(widget, key)
        ahead = not widget.flow.running
        run_until(lambda: shows_result(widget))
        wait = time.perf_counter() - began
        settle(widget)
        pause(0.5)
        assert (review.revision, review.settled) == (revision + 1, True)
        return wait, application.drawn - began, ahead

    press(widget, Qt.Key.Key_Return)
    pause(0.5)
    waits, frames, ahead = np.transpose([decide(right_key(widget)) for _ in range(decisions)])
    rejections = []
    while len(rejections) < REJECTIONS:
        press(widget, Qt.Key.Key_K)
        pause(0.5)
        if current_name(widget.flow):
            rejections.append(decide(Qt.Key.Key_R)[0])
    return {
        "Annotate to final names, median, s": f"{np.median(final):.2f}",
        "The same, against the pipeline alone": f"{np.median(final / alone):.2f}",
        "That ratio, to their frame, drawn in software": f"{np.median(frame / alone):.2f}",
        "That ratio, in the first opening": f"{final[0] / alone[0]:.2f}",
        "That ratio, in the slowest opening": f"{max(final / alone):.2f}",
        "Decision to updated names, median, s": f"{np.median(waits):.2f}",
        "Decisions that were solved ahead": f"{ahead.sum():.0f} of {decisions}",
        "Rejection, never solved ahead, median, s": f"{np.median(rejections):.2f}",
        "Longest of either, s": f"{max(*waits, *rejections):.2f}",
        "Decision to their frame, drawn in software, median, s": f"{np.median(frames):.2f}",
        "Longest hold in the first solve, ms": solving,
        "Longest hold while checking, ms": longest(application.holds),
        "Longest hold in which napari adds a layer, ms": longest(additions),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("worm", type=Path)
    parser.add_argument("template", type=Path)
    parser.add_argument("--decisions", type=int, default=30)
    arguments = parser.parse_args()

    warm_up()
    application = TimedApplication()
    viewer = napari.Viewer()
    application.layers = viewer.layers
    viewer.window.set_geometry(0, 0, 1366, 740)
    widget, columns = dock(viewer), {}
    widget.activateWindow()
    for title, template in (("Atlas", None), ("Worm to worm", arguments.template)):
        files = arguments.worm, template
        columns[title] = measure(application, widget, files, arguments.decisions)
    viewer.close()

    print("| |", " | ".join(columns), "|\n|---|---|---|")
    for row in columns["Atlas"]:
        print("|", row, "|", " | ".join(column[row] for column in columns.values()), "|")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        os.environ["GMFUSION_AUTOSAVE_DIR"] = folder
        main()
