"""The question at hand: a group or one nucleus, what speaks for each answer, and the way on."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QPlainTextEdit, QSizePolicy, QSpinBox, QWidget

from napari_gmfusion.nuclei import Status, name_key
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review import Review, wording
from napari_gmfusion.review.evidence import Evidence
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.queue import queue
from napari_gmfusion.tracking.review.work import RecordingWork
from napari_gmfusion.widgets.annotate import commands
from napari_gmfusion.widgets.annotate.commands import Command
from napari_gmfusion.widgets.annotate.panel.group_view import GroupView
from napari_gmfusion.widgets.annotate.panel.key_button import KeyButton
from napari_gmfusion.widgets.annotate.panel.nucleus_view import NucleusView
from napari_gmfusion.widgets.annotate.panel.swatches import Swatches
from napari_gmfusion.widgets.qt.parts import button, grid, plain_label, plain_tip, row, stack

GROUP_LINES, NUCLEUS_LINES = 20, 14
"""The height of the question, so that the buttons below it stay where they are. A recording has
no groups, and needs the room."""
ALWAYS = (
    *(commands.PREVIEW, commands.UNSURE, commands.BACK, commands.SKIP),
    *(commands.OVERVIEW, commands.UNDO, commands.REDO),
)


class Card(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self._evidence: Evidence | None = None
        self._shown: object = None
        self._explained: int | None = None
        self.title = plain_label(wrap=False)
        self.title.setStyleSheet("font-weight: bold")
        self.group, self.alone = GroupView(flow), NucleusView(flow)
        self.name_field = self.alone.name_field
        self.reasons = QPlainTextEdit()
        self.reasons.setReadOnly(True)
        self.reasons.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.reasons.setFrameShape(QFrame.Shape.NoFrame)
        self.reasons.setStyleSheet("QPlainTextEdit { background: transparent; padding: 0; }")
        self.reasons.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._always = [KeyButton(each, flow, cap=len(each.keys[0]) == 1) for each in ALWAYS]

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

        self._question = QWidget()
        parts = self.title, self.group, self.alone, self.reasons
        stack(self._question, *parts).setStretchFactor(self.reasons, 1)
        stack(
            self,
            self._question,
            grid(self._always[:4], (10, 10, 8, 8)),
            grid(self._always[4:], (20, 8, 8)),
            row(self.accept_all, self.threshold, stretch=0),
        )
        # At once, since a key acts on the names that the card shows.
        flow.changed.connect(self.refresh)
        flow.selected.connect(self.refresh)
        flow.previewed.connect(self._follow_preview)
        self.refresh()

    @property
    def buttons(self) -> dict[Command, KeyButton]:
        """Those of the view that is shown, by their commands."""
        if self._flow.question is not None:
            own = [*self.group.choices, self.group.other]
        else:
            own = [*self.alone.choices, *self.alone.verdicts, self.alone.other]
        return {each.command: each for each in (*own, *self._always)}

    def refresh(self) -> None:
        flow = self._flow
        if flow.going_on:  # the next question is a moment away, so all else stays as it is
            self.title.setText("Working out what follows…")
            self._shown = None
            return
        review, annotation, question = flow.review, flow.annotation, commands.choices(flow)
        # One key sends several signals.
        moment = review and (review.state, review.revision)
        shown = moment, question, flow.wider_question, flow.running, self.threshold.value()
        if shown == self._shown:
            self._follow_preview()
            return
        self._shown = shown
        lines = NUCLEUS_LINES if isinstance(flow.work, RecordingWork) else GROUP_LINES
        self._question.setFixedHeight(lines * (self.fontMetrics().height() + 1))
        self.group.setVisible(flow.question is not None)
        self.alone.setVisible(flow.question is None)
        for command, widget in self.buttons.items():
            widget.setEnabled(command.possible(flow))
        self.name_field.setEnabled(commands.TYPE.possible(flow))
        sure = len(review.confirmable(self.threshold.value() / 100)) if review and annotation else 0
        self.accept_all.setText(f"Accept all {sure}")
        self.accept_all.setEnabled(sure > 0)
        self.title.setToolTip("")
        self._evidence = None
        if review is None or annotation is None:
            self.title.setText("Annotate a worm first")
            self.alone.show_nothing("Accept")
        elif question is None:
            done = not queue(annotation)
            self.title.setText("All nuclei are checked" if done else "Click a nucleus, or:")
            self.alone.show_nothing("Go to the first question")
            self.alone.choices[0].setEnabled(not done)
        else:
            self._show_question(question, review)
        self._explain()

    def _show_question(self, question: Question, review: Review) -> None:
        self._evidence = Evidence(review.annotation, review.atlas)
        swatches = Swatches(review, self._evidence)
        self.name_field.offer(review.annotation.cells)
        if self._flow.question is not None:
            self.title.setText(f"Which is which, of these {len(question.nuclei)} nuclei?")
            self.group.show_question(question, self._evidence, swatches)
            return
        [nucleus] = question.nuclei
        self.alone.show_question(question, review, swatches)
        self.title.setText(f"Nucleus {nucleus} · {_note(question, review)}")
        decision = review.state.binding.get(nucleus)
        rejected = ", ".join(sorted(decision.rejected)) if decision else ""
        self.title.setToolTip(plain_tip(rejected and f"Ruled out: {rejected}"))

    def _follow_preview(self) -> None:
        if commands.looked_at(self._flow) != self._explained:
            self._explain()

    def _explain(self) -> None:
        """Say what speaks for the choice that is being looked at, or else for the first two."""
        flow, words = self._flow, ""
        if flow.going_on:
            return
        choice, question = commands.looked_at(flow), commands.choices(flow)
        self._explained = choice
        for widget in (*self.group.choices, *self.alone.choices):
            if widget.framed != (widget.choice == choice):
                widget.framed = not widget.framed
                widget.update()
        if flow.review and question and self._evidence:
            words = wording.explanation(question, choice, flow.review, self._evidence)
        self.reasons.setPlainText(words)

    def _leave_threshold(self) -> None:
        if self.threshold.hasFocus():  # else a click has gone to another field
            self.setFocus()

    def _accept_all(self) -> None:
        self.setFocus()
        self._flow.act(lambda review: review.confirm_above(self.threshold.value() / 100))


def _note(question: Question, review: Review) -> str:
    """What matters most about a nucleus that is on the card alone."""
    [nucleus], [name] = question.nuclei, question.arrangements[0].names
    row = review.state.rows[nucleus]
    given, status = review.nuclei.names[row], review.annotation.status[row]
    if question.settles_hand:
        return "left or right?"
    if given and name_key(given) != name_key(name):
        return f"came as {given}"
    if nucleus in review.state.changed and status is not Status.CONFIRMED:
        return f"was {review.state.changed[nucleus] or 'unnamed'}"
    return str(status)
