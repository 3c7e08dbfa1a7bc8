"""The solver's energy and lower bound as they close in on each other."""

import math

import pyqtgraph as pg
from qtpy.QtWidgets import QLabel, QWidget

from napari_gmfusion.pipeline import Progress
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas.palette import GREY, ORANGE, SKY
from napari_gmfusion.widgets.qt.listening import Soon
from napari_gmfusion.widgets.qt.parts import stack

HEIGHT = 110
REDRAW_MILLISECONDS = 200
"""Drawing would slow the solver, so it waits for a pause in its steps."""


class EnergyPlot(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._redraw = Soon(self, self._draw, REDRAW_MILLISECONDS)
        self.energies: list[float] = []
        self.bounds: list[float] = []
        self._fresh, self._fraction = True, 0.0
        self._values = QLabel()
        self.setToolTip(
            "By solver step: the cost of the names, and a bound that no naming can get below.\n"
            "Where they meet, the names are the best for this alignment.\n"
            "Each new alignment starts a new pair of curves."
        )
        plot = pg.PlotWidget(background=None, enableMenu=False)
        plot.setFixedHeight(HEIGHT)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        for side in ("left", "bottom"):
            plot.getAxis(side).setPen(GREY)
            plot.getAxis(side).setStyle(maxTickLevel=0)
            plot.getAxis(side).setTextPen(GREY)
        self._curves = [
            plot.plot(
                pen=pg.mkPen(colour, width=2),
                antialias=True,
                symbol="o",
                symbolSize=3,
                symbolPen=None,
                symbolBrush=colour,
            )
            for colour in (ORANGE, SKY)
        ]
        stack(self, self._values, plot)
        flow.progressed.connect(self._note)
        self.hide()

    def _note(self, step: Progress | None) -> None:
        if step is None or step.energy is None or step.lower_bound is None:
            self._fresh = self._fresh or step is None or step.fraction == 0
            return
        if self._fresh:
            self.energies, self.bounds, self._fresh = [], [], False
        elif step.fraction != self._fraction:  # a new problem, whose costs are other ones
            self.energies.append(math.nan)
            self.bounds.append(math.nan)
        self._fraction = step.fraction
        self.energies.append(step.energy)
        self.bounds.append(step.lower_bound)
        self._redraw.ask()

    def reset(self) -> None:
        self.energies, self.bounds = [], []
        self.hide()

    def showEvent(self, event: object) -> None:
        self._redraw.ask()

    def _draw(self) -> None:
        self.setVisible(bool(self.energies))
        if not self.isVisible():
            return
        words = []
        series = (("energy", ORANGE, self.energies), ("bound", SKY, self.bounds))
        for curve, (title, colour, values) in zip(self._curves, series, strict=True):
            curve.setData(range(1, len(values) + 1), values, connect="finite")
            latest = f" {values[-1]:.1f}" if values else ""
            words.append(f'<span style="color: {colour}">━</span> {title}{latest}')
        self._values.setText(" &nbsp; ".join(words))
