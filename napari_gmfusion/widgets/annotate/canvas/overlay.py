"""A clear sheet over napari's canvas, on which names and marks are painted.

Layers would do worse: napari takes 0.3 s to add one, and lays out their text anew for each change.
"""

from qtpy.QtCore import QEvent, QObject, QRectF, Qt
from qtpy.QtGui import QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QWidget

from napari_gmfusion.widgets.annotate.canvas import compass, palette
from napari_gmfusion.widgets.annotate.canvas.drawing import shows_image
from napari_gmfusion.widgets.annotate.canvas.framing import Framing
from napari_gmfusion.widgets.annotate.canvas.marking import Marking
from napari_gmfusion.widgets.annotate.canvas.marks import Picture, font, ink, write
from napari_gmfusion.widgets.annotate.canvas.panels import TITLE_PIXELS, panels

HINT = "Dashed: where a name is expected. A line joins it to the nucleus that has the name."
PAIRED_HINT = "Long lines join the worm to its template. Dashed: where a name is expected."
PREVIEW_HINT = "Preview: nothing is decided yet. The shorter the lines, the better the places fit."
BAR = 330, 34
"""The room for the buttons of the views."""


class Overlay(QWidget):
    def __init__(self, canvas: QWidget, framing: Framing) -> None:
        super().__init__(canvas)
        self._framing = framing
        self._pictures: list[Picture] | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setAttribute(Qt.WidgetAttribute.WA_NoSystemBackground)
        self.setGeometry(canvas.rect())
        canvas.installEventFilter(self)
        self.show()

    @property
    def pictures(self) -> list[Picture]:
        """The one over the worm, and then the panels."""
        if self._pictures is None:
            self._pictures = self._compose()
        return self._pictures

    def redraw(self) -> None:
        self._pictures = None
        self.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.resize(event.size())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.pictures:
            return
        framing, (main, *small) = self._framing, self.pictures
        painter, plain = QPainter(self), palette.inks(main.background).plain
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for picture in self.pictures:
            picture.paint(painter)
        for picture in small:
            area = QRectF(*picture.view.corner, *picture.view.size)
            head = QRectF(*picture.view.corner, area.width(), TITLE_PIXELS)
            painter.fillRect(head, ink(main.background))
            painter.setPen(QPen(ink(plain, 0.35), 1))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(area)
            write(painter, head, picture.title, plain, main.background, font())
        if main.spreads and framing.close_up:
            hint = PAIRED_HINT if framing.side_by_side else HINT
            hint = PREVIEW_HINT if framing.flow.preview else hint
            write(painter, self._hint_area(main, small), hint, plain, main.background, font())
        place = framing.place_of_compass(main.view)
        painter.setFont(font())
        if shows_image(framing.viewer):
            painter.fillRect(compass.AREA.translated(*main.view.corner), ink(main.background, 0.7))
        compass.paint_compass(painter, framing.body_axes(place), main.view, plain, main.background)
        painter.end()

    def _hint_area(self, main: Picture, small: list[Picture]) -> QRectF:
        bottom = small[0].view.corner[1] if small else main.view.corner[1] + main.view.size[1]
        return QRectF(main.view.corner[0], bottom - TITLE_PIXELS, main.view.size[0], TITLE_PIXELS)

    def _compose(self) -> list[Picture]:
        framing = self._framing
        view = framing.view if framing.flow.review and framing.layer.visible else None
        if view is None or framing.geometry.annotation is None or not len(framing.geometry.nuclei):
            return []
        marking, close = Marking(framing, view), framing.close_up
        small = panels(framing, marking, close, view) if close else []
        (width, height), foot = view.size, TITLE_PIXELS + (small[0].view.size[1] if small else 0)
        reserved = [compass.AREA, QRectF(width - BAR[0], 0, *BAR)]
        marking.picture.write_captions([*reserved, QRectF(0, height - foot, width, foot)])
        return [marking.picture, *small]
