"""The standard views, as buttons in a corner of the canvas."""

from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QWidget

from napari_gmfusion.widgets.annotate.canvas.framing import Aspect
from napari_gmfusion.widgets.qt.colours import BLUE
from napari_gmfusion.widgets.qt.parts import GAP

ASPECTS = {"F": Aspect.SIDE, "T": Aspect.TOP, "G": Aspect.ACROSS}
STRAIGHTEN = "L"
VIEWS = {
    "F": ("Side", "Anterior to the left, and dorsal up"),
    "T": ("Top", "From above, with anterior to the left"),
    "G": ("Across", "A cross-section, seen from the front"),
    STRAIGHTEN: ("Straight", "Show a bent worm straightened. Its coordinates stay as they are"),
}
"""By key: the title and the hint."""


class ViewBar(QWidget):
    chosen = Signal(str)
    """The view's key."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self.buttons: dict[str, QPushButton] = {}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(GAP, GAP, GAP, GAP)
        layout.setSpacing(GAP)
        for key, (title, hint) in VIEWS.items():
            self.buttons[key] = button = QPushButton(f"{title} ({key})")
            button.setToolTip(hint)
            button.setCheckable(True)
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            button.clicked.connect(lambda _, key=key: self.chosen.emit(key))
            layout.addWidget(button)
        self.setStyleSheet(
            "QPushButton { font-size: 12px; padding: 2px 6px; }"
            f" QPushButton:checked {{ background: {BLUE}; color: white; }}"
        )
        canvas.installEventFilter(self)

    def follow(self, aspect: Aspect | None, *, straight: bool, shown: bool) -> None:
        for key, button in self.buttons.items():
            button.setChecked(straight if key == STRAIGHTEN else ASPECTS[key] is aspect)
        if shown != self.isVisible():
            self.setVisible(shown)
            self._place()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _place(self) -> None:
        self.adjustSize()
        self.move(self.parentWidget().width() - self.width(), 0)
