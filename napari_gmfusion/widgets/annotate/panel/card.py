"""The selected nucleus: its candidates, and a button for each thing that can be said of it."""

import numpy as np
from qtpy.QtCore import QStringListModel, Qt
from qtpy.QtGui import QColor, QKeyEvent
from qtpy.QtWidgets import QCompleter, QLineEdit, QSpinBox, QWidget

from napari_gmfusion.nuclei import Status, name_key
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.queue import queue
from napari_gmfusion.widgets.annotate import commands
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.panel.key_button import KeyButton
from napari_gmfusion.widgets.qt.parts import (
    button,
    emphasise,
    grid,
    plain_label,
    plain_tip,
    row,
    stack,
)


def confidence_colour(probability: float) -> QColor:
    return QColor.fromRgbF(*palette.confidence_colours(np.array(probability)))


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


class Card(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self.buttons = {
            command: KeyButton(
                command, flow, cap=len(command.keys[0]) < 2 or command is commands.ACCEPT
            )
            for command in commands.COMMANDS
            if command is not commands.TYPE
        }
        self.title = plain_label(wrap=False)
        self.title.setStyleSheet("font-weight: bold")
        self.name_field = NameField(flow)
        accept = self.buttons[commands.ACCEPT]
        emphasise(accept)

        self.threshold = QSpinBox()
        self.threshold.setRange(0, 100)
        self.threshold.setValue(99)
        self.threshold.setPrefix("≥ ")
        self.threshold.setSuffix("% sure")
        self.threshold.setMinimumWidth(150)
        self.threshold.valueChanged.connect(self.refresh)
        self.threshold.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.threshold.editingFinished.connect(self._leave_threshold)
        self.accept_all = button("", "Confirm every predicted name of this confidence or more")
        self.accept_all.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.accept_all.clicked.connect(self._accept_all)

        others = (
            *(commands.REJECT, commands.EXCLUDE, commands.UNSURE),
            *(commands.BACK, commands.OVERVIEW, commands.SKIP),
            *(commands.UNDO, commands.CLEAR, commands.REDO),
        )
        stack(
            self,
            self.title,
            accept,
            grid([*(self.buttons[command] for command in commands.TAKE), self.name_field], (1, 1)),
            grid([self.buttons[command] for command in others], (3, 4, 3)),
            row(self.accept_all, self.threshold, stretch=0),
        )
        # At once, since a key acts on the name that the card shows.
        flow.changed.connect(self.refresh)
        flow.selected.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        flow = self._flow
        review, annotation = flow.review, flow.annotation
        for command, widget in self.buttons.items():
            widget.setEnabled(command.possible(flow))
        self.name_field.setEnabled(commands.TYPE.possible(flow))
        self._show_alternatives()
        count = (
            len(review.confirmable(self.threshold.value() / 100)) if review and annotation else 0
        )
        self.accept_all.setText(f"Accept all {count}")
        self.accept_all.setEnabled(count > 0)
        if annotation is None:
            self.title.setText("Annotate a worm first")
            self.buttons[commands.ACCEPT].show_choice("Accept")
            return
        self.name_field.offer(annotation.cells)
        if flow.row is None:
            done = not queue(annotation)
            self.title.setText("All nuclei are checked" if done else "Click a nucleus, or:")
            self.buttons[commands.ACCEPT].show_choice("Go to the most doubtful one")
            self.buttons[commands.ACCEPT].setEnabled(not done)
        else:
            self._show_nucleus(flow.row)

    def _show_nucleus(self, row: int) -> None:
        review = self._flow.review
        assert review is not None
        annotation, nucleus = review.annotation, review.nuclei.ids[row]
        name, status, given = (
            annotation.names[row],
            annotation.status[row],
            review.nuclei.names[row],
        )
        note = str(status)
        if nucleus in review.state.changed and status is not Status.CONFIRMED:
            note = f"was {review.state.changed[nucleus] or 'unnamed'}"
        if given and name_key(given) != name_key(name):
            note = f"came as {given}"
        self.title.setText(f"Nucleus {nucleus} · {note}")
        decision = review.state.binding.get(nucleus)
        rejected = ", ".join(sorted(decision.rejected)) if decision else ""
        self.title.setToolTip(plain_tip(rejected and f"Ruled out: {rejected}"))

        accept = self.buttons[commands.ACCEPT]
        if review.awaits_solver(nucleus):
            accept.show_choice("Finding the next best name…" if self._flow.running else "No name")
        elif status is Status.NOT_A_NUCLEUS:
            accept.show_choice("Not a nucleus. Go on")
        elif status is Status.CONFIRMED:
            accept.show_choice(f"{name or 'No name'} is confirmed. Go on")
        else:
            confidence = float(annotation.confidence[row])
            words = f"Accept {name}" if name else "Accept that no name fits"
            accept.show_choice(words, confidence, confidence_colour(confidence))

    def _show_alternatives(self) -> None:
        review, ranked = self._flow.review, commands.alternatives(self._flow)
        for rank, command in enumerate(commands.TAKE):
            if review is None or rank >= len(ranked):
                self.buttons[command].show_choice("")
                continue
            name, probability = ranked[rank]
            holder = review.holder_of(name)
            note = f"{name} is now on nucleus {holder}." if holder else f"{name} is not yet found."
            self.buttons[command].show_choice(name, probability, QColor(palette.PINK), note)

    def _leave_threshold(self) -> None:
        if self.threshold.hasFocus():  # else a click has gone to another field
            self.setFocus()

    def _accept_all(self) -> None:
        self.setFocus()
        self._flow.act(lambda review: review.confirm_above(self.threshold.value() / 100))
