"""The questions that the reader asks when a file can be read in more than one way."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_gmfusion.io import ROLES, AmbiguousInputError
from napari_gmfusion.widgets.detect.fields import VoxelSizeField

_CAPTIONS = {
    "name": "Cell name",
    "id": "Id",
    "red": "Red",
    "green": "Green",
    "blue": "Blue",
    "frame": "Time point",
    "sheet": "Sheet",
    "decimal": "Decimal mark",
    "axes": "Order of the axes",
    "voxel_size": "Voxel size",
}


class QuestionDialog(QDialog):
    """States the cause, and takes an answer in the form of options for the reader."""

    def __init__(self, question: AmbiguousInputError, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.question = question
        self.setWindowTitle("How should this file be read?")
        self.setMinimumWidth(460)
        cause = QLabel(f"{question.cause}.")
        cause.setTextFormat(Qt.TextFormat.PlainText)
        cause.setWordWrap(True)
        self.form = QFormLayout()
        self.open_button = QPushButton("Open")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.buttons.addButton(self.open_button, QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.rows = QVBoxLayout(self)
        self.rows.addWidget(cause)
        self.rows.addLayout(self.form)
        self.rows.addWidget(self.buttons)
        self.open_button.setDefault(True)

    def answer(self) -> dict[str, Any]:
        raise NotImplementedError


class ChoiceDialog(QuestionDialog):
    """Which sheet, time point, decimal mark or order of axes."""

    def __init__(self, question: AmbiguousInputError, parent: QWidget | None = None) -> None:
        super().__init__(question, parent)
        self.choice = QComboBox()
        self.choice.addItems(list(question.choices))
        self.form.addRow(_CAPTIONS[question.option], self.choice)

    def answer(self) -> dict[str, Any]:
        text = self.choice.currentText()
        return {self.question.option: int(text) if self.question.option == "frame" else text}


class VoxelSizeDialog(QuestionDialog):
    """The voxel size, of a file that must state it and does not."""

    def __init__(self, question: AmbiguousInputError, parent: QWidget | None = None) -> None:
        super().__init__(question, parent)
        self.voxel_size = VoxelSizeField()
        self.form.addRow(_CAPTIONS["voxel_size"], self.voxel_size)

    def answer(self) -> dict[str, Any]:
        return {"voxel_size": self.voxel_size.value()}


class ColumnsDialog(QuestionDialog):
    """Which column is which, beside the first rows of the table."""

    def __init__(self, question: AmbiguousInputError, parent: QWidget | None = None) -> None:
        super().__init__(question, parent)
        self.setMinimumWidth(620)
        self._titles, *rows = question.preview
        self.preview = QTableWidget(len(rows), len(self._titles))
        self.preview.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.preview.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for row, cells in enumerate(rows):
            for place, cell in enumerate(cells):
                self.preview.setItem(row, place, QTableWidgetItem(cell))
        self.rows.insertWidget(1, self.preview)
        self.hint = QLabel()
        self.rows.insertWidget(3, self.hint)
        self.choices = {role: QComboBox() for role in ROLES}
        for role, choice in self.choices.items():
            choice.addItems(["(none)", *self._titles])
            choice.setCurrentIndex(question.guess.get(role, -1) + 1)
            choice.currentIndexChanged.connect(self._check)
            self.form.addRow(_CAPTIONS.get(role, role), choice)
        self._check()

    def _check(self) -> None:
        chosen = [(r, c.currentIndex() - 1) for r, c in self.choices.items() if c.currentIndex()]
        roles = {place: role for role, place in chosen}
        headings = [f"{title}\n{roles.get(place, '')}" for place, title in enumerate(self._titles)]
        self.preview.setHorizontalHeaderLabels(headings)
        fault = ""
        if len(roles) < len(chosen):
            fault = "One column is chosen twice."
        elif not set("xyz") <= set(roles.values()):
            fault = "Choose a column for each of x, y and z."
        self.hint.setText(fault or "Mind the order: swapping two axes mirrors the worm.")
        self.open_button.setEnabled(not fault)

    def answer(self) -> dict[str, Any]:
        return {"columns": {r: c.currentIndex() or "none" for r, c in self.choices.items()}}


def ask(question: AmbiguousInputError) -> dict[str, Any] | None:
    """Put a question to the user. The answer is options for the reader, or None if cancelled."""
    kinds = {"columns": ColumnsDialog, "voxel_size": VoxelSizeDialog}
    dialog = kinds.get(question.option, ChoiceDialog)(question, _main_window())
    QApplication.setOverrideCursor(Qt.CursorShape.ArrowCursor)
    try:
        return dialog.answer() if dialog.exec() else None
    finally:
        QApplication.restoreOverrideCursor()
        dialog.deleteLater()


def _main_window() -> QWidget | None:
    """A parent that lends napari's theme. During a drop another program has the focus."""
    windows = (w for w in QApplication.topLevelWidgets() if w.inherits("QMainWindow"))
    return QApplication.activeWindow() or next((w for w in windows if w.isVisible()), None)
