"""One slice. Outlines are thin and names stand in the margins, so that nothing covers the stain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from qtpy.QtCore import QPointF, QRectF, QSize, Qt, Signal
from qtpy.QtGui import (
    QColor,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
    QResizeEvent,
    QWheelEvent,
)
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_gmfusion.review.pixels import Floats
from napari_gmfusion.widgets.annotate.panel.key_button import CENTRE, draw_text
from napari_gmfusion.widgets.annotate.slices.cuts import Cut, Outline
from napari_gmfusion.widgets.qt.parts import plain_tip

NAME_WIDTH = 60
"""In pixels: the least room for a name in a margin."""
WHEEL_STEP = 120
QUIET = QColor(200, 205, 215, 130)


@dataclass(frozen=True)
class Look:
    name: str
    colour: QColor | None = None
    """That of a nucleus in question. The others are drawn quietly."""


class Pane(QWidget):
    chosen = Signal(int, bool)
    """The row of a nucleus that was clicked, and whether Shift was held."""
    pointed = Signal(object)
    """The voxel of a double click on no nucleus."""
    scrolled = Signal(int, int)
    """An axis of the image, and the planes to go along it."""
    resized = Signal()

    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = title
        self.cut: Cut | None = None
        self.looks: Mapping[int | None, Look] = {}
        self.bare = False
        self._zoom, self._turned = 1.0, 0
        self._aimed = False
        """Whether the first click of a double one was on no nucleus, and so left the view still."""
        self.setMouseTracking(True)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName(f"{title} slice")

    @property
    def frame(self) -> QRectF:
        margin = self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(0, margin, 0, -margin)

    def show_cut(self, cut: Cut | None, looks: Mapping[int | None, Look], zoom: float) -> None:
        """`zoom` is the pixels in a unit of length."""
        self.cut, self.looks, self._zoom = cut, looks, zoom
        self.update()

    def pixel(self, place: Floats) -> QPointF:
        return self.frame.center() + QPointF(*(place * self._zoom))

    def sizeHint(self) -> QSize:
        return QSize(200, 160)

    def minimumSizeHint(self) -> QSize:
        return QSize(80, 120)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.resized.emit()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, frame = QPainter(self), self.frame
        painter.fillRect(self.rect(), QColor(20, 21, 24))
        painter.fillRect(frame, Qt.GlobalColor.black)
        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        if (cut := self.cut) is not None:
            painter.setClipRect(frame)
            height, width, _ = cut.picture.shape
            picture = QImage(
                cut.picture.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888
            )
            painter.drawImage(QRectF(*map(self.pixel, cut.corners)), picture.copy())
            for outline in () if self.bare else cut.outlines:
                self._paint_outline(painter, outline)
            painter.setClipping(False)
            self._paint_names(painter, cut)
        painter.end()

    def _paint_outline(self, painter: QPainter, outline: Outline) -> None:
        colour = self.looks[outline.row].colour
        style = Qt.PenStyle.SolidLine if outline.cut else Qt.PenStyle.DotLine
        painter.setPen(QPen(colour or QUIET, 1.4 if colour else 0.8, style))
        for loop in outline.loops:
            painter.drawPolyline(QPolygonF([self.pixel(place) for place in loop]))

    def _paint_names(self, painter: QPainter, cut: Cut) -> None:
        """Those in question and then the nearest, as many as the two margins hold."""
        frame, margin = self.frame, self.fontMetrics().height()
        corner = self.fontMetrics().horizontalAdvance(f" {self.title} ")
        painter.setPen(QUIET)
        painter.drawText(QRectF(0, 0, corner, margin), CENTRE, self.title)
        room = max(int((frame.width() - corner) // NAME_WIDTH), 1)
        seen = [each for each in cut.outlines if frame.contains(self.pixel(each.centre))]
        seen.sort(key=lambda each: (not self.looks[each.row].colour, np.hypot(*each.centre)))
        margins: dict[bool, list[Outline]] = {True: [], False: []}
        for outline in () if self.bare else seen:
            above = bool(outline.centre[1] <= 0)
            if self.looks[outline.row].colour and len(margins[above]) == room:
                above = not above
            if len(margins[above]) < room:
                margins[above].append(outline)
        for above, outlines in margins.items():
            left = corner * above
            width = (frame.width() - left) / max(len(outlines), 1)
            for place, outline in enumerate(sorted(outlines, key=lambda each: each.centre[0])):
                area = QRectF(left + place * width, 0 if above else frame.bottom(), width, margin)
                self._paint_name(painter, outline, area, above=above)

    def _paint_name(
        self, painter: QPainter, outline: Outline, area: QRectF, *, above: bool
    ) -> None:
        look, nucleus = self.looks[outline.row], self.pixel(outline.centre)
        width = min(self.fontMetrics().horizontalAdvance(look.name) + 2, area.width() - 4)
        left = np.clip(nucleus.x() - width / 2, area.left() + 2, area.right() - 2 - width)
        area = QRectF(left, area.top(), width, area.height())
        painter.setPen(look.colour or QColor(200, 205, 215))
        draw_text(painter, area, look.name, CENTRE)
        start = QPointF(area.center().x(), area.bottom() if above else area.top())
        ends = (self.pixel(place) for loop in outline.loops for place in loop)
        end = min(ends, key=lambda end: QPointF.dotProduct(end - start, end - start))
        painter.setPen(QPen(look.colour or QUIET, 0.6))
        painter.drawLine(start, end)

    def _under(self, pixel: QPointF) -> int | None:
        """Of circles that overlap there, the one whose centre is nearest."""
        outlines = self.cut.outlines if self.cut else ()
        for outline in sorted(
            outlines, key=lambda o: (self.pixel(o.centre) - pixel).manhattanLength()
        ):
            shapes = (QPolygonF([self.pixel(place) for place in loop]) for loop in outline.loops)
            if outline.cut and any(s.containsPoint(pixel, Qt.FillRule.OddEvenFill) for s in shapes):
                return outline.row
        return None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        row = self._under(event.position())
        self.setToolTip("" if row is None else plain_tip(self.looks[row].name))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        row = self._under(event.position())
        self._aimed = row is None
        if row is not None:
            self.chosen.emit(row, bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        pixel = event.position()
        if self.cut and self._aimed and self.frame.contains(pixel):
            offset = (pixel - self.frame.center()) / self._zoom
            self.pointed.emit(self.cut.voxel(np.array([offset.x(), offset.y()])))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._turned += event.angleDelta().y()
        planes = int(self._turned / WHEEL_STEP)
        self._turned -= planes * WHEEL_STEP
        if self.cut and planes:
            self.scrolled.emit(self.cut.axes[0], planes)
