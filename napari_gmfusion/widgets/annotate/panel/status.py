"""What is going on, how well the worm fits, and what to beware of."""

from qtpy.QtCore import QRectF, Qt, QTimer, Signal
from qtpy.QtGui import QColor, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_gmfusion.pipeline import Progress
from napari_gmfusion.pipeline.verdict import POOR_FIT
from napari_gmfusion.review import Review
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.qt.parts import button, plain_label, row, stack, tint

QUIET_MILLISECONDS = 1000
"""A shorter run shows no stages: nobody could read them, and each repaints the whole window."""
BAR_MILLISECONDS = 300
MESSAGE_HEIGHT = 34
GOOD_FIT = 0.8
CONTRADICTED = 0.1
"""Only a hand that a person stated can be so improbable."""
COMPILING_TIP = "This is slow only the first time after installing. You can open a worm meanwhile."
FIT_TIP = "The fit is about 1 for a worm like the atlas's own, and 0 for a random cloud."


def summary(review: Review) -> str:
    annotation = review.annotation
    score = annotation.fit.score
    verdict = "Good" if score >= GOOD_FIT else "Fair" if score >= POOR_FIT else "Poor"
    if annotation.fit.certainty < CONTRADICTED:
        verdict = "Poor"
    verb = "named" if annotation.partners is None else "paired"
    count = sum(map(bool, annotation.names))
    if annotation.fit.mirrored:  # the line has no room for more
        return f"{verdict} fit ({score:.2f}), mirrored · {count} {verb}"
    return f"{verdict} fit ({score:.2f}) · {count} of {len(review.nuclei)} {verb}"


class Bar(QWidget):
    """A thin progress bar. Qt's own would repaint the whole window at once, for every step.

    A quick run never shows. At 0, as while compiling, it only shows that work goes on.
    """

    ticked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._fraction = 0.0
        self._ticks = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        self.setFixedHeight(3)

    @property
    def showing(self) -> bool:
        return self._ticks > 0

    def follow(self, fraction: float | None) -> None:
        """None ends the run."""
        self._fraction = fraction or 0.0
        if fraction is None:
            self._timer.stop()
            self._ticks = 0
            self.update()
        elif not self._timer.isActive():
            self._timer.start(QUIET_MILLISECONDS)

    def _tick(self) -> None:
        self._ticks += 1
        self._timer.start(BAR_MILLISECONDS)
        self.update()
        self.ticked.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.showing:
            start, length = (0, self._fraction) if self._fraction else (self._ticks % 10 / 10, 0.1)
            area = QRectF(start * self.width(), 0, length * self.width(), self.height())
            QPainter(self).fillRect(area, QColor(palette.SKY))


class StatusBar(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self._stage = ""
        self.worm, self.text = plain_label(wrap=False), plain_label(wrap=False)
        self.worm.hide()
        self.stop = button("Stop", "Keep the best names found so far")
        self.stop.clicked.connect(flow.stop)
        self.bar = Bar()
        self.warning = plain_label()
        tint(self.warning, palette.ORANGE)
        line = row(self.text, self.stop, stretch=0)
        stack(self, self.worm, line, self.bar, self.warning).setSpacing(2)
        flow.progressed.connect(self._on_progress)
        self.bar.ticked.connect(self._refresh)
        flow.changed.connect(self._refresh)
        flow.started.connect(self._refresh)
        self._on_progress(None)

    def name_worm(self, name: str) -> None:
        """Say which worm is open, where the form below shows another."""
        self.worm.setText(f"Open: {name}")
        self.worm.setVisible(bool(name))

    def _on_progress(self, step: Progress | None) -> None:
        self.stop.setEnabled(step is not None)
        self.bar.follow(None if step is None else step.fraction)
        begins, self._stage = not self._stage, step.stage if step else ""
        if begins or step is None:
            self._refresh()

    def _refresh(self) -> None:
        review, annotation = self._flow.review, self._flow.annotation
        posed = review is not None and review.state.posed
        if self._flow.compiling and self._stage in ("", "Starting", "Compiling"):
            self.text.setText("Preparing the solver for this computer…")
        elif self._stage and not self.bar.showing:
            self.text.setText("Updating the names…" if posed else "Working…")
        elif self._stage:
            brief = posed and self._stage in ("Starting", "Compiling", "Matching", "Done")
            self.text.setText("Updating the names…" if brief else f"{self._stage}…")
        elif review is not None and annotation is not None:
            self.text.setText(("" if review.settled else "Unfinished · ") + summary(review))
        elif review is not None:
            self.text.setText("No names yet: press Annotate again.")
        else:
            self.text.setText("Choose a worm and press Annotate.")
        self.text.setToolTip(COMPILING_TIP if self._flow.compiling else FIT_TIP)
        warnings = annotation.fit.warnings if annotation and (posed or not self._stage) else ()
        self.warning.setText("\n".join(warnings))
        self.warning.setVisible(bool(warnings))


class Messages(QWidget):
    """What the last action did, or what went wrong."""

    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self.news, self.problem = plain_label(), plain_label()
        self.news.setMinimumHeight(MESSAGE_HEIGHT)
        self.news.setAlignment(Qt.AlignmentFlag.AlignTop)
        tint(self.problem, palette.VERMILION)
        stack(self, self.news, self.problem)
        flow.said.connect(self._say)
        flow.warned.connect(self._warn)
        self._warn("")

    def _say(self, words: str) -> None:
        self._warn("")
        self.news.setText(words)

    def _warn(self, words: str) -> None:
        self.problem.setText(words)
        self.problem.setVisible(bool(words))
        self.news.setVisible(not words)
