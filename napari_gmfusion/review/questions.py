"""The questions that a person has still to answer, in the order that gains most."""

from collections.abc import Iterator
from heapq import merge

import numpy as np

from napari_gmfusion.model.groups import MOST_ARRANGEMENTS, RAREST
from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline.question import Arrangement, Question
from napari_gmfusion.review.state import State

UNCHECKED = (Status.PREDICTED, Status.UNNAMED)


def questions(state: State) -> Iterator[Question]:
    """Each unchecked nucleus is in one of them: with its group if it has one, or else alone.

    Until the solver has caught up, the nuclei that the last decision upset come last.
    """
    if state.annotation is None:
        return
    groups = [question for question in state.annotation.questions if stands(question, state)]
    grouped = {nucleus for question in groups for nucleus in question.nuclei}
    upset = set() if state.settled else _upset(state) - grouped
    ids, status = state.nuclei.ids, state.annotation.status
    rest = [
        ids[row]
        for row in np.argsort(state.annotation.confidence, kind="stable").tolist()
        if status[row] in UNCHECKED and ids[row] not in grouped
    ]
    singles = (alone(nucleus, state) for nucleus in rest if nucleus not in upset)
    yield from merge(groups, singles, key=lambda q: (not q.settles_hand, -q.gain))
    yield from (alone(nucleus, state) for nucleus in rest if nucleus in upset)


def stands(question: Question, state: State) -> bool:
    """Whether nothing that was said since has answered the question, or ruled out a part of it."""
    shown = state.annotation
    assert shown is not None
    for place, nucleus in enumerate(question.nuclei):
        row, names = state.rows.get(nucleus), [each.names[place] for each in question.arrangements]
        if row is None or shown.status[row] not in UNCHECKED or shown.names[row] != names[0]:
            return False
        said = state.binding.get(nucleus)
        if said and not said.rejected.isdisjoint(names):
            return False
    offered = {name for each in question.arrangements for name in each.names}
    return offered.isdisjoint(state.constraints.pins.values())


def alone(nucleus: str, state: State) -> Question:
    """The question about one nucleus: its name, or one of the next best."""
    shown, row = state.annotation, state.rows[nucleus]
    assert shown is not None
    confidence = float(shown.confidence[row])
    rivals = shown.alternatives[row][: MOST_ARRANGEMENTS - 1]
    return Question(
        nuclei=(nucleus,),
        arrangements=(
            Arrangement((shown.names[row],), confidence),
            *(Arrangement((name,), chance) for name, chance in rivals if chance >= RAREST),
        ),
        gain=1 - confidence,
    )


def _upset(state: State) -> set[str]:
    """The nuclei whose doubts a decision may have settled already, or has only just raised."""
    shown = state.annotation
    assert shown is not None
    lapsed = (question for question in shown.questions if not stands(question, state))
    unsolved = (state.nuclei.ids[row] for row in np.flatnonzero(shown.confidence == 0))
    return {*unsolved, *(nucleus for question in lapsed for nucleus in question.nuclei)}
