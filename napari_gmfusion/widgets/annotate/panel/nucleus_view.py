"""One nucleus alone: its candidates, and a button for each thing that can be said of it."""

from qtpy.QtGui import QColor
from qtpy.QtWidgets import QWidget

from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review import Review, wording
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate import commands
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.panel.key_button import (
    ChoiceButton,
    KeyButton,
    confidence_colour,
)
from napari_gmfusion.widgets.annotate.panel.name_field import NameField
from napari_gmfusion.widgets.annotate.panel.swatches import Swatches
from napari_gmfusion.widgets.qt.parts import emphasise, grid, stack


class NucleusView(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self.choices = [ChoiceButton(choice, flow) for choice in range(1 + commands.ALTERNATIVES)]
        self.name_field = NameField(flow)
        self.other = KeyButton(commands.APART, flow)
        self.verdicts = [
            KeyButton(each, flow) for each in (commands.REJECT, commands.EXCLUDE, commands.CLEAR)
        ]
        emphasise(self.choices[0])
        stack(
            self,
            self.choices[0],
            grid([*self.choices[1:], self.name_field], (1, 1)),
            grid(self.verdicts, (3, 5, 3)),
            self.other,
        )

    def show_nothing(self, accept: str) -> None:
        for button in self.choices:
            button.show_choice("" if button.choice else accept)
        self.other.hide()

    def show_question(self, question: Question, review: Review, swatches: Swatches) -> None:
        self.show_nothing("")
        [nucleus], [name] = question.nuclei, question.arrangements[0].names
        *shares, _ = wording.rounded_shares(question)
        measured = swatches.measured(nucleus)

        def pair(name: str) -> tuple[QColor, ...]:
            expected = swatches.expected(name)
            return (*measured, *expected) if expected else ()

        accept, status = self.choices[0], review.annotation.status[review.state.rows[nucleus]]
        if review.awaits_solver(nucleus):
            accept.show_choice("Finding the next best name…" if self._flow.running else "No name")
        elif status is Status.NOT_A_NUCLEUS:
            accept.show_choice("Not a nucleus. Go on")
        elif status is Status.CONFIRMED:
            accept.show_choice(f"{name or 'No name'} is confirmed. Go on", swatches=pair(name))
        else:
            words = f"Accept {name}" if name else "Accept that no name fits"
            accept.show_choice(words, shares[0], confidence_colour(shares[0]), swatches=pair(name))
        for button in self.choices[1 : len(shares)]:
            [rival] = question.arrangements[button.choice].names
            share, note = shares[button.choice], wording.what_it_is(rival)
            button.show_choice(rival, share, QColor(palette.PINK), note, pair(rival))

        if (wider := self._flow.wider_question) is not None:
            last = nucleus == wider.nuclei[-1]
            count = len(wider.nuclei)
            self.other.show_choice(f"{'All' if last else 'Next of the'} {count} in doubt together")
            self.other.show()
