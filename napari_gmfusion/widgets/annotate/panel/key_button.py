"""A button that shows its key."""

from qtpy.QtCore import QRectF, QSize, Qt
from qtpy.QtGui import QColor, QKeySequence, QPainter, QPaintEvent
from qtpy.QtWidgets import QPushButton, QSizePolicy

from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.commands import Command
from napari_gmfusion.widgets.qt.parts import percent, plain_tip

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class KeyButton(QPushButton):
    """A command's button, which shows its key, and for a name also its probability as a bar."""

    def __init__(self, command: Command, flow: Flow, *, cap: bool = True) -> None:
        super().__init__()
        self.command = command
        self.caption = command.label
        self.probability: float | None = None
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
    ) -> None:
        self.caption, self.probability, self._bar = caption, probability, colour or QColor()
        self.setAccessibleName(caption)
        self.setToolTip(plain_tip(f"{note} {self._hint}".strip()))
        self.update()

    def sizeHint(self) -> QSize:
        metrics = self.fontMetrics()
        width = metrics.horizontalAdvance(self.command.label + self._cap) + (
            24 if self._cap else 12
        )
        return QSize(width, metrics.height() + 10)

    def minimumSizeHint(self) -> QSize:
        return QSize(30, self.sizeHint().height())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        area, metrics = QRectF(self.rect()), self.fontMetrics()
        if self.probability:
            bar = QRectF(0, area.height() - 3, area.width() * self.probability, 3)
            painter.fillRect(bar, self._bar)
        ink = self.palette().buttonText().color()
        painter.setOpacity(1.0 if self.isEnabled() else 0.5)
        area.adjust(4, 0, -4, 0)
        if self._cap:
            cap = QRectF(0, 0, metrics.horizontalAdvance(self._cap) + 8, metrics.height())
            cap.moveCenter(area.center())
            cap.moveLeft(area.left())
            painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), 110))
            painter.drawRoundedRect(cap, 3, 3)
            painter.setPen(ink)
            painter.drawText(cap, Qt.AlignmentFlag.AlignCenter, self._cap)
            area.setLeft(cap.right() + 5)
        painter.setPen(ink)
        if self.probability is not None:
            painter.drawText(area, RIGHT, percent(self.probability))
            area.adjust(0, 0, -metrics.horizontalAdvance(percent(self.probability)) - 3, 0)
        text = metrics.elidedText(self.caption, Qt.TextElideMode.ElideMiddle, int(area.width()) + 3)
        painter.drawText(
            area.adjusted(0, 0, 3, 0), LEFT if self._cap else Qt.AlignmentFlag.AlignCenter, text
        )
        painter.end()
