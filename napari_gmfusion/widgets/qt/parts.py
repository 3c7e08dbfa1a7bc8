"""Small widgets and layouts that the panels share."""

from collections.abc import Sequence
from html import escape

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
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

from napari_gmfusion.widgets.qt.colours import BLUE

GAP = 4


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
        widgets[-1].setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        widgets[-1].setMinimumHeight(widgets[-1].minimumSizeHint().height())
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
