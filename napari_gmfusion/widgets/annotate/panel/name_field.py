"""The field in which any name can be typed."""

from qtpy.QtCore import QStringListModel, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QCompleter, QLineEdit

from napari_gmfusion.nuclei import name_key
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate import commands


class NameField(QLineEdit):
    """Completes the atlas's names in any case, and hands the keys back when done."""

    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self._cells = QStringListModel(self)
        self._known: tuple[str, ...] = ()
        self.setPlaceholderText("N  Type a name…")
        self.setToolTip(f"{commands.TYPE.hint} ({commands.TYPE.keys[0]})")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._completer = QCompleter(self._cells, self)
        self._completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self._completer.activated.connect(self._submit, Qt.ConnectionType.QueuedConnection)
        self.setCompleter(self._completer)
        self.returnPressed.connect(self._submit, Qt.ConnectionType.QueuedConnection)

    def offer(self, cells: tuple[str, ...]) -> None:
        if cells != self._known:
            self._known = cells
            self._cells.setStringList(sorted(cells, key=name_key))

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape:
            self._leave()
        else:
            super().keyPressEvent(event)
            if event is not None:
                event.accept()  # or napari would act on Enter and the like too

    def _submit(self) -> None:
        name = self.text().strip()
        self._leave()
        if name:
            self._flow.name(name)

    def _leave(self) -> None:
        self.clear()
        if popup := self._completer.popup():
            popup.hide()
        if parent := self.parentWidget():
            parent.setFocus()
