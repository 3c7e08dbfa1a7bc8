"""Small widgets and layouts that the panels share."""

from collections.abc import Sequence
from html import escape

from qtpy.QtCore import QRectF, QSize, Qt
from qtpy.QtGui import QColor, QKeySequence, QPainter, QPaintEvent
from qtpy.QtWidgets import (
    QComboBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_gmfusion.widgets.annotate.canvas.palette import BLUE
from napari_gmfusion.widgets.annotate.commands import Command
from napari_gmfusion.widgets.annotate.coordinator import Coordinator

GAP = 4
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def plain_label(text: str = "", *, wrap: bool = True) -> QLabel:
    """A label that shows names and file names as they are, and never widens the dock."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    policy = label.sizePolicy()
    policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
    label.setSizePolicy(policy)
    return label


def plain_tip(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def button(text: str, tip: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    return made


def emphasise(widget: QPushButton, on: bool = True) -> None:
    """Mark the button that is the natural next step."""
    sheet = (
        (
            f"QPushButton:enabled {{ background: {BLUE}; color: white; }}"
            " QPushButton:enabled:hover { background: #1585c5; }"
            " QPushButton { font-weight: bold; min-height: 22px; }"
        )
        if on
        else ""
    )
    if widget.styleSheet() != sheet:
        widget.setStyleSheet(sheet)


def narrow_combo() -> QComboBox:
    combo = QComboBox()
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(8)
    combo.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return combo


def row(*widgets: QWidget, stretch: int | None = None) -> QWidget:
    """Side by side; `stretch` is the place of the one that takes the spare width."""
    box = QWidget()
    layout = QHBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(GAP)
    for place, widget in enumerate(widgets):
        layout.addWidget(widget, int(place == stretch))
    return box


def grid(widgets: Sequence[QWidget], widths: Sequence[int]) -> QWidget:
    """Row by row, in columns of these relative widths."""
    box = QWidget()
    layout = QGridLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(GAP)
    for place, widget in enumerate(widgets):
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        layout.addWidget(widget, *divmod(place, len(widths)))
    for column, width in enumerate(widths):
        layout.setColumnStretch(column, width)
    return box


def stack(box: QWidget, *widgets: QWidget, margin: int = 0) -> QVBoxLayout:
    layout = QVBoxLayout(box)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(GAP)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def page(*widgets: QWidget, fill: bool = False) -> QScrollArea:
    """A tab that scrolls on a small screen. With `fill` its last widget takes the spare height."""
    content = QWidget()
    layout = stack(content, *widgets, margin=GAP)
    if fill:
        layout.setStretch(len(widgets) - 1, 1)
    else:
        layout.addStretch()
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def tint(box: QWidget, colour: str) -> None:
    """Set a widget off with a coloured edge, in either theme."""
    red, green, blue, _ = QColor(colour).getRgb()
    box.setObjectName("tinted")
    box.setStyleSheet(
        f"#tinted {{ background: rgba({red}, {green}, {blue}, 45); padding: 3px;"
        f" border-left: 3px solid {colour}; }}"
        " QLabel, QCheckBox, .QWidget { background: transparent; }"
    )


def percent(probability: float) -> str:
    """Rounding never makes a probability look like a certainty."""
    if 0.99 < probability < 1:
        return ">99%"
    return "<1%" if 0 < probability < 0.01 else f"{probability:.0%}"


class KeyButton(QPushButton):
    """A command's button, which shows its key, and for a name also its probability as a bar."""

    def __init__(self, command: Command, coordinator: Coordinator, *, cap: bool = True) -> None:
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
        self.clicked.connect(lambda: command(coordinator))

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
