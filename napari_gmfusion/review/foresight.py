"""Work out the likely answers to a question while a person is still looking at it."""

import threading
from collections.abc import Iterator
from functools import partial

from napari_gmfusion.pipeline import Annotation
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review.background import Background
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.state import State

MOST_ANSWERS = 3
LIKELY = 0.02
"""A rarer answer is worked out when it is given."""
PAUSE_SECONDS = 0.15
"""The question is drawn first, and one that is only passed costs nothing."""


class Foresight:
    """Its results are exactly those that the solver would reach after the answer."""

    def __init__(self, solver: Background) -> None:
        self._background = Background(in_turn_with=solver)
        self._known: list[tuple[object, Annotation]] = []

    def look_ahead(self, state: State, question: Question) -> None:
        self._background.start(partial(self._work_out, state, question))

    def stop(self) -> None:
        self._background.stop()

    def result_for(self, state: State) -> Annotation | None:
        return next((result for task, result in self._known if task == _task(state)), None)

    def _work_out(self, state: State, question: Question, stop: threading.Event) -> Iterator[None]:
        chances = [each.probability for each in question.arrangements]
        likely = [choice for choice, chance in enumerate(chances) if chance >= LIKELY]
        likely = sorted(likely, key=lambda choice: -chances[choice])[:MOST_ANSWERS]
        stop.wait(PAUSE_SECONDS if likely else 0)
        for choice in likely:
            yield
            trial = Review(state.nuclei, state.atlas)
            trial.history.present = state
            trial.confirm_names(question.names(choice))
            if trial.settled or self.result_for(trial.state):
                continue
            # It is given no `stop`, so that a result is either whole or never reached.
            for step in trial.state.steps():
                result = step.annotation
                yield
            assert result is not None
            self._known = [(_task(trial.state), result), *self._known][:MOST_ANSWERS]


def _task(state: State) -> object:
    """All that a solve depends on."""
    start = state.solved, state.posed, state.turns
    return *start, state.nuclei, state.atlas, state.settings, state.constraints
