"""Buttons that show their keys."""

import numpy as np
from qtpy.QtCore import QEvent, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QKeySequence, QPainter, QPaintEvent
from qtpy.QtWidgets import QPushButton, QSizePolicy

from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate import commands
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.commands import Command
from napari_gmfusion.widgets.qt.parts import percent, plain_tip

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
PADDING, BAR, SWATCH = 4, 3, 13
SMALLEST_TEXT = 0.75
"""A long name shrinks to this share of its size before it is cut short."""


def confidence_colour(probability: float) -> QColor:
    return QColor.fromRgbF(*palette.confidence_colours(np.array(probability)))


def draw_text(painter: QPainter, area: QRectF, text: str, where: Qt.AlignmentFlag = LEFT) -> None:
    """Names often differ in their last letters only, so all of one is shown if it can be."""
    painter.save()
    font, width = painter.font(), painter.fontMetrics().horizontalAdvance(text)
    if width > area.width():
        size = painter.fontInfo().pixelSize() * max(area.width() / width, SMALLEST_TEXT)
        font.setPixelSize(max(int(size), 1))
        painter.setFont(font)
    text = painter.fontMetrics().elidedText(
        text, Qt.TextElideMode.ElideMiddle, int(area.width()) + 2
    )
    painter.drawText(area.adjusted(0, 0, 2, 0), where, text)
    painter.restore()


def draw_swatches(painter: QPainter, area: QRectF, colours: tuple[QColor, ...]) -> None:
    """Side by side at the left of the area, which then begins after them."""
    for colour in colours:
        painter.fillRect(
            QRectF(area.left(), area.center().y() - SWATCH / 2, SWATCH, SWATCH), colour
        )
        area.setLeft(area.left() + SWATCH)
    area.setLeft(area.left() + PADDING * bool(colours))


class KeyButton(QPushButton):
    """A command's button, which shows its key, and for a name also its probability as a bar."""

    def __init__(self, command: Command, flow: Flow, *, cap: bool = True) -> None:
        super().__init__()
        self.command = command
        self.caption = command.label
        self.probability: float | None = None
        self.swatches: tuple[QColor, ...] = ()
        self._bar = QColor()
        key = QKeySequence(command.keys[0]).toString(QKeySequence.SequenceFormat.NativeText)
        key = key.replace("Return", "Enter")
        self._cap = key if cap else ""
        self._hint = f"{command.hint} ({key})"
        self.show_choice(command.label)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.clicked.connect(lambda: command(flow))

    def show_choice(
        self,
        caption: str,
        probability: float | None = None,
        colour: QColor | None = None,
        note: str = "",
        swatches: tuple[QColor, ...] = (),
    ) -> None:
        self.caption, self.probability, self._bar = caption, probability, colour or QColor()
        self.swatches = swatches
        self.setAccessibleName(caption)
        self.setToolTip(plain_tip(f"{note} {self._hint}".strip()))
        self.update()

    def sizeHint(self) -> QSize:
        metrics = self.fontMetrics()
        width = metrics.horizontalAdvance(self.command.label + self._cap) + (
            24 if self._cap else 12
        )
        return QSize(width, metrics.height() + 8)

    def minimumSizeHint(self) -> QSize:
        return QSize(30, self.sizeHint().height())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self.palette().buttonText().color())
        painter.setOpacity(1.0 if self.isEnabled() else 0.5)
        self._paint(painter)
        painter.end()

    def _paint(self, painter: QPainter) -> None:
        area = QRectF(self.rect())
        self._paint_bar(painter, area)
        area.adjust(PADDING, 0, -PADDING, 0)
        self._paint_cap(painter, area)
        draw_swatches(painter, area, self.swatches)
        if self.probability is not None:
            share = percent(self.probability)
            painter.drawText(area, RIGHT, share)
            area.adjust(0, 0, -self.fontMetrics().horizontalAdvance(share) - PADDING, 0)
        draw_text(painter, area, self.caption, LEFT if self._cap else CENTRE)

    def _paint_bar(self, painter: QPainter, area: QRectF) -> None:
        if self.probability:
            bar = QRectF(area.left(), area.bottom() - BAR, area.width() * self.probability, BAR)
            painter.fillRect(bar, self._bar)

    def _paint_cap(self, painter: QPainter, area: QRectF) -> None:
        """At the left of the area, which then begins after it."""
        if not self._cap:
            return
        metrics, ink = self.fontMetrics(), painter.pen().color()
        cap = QRectF(0, 0, metrics.horizontalAdvance(self._cap) + 2 * PADDING, metrics.height())
        cap.moveCenter(area.center())
        cap.moveLeft(area.left())
        painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), 110))
        painter.drawRoundedRect(cap, 3, 3)
        painter.setPen(ink)
        painter.drawText(cap, CENTRE, self._cap)
        area.setLeft(cap.right() + PADDING)


class ChoiceButton(KeyButton):
    """Enter's or a number's. Pointing at it previews its choice, and it is framed meanwhile."""

    def __init__(self, choice: int, flow: Flow) -> None:
        super().__init__((commands.ACCEPT, *commands.TAKE)[choice], flow)
        self.choice, self._flow = choice, flow
        self.framed = False

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        if kind == QEvent.Type.Enter and self.isEnabled():
            commands.look_at(self._flow, self.choice)
        elif kind == QEvent.Type.Leave and commands.looked_at(self._flow) == self.choice:
            commands.look_at(self._flow, None)
        return super().event(event)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if self.framed:
            painter = QPainter(self)
            painter.setPen(self.palette().buttonText().color())
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            painter.end()
