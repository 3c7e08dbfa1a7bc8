"""What is on the card: a nucleus or a group, and the way through the queue of questions."""

from collections.abc import Mapping

from psygnal import Signal

from napari_gmfusion.pipeline import Annotation
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review.questions import group_of, questions, standing
from napari_gmfusion.review.queue import DOUBTFUL
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.work import Work


class Selection:
    """The part of the `Flow` that only looks: nothing here changes a review."""

    selected = Signal(bool)
    """The selection is different; true if the view should go there."""
    previewed = Signal()

    def __init__(self) -> None:
        self.work: Work | None = None
        self.nucleus: str | None = None
        self.question: Question | None = None
        """About the selected nucleus's group, unless it is on the card alone."""
        self.going_on = False
        """Whether a decision is being worked out, after which the next question comes."""
        self.preview: Mapping[str, str] = {}
        """The names, by nucleus, of a choice that is being looked at and is not yet made."""
        self.cell: str | None = None
        """A cell that is being looked for."""
        self._trail: list[tuple[str, bool]] = []
        """The nuclei that were on the card, and whether with their groups."""
        self._passed: set[str] = set()
        self._taken_apart: Question | None = None

    @property
    def review(self) -> Review | None:
        return self.work.review if self.work else None

    @property
    def annotation(self) -> Annotation | None:
        return self.review.state.annotation if self.review else None

    @property
    def row(self) -> int | None:
        """The selected nucleus's row."""
        return self.review.state.rows.get(self.nucleus or "") if self.review else None

    @property
    def group(self) -> tuple[str, ...]:
        """The nuclei that are in question together, the selected one among them."""
        return self.question.nuclei if self.question else ()

    def select(
        self, nucleus: str | None, *, show: bool = False, question: Question | None = None
    ) -> None:
        """Put a nucleus on the card, alone or with the `question` about its group."""
        if self.nucleus is not None and self.nucleus != nucleus:
            self._trail.append((self.nucleus, self.question is not None))
        self._point_at(nucleus, question=question)
        self.selected.emit(show)

    def seek(self, cell: str, *, nucleus: str | None = None, show: bool = True) -> None:
        """Show where a cell is expected, with a nucleus that might be it."""
        self._point_at(nucleus, cell=cell)
        self.selected.emit(show)

    def show_preview(self, names: Mapping[str, str]) -> None:
        """Have the canvas show what giving these names would change; with none, no longer."""
        self.preview = dict(names)
        self.previewed.emit()

    def advance(self) -> None:
        """Pass over what is on the card, and go to the question that gains most."""
        if self.nucleus is not None:
            self._passed.update(self.group or [self.nucleus])
        self._ask_next(insist=False)

    def back(self) -> None:
        while self.review and self._trail:
            nucleus, grouped = self._trail.pop()
            if self._reach(nucleus) and nucleus != self.nucleus:
                question = group_of(nucleus, self.review.state) if grouped else None
                self._point_at(nucleus, question=question)
                self.selected.emit(True)
                return

    def take_apart(self) -> None:
        """Go from a group to each of its nuclei alone, and from the last of them to the group."""
        if self.review is None or self.nucleus is None:
            return
        question = self.question or self.wider_question
        if question is None:
            return
        place = 0 if self.question else question.nuclei.index(self.nucleus) + 1
        if place < len(question.nuclei):
            self._taken_apart = question
            self.select(question.nuclei[place], show=True)
        else:
            self.select(question.nuclei[0], show=True, question=question)

    @property
    def wider_question(self) -> Question | None:
        """The one about the group of a nucleus that is on the card alone."""
        if self.review is None or self.nucleus is None or self.question is not None:
            return None
        state, apart = self.review.state, self._taken_apart
        if apart is not None and self.nucleus in apart.nuclei and apart in standing(state):
            return apart
        return group_of(self.nucleus, state)

    def _ask_next(self, *, insist: bool) -> None:
        """With `insist`, doubts that were passed over come again before any name that is sure."""
        if self.review is None or self.annotation is None:
            return
        state = self.review.state
        found = next((each for each in questions(state) if not self._was_passed(each)), None)
        if found is None or (insist and found.arrangements[0].probability >= DOUBTFUL):
            first = next(questions(state), None)
            if found is None or (first and first.arrangements[0].probability < DOUBTFUL):
                self._passed.clear()
                found = first
        group = found if found and len(found.nuclei) > 1 else None
        self.select(found.nuclei[0] if found else None, show=True, question=group)

    def _was_passed(self, question: Question) -> bool:
        """Questions overlap, and one about mostly the same nuclei would seem to be the same."""
        passed = self._passed.intersection(question.nuclei)
        return question.nuclei[0] in passed or 2 * len(passed) > len(question.nuclei)

    def _reach(self, nucleus: str) -> bool:
        """Whether the review has this nucleus."""
        return self.review is not None and nucleus in self.review.state.rows

    def _keep_question_true(self) -> None:
        """The card never offers an arrangement of names that have changed since."""
        if self.question is None or self.review is None or self.going_on:
            return
        if self.question not in standing(self.review.state):
            self.question, self.preview = group_of(self.nucleus or "", self.review.state), {}

    def _point_at(
        self, nucleus: str | None, *, cell: str | None = None, question: Question | None = None
    ) -> None:
        self.nucleus, self.cell, self.question, self.preview = nucleus, cell, question, {}
        self.going_on = False

    def _forget_path(self) -> None:
        self._trail.clear()
        self._passed.clear()
