"""The questions that a person has still to answer, in the order that gains most."""

from collections.abc import Iterator
from heapq import merge

from napari_gmfusion.pipeline.question import Arrangement, Question
from napari_gmfusion.review.queue import UNCHECKED, queue
from napari_gmfusion.review.state import State


def questions(state: State) -> Iterator[Question]:
    """Each unchecked nucleus is in one of them: with its group if it has one, or else alone."""
    if state.annotation is None:
        return iter(())
    groups = standing(state)
    grouped = {nucleus for question in groups for nucleus in question.nuclei}
    singles = (alone(each, state) for each in queue(state.annotation) if each not in grouped)
    return merge(groups, singles, key=lambda question: (not question.settles_hand, -question.gain))


def standing(state: State) -> list[Question]:
    """The result's questions, but for those that a decision has since answered or cut into."""
    shown, pinned = state.annotation, set(state.constraints.pins.values())
    if shown is None:
        return []

    def is_open(nucleus: str, names: tuple[str, ...]) -> bool:
        row, said = state.rows.get(nucleus), state.binding.get(nucleus)
        if row is None or shown.status[row] not in UNCHECKED or shown.names[row] != names[0]:
            return False
        return pinned.isdisjoint(names) and not (said and said.rejected.intersection(names))

    def stands(question: Question) -> bool:
        offers = zip(*(each.names for each in question.arrangements), strict=True)
        return all(map(is_open, question.nuclei, offers))

    return list(filter(stands, shown.questions))


def group_of(nucleus: str, state: State) -> Question | None:
    """The question that the nucleus leads, or else the first in which it is one of several."""
    groups = [each for each in standing(state) if nucleus in each.nuclei and len(each.nuclei) > 1]
    return min(groups, key=lambda question: question.nuclei[0] != nucleus, default=None)


def alone(nucleus: str, state: State) -> Question:
    """The question about one nucleus: its name, or one of the next best."""
    shown, row = state.annotation, state.rows[nucleus]
    assert shown is not None
    ranked = ((shown.names[row], float(shown.confidence[row])), *shown.alternatives[row])
    return Question(
        nuclei=(nucleus,),
        arrangements=tuple(Arrangement((name,), chance) for name, chance in ranked),
        gain=1 - ranked[0][1],
        settles_hand=any(q.settles_hand and q.nuclei == (nucleus,) for q in shown.questions[:1])
        and shown.status[row] in UNCHECKED,
    )
