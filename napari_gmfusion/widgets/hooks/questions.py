"""The questions that the reader asks when a file can be read in more than one way."""

from typing import Any

from magicgui.widgets import ComboBox, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_gmfusion.io import ROLES, AmbiguousInputError, ReadOptions
from napari_gmfusion.io.choices import GroupsInColumnError
from napari_gmfusion.parameters import parameters
from napari_gmfusion.widgets.qt.forms import Form, field_for

EVERY_FRAME = "every"
"""The answer that opens a whole recording."""

_ONE_WORM = object()
_ROLE_LABELS = {"name": "Cell name", "frame": "Time point", "stack": "Animal"}


class QuestionDialog(QDialog):
    """States the cause, and takes the value of the one option that settles it."""

    def __init__(self, question: AmbiguousInputError, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.question = question
        self.setWindowTitle("How should this file be read?")
        self.setMinimumWidth(460)
        cause = QLabel(f"{question.cause}.")
        cause.setTextFormat(Qt.TextFormat.PlainText)
        cause.setWordWrap(True)
        self.form = Form(*self._fields())
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.open_button = buttons.addButton("Open", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.rows = QVBoxLayout(self)
        for widget in (cause, self.form.native, buttons):
            self.rows.addWidget(widget)
        self.open_button.setDefault(True)
        self.form[0].native.setFocus()

    def _fields(self) -> list[Widget]:
        parameter = parameters(ReadOptions)[self.question.option]
        if not self.question.choices:
            return [field_for(parameter)]

        def value(text: str) -> Any:
            several = parameter.size > 1
            return tuple(map(parameter.kind, text.split())) if several else parameter.kind(text)

        choices = [(parameter.choices.get(t, t), value(t)) for t in self.question.choices]
        first, label = choices[0][1], parameter.about.label
        # These go above the others, of which there may be a thousand.
        if isinstance(self.question, GroupsInColumnError):
            choices.insert(0, ("All rows are one worm at one time", _ONE_WORM))
        if parameter.name == "frame":
            choices.insert(0, ("All of them, as a recording", EVERY_FRAME))
            times = " time points" in self.question.cause  # and not CellProfiler's images
            first, label = (EVERY_FRAME, label) if times else (first, "Image")
        return [ComboBox(name=parameter.name, label=label, choices=choices, value=first)]

    def answer(self) -> dict[str, Any]:
        option, value = self.question.option, self.form[0].value
        return {"columns": {option: "none"}} if value is _ONE_WORM else {option: value}


class ColumnsDialog(QuestionDialog):
    """Which column is which, beside the first rows of the table."""

    def __init__(self, question: AmbiguousInputError, parent: QWidget | None = None) -> None:
        super().__init__(question, parent)
        self.setMinimumWidth(620)
        titles, *rows = question.preview
        self.preview = QTableWidget(len(rows), len(titles))
        self.preview.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.preview.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for row, cells in enumerate(rows):
            for place, cell in enumerate(cells):
                self.preview.setItem(row, place, QTableWidgetItem(cell))
        self.rows.insertWidget(1, self.preview)
        self.hint = QLabel()
        self.rows.insertWidget(3, self.hint)
        self.form.changed.connect(self._check)
        self._check()

    def _fields(self) -> list[Widget]:
        titles, guess = self.question.preview[0], self.question.guess
        # magicgui tells choices apart by their words, which a table's titles may not.
        choices: list[tuple[str, int | str]] = [("(none)", "none")]
        for number, title in enumerate(titles, start=1):
            choices.append((title if titles.count(title) == 1 else f"{title} ({number})", number))
        return [
            ComboBox(
                name=f"{role}_column",
                label=_ROLE_LABELS.get(role, role.title() if role[1:] else role),
                choices=choices,
                value=guess[role] + 1 if role in guess else "none",
            )
            for role in ROLES
        ]

    def _check(self, _: object = None) -> None:
        chosen = [(n, role) for role, n in self.answer()["columns"].items() if n != "none"]
        roles, titles = dict(chosen), enumerate(self.question.preview[0], start=1)
        self.preview.setHorizontalHeaderLabels([f"{t}\n{roles.get(n, '')}" for n, t in titles])
        fault = ""
        if len(roles) < len(chosen):
            fault = "One column is chosen twice."
        elif not set("xyz") <= set(roles.values()):
            fault = "Choose a column for each of x, y and z."
        self.hint.setText(fault or "Mind the order: swapping two axes mirrors the worm.")
        self.open_button.setEnabled(not fault)

    def answer(self) -> dict[str, Any]:
        return {"columns": {role: self.form[f"{role}_column"].value for role in ROLES}}


def ask(question: AmbiguousInputError) -> dict[str, Any] | None:
    """Put a question to the user. The answer is options for the reader, or None if cancelled."""
    kind = ColumnsDialog if question.option == "columns" else QuestionDialog
    dialog = kind(question, _main_window())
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
