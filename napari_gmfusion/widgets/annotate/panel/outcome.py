"""After a run: the way on to checking, the comparison with given names, and pose controls."""

from functools import partial

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_gmfusion.pipeline import Turn, agreement
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.qt.parts import button, emphasise, plain_label, row, stack

ROLL_DEGREES = 45.0
TURNS = {
    "Head ⇄ tail": (Turn(flip=True), "Swap head and tail, and name again"),
    "Roll ↺": (Turn(roll=-ROLL_DEGREES), f"Roll back by {ROLL_DEGREES:g}° about the body's axis"),
    "Roll ↻": (Turn(roll=ROLL_DEGREES), f"Roll by {ROLL_DEGREES:g}° about the body's axis"),
    "Mirror": (Turn(mirror=True), "Swap left and right, and name again"),
}


class Outcome(QWidget):
    differences_wanted = Signal()

    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self.check = button("", "Go through the nuclei, the most doubtful first (Enter)")
        emphasise(self.check)
        self.check.clicked.connect(self._start_checking)
        self.comparison = plain_label()
        self.differences = button("List", "List the nuclei whose names differ from the input's")
        self.differences.clicked.connect(self.differences_wanted)
        self._compared = row(self.comparison, self.differences, stretch=0)
        self.notes = plain_label()
        self.turns = {title: button(title, tip) for title, (_, tip) in TURNS.items()}
        for title, widget in self.turns.items():
            widget.clicked.connect(partial(self._turn, TURNS[title][0]))
        stack(
            self,
            self.check,
            self._compared,
            self.notes,
            plain_label("Aligned wrongly? Name a few nuclei, or:"),
            row(*self.turns.values()),
        )
        self.refresh()

    def refresh(self) -> None:
        review, annotation = self._flow.review, self._flow.annotation
        self.setVisible(annotation is not None)
        if review is None or annotation is None:
            return
        count = review.doubts
        what = f"the {count} doubtful nuclei" if count > 1 else "the least sure nuclei"
        self.check.setText(f"Check {what}  →")
        self.notes.setText(" ".join(review.nuclei.notes))
        self.notes.setVisible(bool(review.nuclei.notes))
        compared = review.settings.ignore_names and any(review.nuclei.names)
        self._compared.setVisible(compared)
        if compared:
            found = agreement(annotation)
            same = found.compared - len(found.differing)
            self.comparison.setText(
                f"{same} of {found.compared} names ({found.top1:.1%}) are the same as the input's."
            )
            self.differences.setEnabled(bool(found.differing))

    def _start_checking(self) -> None:
        self._flow.select(None)
        self._flow.advance()

    def _turn(self, turn: Turn, _checked: bool = False) -> None:
        self._flow.act(lambda review: review.turn(turn))
