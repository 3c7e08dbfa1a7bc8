"""Two rows over one axis of time: the selected cell's trace, and how sure each frame is."""

import math
from itertools import groupby

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_gmfusion.tracking.review.flow import RecordingFlow
from napari_gmfusion.widgets.qt.colours import GREY, ORANGE, SKY, VERMILION

STRIP_HEIGHT, TRACE_HEIGHT = 22, 56
INSET = 2
FULL_DOUBT = 0.25
"""A frame whose names are on average this unsure has a bar of full height."""
STRIP_TIP = (
    "A bar for each frame: the taller, the less sure its names. Red: the frame has no tracks.\n"
    "Grey: not tracked yet. Click or drag to go to a frame."
)


class _OverTime(QWidget):
    def __init__(self, flow: RecordingFlow, height: int) -> None:
        super().__init__()
        self._flow = flow
        self.setFixedHeight(height)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def _span(self) -> tuple[int, int]:
        """The first frame's number, and how many there would be with none left out."""
        assert self._flow.recording is not None
        numbers = self._flow.recording.tracking.recording.numbers
        return numbers[0], numbers[-1] - numbers[0] + 1

    def x_of(self, frames: object) -> np.ndarray:
        first, count = self._span
        return INSET + (np.asarray(frames) - first + 0.5) / count * (self.width() - 2 * INSET)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (work := self._flow.recording) is not None:
            numbers = work.tracking.recording.numbers
            self._flow.turn_to(numbers[np.abs(self.x_of(numbers) - event.pos().x()).argmin()])

    mouseMoveEvent = mousePressEvent

    def paintEvent(self, event: QPaintEvent) -> None:
        if (work := self._flow.recording) is None:
            return
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(128, 128, 128, 30))
            self._paint(painter)
            painter.setPen(QPen(self.palette().windowText().color(), 1.5))
            x = float(self.x_of(work.frame))
            painter.drawLine(QPointF(x, 0), QPointF(x, self.height()))

    def _paint(self, painter: QPainter) -> None:
        raise NotImplementedError


class Strip(_OverTime):
    def __init__(self, flow: RecordingFlow) -> None:
        super().__init__(flow, STRIP_HEIGHT)
        self.setToolTip(STRIP_TIP)

    def _paint(self, painter: QPainter) -> None:
        work = self._flow.recording
        assert work is not None
        sureness, problems = work.overview.sureness if work.overview else {}, work.tracking.problems
        numbers = work.tracking.recording.numbers
        # Where frames share a pixel, the worst shows.
        doubts = [math.inf if n in problems else 1 - sureness.get(n, 2) for n in numbers]
        width = max((self.width() - 2 * INSET) / self._span[1], 1)
        lefts = (self.x_of(numbers) - width / 2).astype(int).tolist()
        for left, group in groupby(zip(lefts, doubts, strict=True), key=lambda pair: pair[0]):
            doubt = max(doubt for _, doubt in group)
            colour = VERMILION if doubt > 1 else GREY if doubt < 0 else SKY
            colour = ORANGE if FULL_DOUBT / 2 < doubt <= 1 else colour
            tall = 2 + (STRIP_HEIGHT - 2) * math.sqrt(min(max(doubt, 0) / FULL_DOUBT, 1))
            area = QRectF(left, STRIP_HEIGHT - tall, math.ceil(width), tall)
            painter.fillRect(area, QColor(colour))


class Trace(_OverTime):
    def __init__(self, flow: RecordingFlow) -> None:
        super().__init__(flow, TRACE_HEIGHT)
        self.values: dict[int, float] = {}
        self.setToolTip("The selected cell through time. The line breaks where it was not found.")

    def show_values(self, values: dict[int, float]) -> None:
        self.values = {frame: value for frame, value in values.items() if math.isfinite(value)}
        self.update()

    def _paint(self, painter: QPainter) -> None:
        assert self._flow.recording is not None
        painter.setPen(QColor(GREY))
        if not self.values:
            return
        low, high = min(self.values.values()), max(self.values.values())
        area, flags = self.rect().adjusted(4, 0, -4, 0), Qt.AlignmentFlag
        painter.drawText(area, flags.AlignTop | flags.AlignRight, f"{low:.4g} to {high:.4g}")
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(ORANGE), 1))
        numbers = list(self._flow.recording.tracking.recording.frames)
        places = zip(numbers, self.x_of(numbers).tolist(), strict=True)
        scale = (TRACE_HEIGHT - 2 * INSET) / (high - low or 1)
        for found, run in groupby(places, key=lambda pair: pair[0] in self.values):
            if found:
                points = [QPointF(x, INSET + (high - self.values[n]) * scale) for n, x in run]
                painter.drawPolyline(QPolygonF(points))
                painter.drawPoint(points[0])
