"""Work out the likely answers to a question while a person is still looking at it."""

import threading
from collections.abc import Iterable, Iterator
from functools import partial

from napari_gmfusion.pipeline import Annotation, Progress
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review.background import Background, Steps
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

    def steps_for(self, state: State) -> Steps:
        """Those of the state, unless the run ahead that is just ending turns out to be its own."""

        def steps(stop: threading.Event) -> Iterable[Progress]:
            if result := self.result_for(state):
                return [Progress(stage="Done", fraction=1.0, annotation=result)]
            return state.steps(stop)

        return steps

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
                if (result := step.annotation) and result.basis:  # which no draft has
                    self._known = [(_task(trial.state), result), *self._known][:MOST_ANSWERS]
                yield


def _task(state: State) -> object:
    """All that a solve depends on."""
    start = state.solved, state.posed, state.turns
    return *start, state.nuclei, state.atlas, state.settings, state.constraints
