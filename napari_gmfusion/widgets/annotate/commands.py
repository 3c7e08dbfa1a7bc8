"""The one table of review commands, behind the keys, the buttons and their hints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review import Review, mending
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.history import Step
from napari_gmfusion.review.pixels import Pixels
from napari_gmfusion.review.questions import alone

ALTERNATIVES = 5


@dataclass(frozen=True)
class Command:
    label: str
    keys: tuple[str, ...]
    hint: str
    run: Callable[[Flow], None]
    possible: Callable[[Flow], bool]

    def __call__(self, flow: Flow) -> None:
        if self.possible(flow):
            self.run(flow)


def current_name(flow: Flow) -> str:
    annotation, row = flow.annotation, flow.row
    return "" if annotation is None or row is None else annotation.names[row]


def choices(flow: Flow) -> Question | None:
    """What Enter and the numbers choose between: a group's arrangements, or one nucleus's names."""
    if flow.review is None or flow.nucleus is None or flow.annotation is None or flow.row is None:
        return None
    return flow.question or alone(flow.nucleus, flow.review.state)


def alternatives(flow: Flow) -> tuple[tuple[str, float], ...]:
    """The other names of a nucleus that is on the card alone, in the order of their keys."""
    annotation, row = flow.annotation, flow.row
    if annotation is None or row is None or flow.question is not None:
        return ()
    return annotation.alternatives[row][:ALTERNATIVES]


def looked_at(flow: Flow) -> int | None:
    """The number of the choice that is being previewed."""
    offered = choices(flow)
    numbers = range(len(offered.arrangements)) if offered else ()
    return next((k for k in numbers if offered and offered.names(k) == flow.preview), None)


def look_at(flow: Flow, choice: int | None) -> None:
    """Preview a choice on the canvas; with None, or one that there is not, no longer."""
    offered = None if flow.going_on else choices(flow)
    there = offered is not None and choice is not None and choice < len(offered.arrangements)
    names = offered.names(choice or 0) if offered and there else {}
    if names != flow.preview:
        flow.show_preview(names)


def has_names(flow: Flow) -> bool:
    return flow.annotation is not None


def has_selection(flow: Flow) -> bool:
    """Not while the card still shows what has just been decided."""
    return has_names(flow) and flow.row is not None and not flow.going_on


def _has_choice(flow: Flow, choice: int) -> bool:
    offered = choices(flow) if has_selection(flow) else None
    return offered is not None and choice < len(offered.arrangements)


def _can_accept(flow: Flow) -> bool:
    review, nucleus = flow.review, flow.nucleus
    unsolved = review and nucleus and has_names(flow) and review.awaits_solver(nucleus)
    return has_names(flow) and not (unsolved or flow.going_on)


def _accept(flow: Flow) -> None:
    review, nucleus = flow.review, flow.nucleus
    decision = review.state.binding.get(nucleus or "") if review else None
    if nucleus is None or (decision and decision.final):
        flow.advance()
    else:
        _choose(flow, 0)


def _choose(flow: Flow, choice: int) -> None:
    if flow.question is not None:
        flow.answer(choice)
    elif offered := choices(flow):
        flow.name(offered.arrangements[choice].names[0])


def _reject(flow: Flow) -> None:
    name = current_name(flow)
    if flow.question is not None:
        flow.select(flow.nucleus)
    flow.decide(lambda review, nucleus: review.reject(nucleus, name), go_on=False)


def _type(flow: Flow) -> None:
    if flow.question is not None:
        flow.select(flow.nucleus)
    flow.name_wanted.emit()


def _mark_unsure(flow: Flow) -> None:
    others = [nucleus for nucleus in flow.group if nucleus != flow.nucleus]
    flow.decide(lambda review, nucleus: review.mark_unsure(nucleus, others=others))


def pixels_under(flow: Flow) -> Pixels | None:
    return flow.work.pixels if flow.work else None


def missing_cell(flow: Flow) -> str:
    """The cell that is being looked for, as long as no nucleus has its name."""
    cell, annotation = flow.cell or "", flow.annotation
    return cell if annotation and cell in annotation.cells and cell not in annotation.names else ""


def merge_partner(flow: Flow) -> str | None:
    review, nucleus = flow.review, flow.nucleus
    return mending.partner_of(review, nucleus) if review and nucleus and _can_cut(flow) else None


def mend(flow: Flow, deed: Callable[..., Step], **arguments: object) -> None:
    """Do one of `mending`'s deeds, and stay with the nucleus that comes of it."""
    if step := flow.act(lambda review: deed(review, pixels_under(flow), **arguments)):
        flow.select(step.nucleus, show=True)


def _can_cut(flow: Flow) -> bool:
    return has_selection(flow) and pixels_under(flow) is not None


def _take(choice: int) -> Command:
    return Command(
        f"Alternative {choice}",
        (str(choice),),
        "Take this and go on",
        partial(_choose, choice=choice),
        partial(_has_choice, choice=choice),
    )


ACCEPT = Command("Accept", ("Return", "Enter"), "Accept this and go on", _accept, _can_accept)
TAKE = tuple(_take(choice) for choice in range(1, ALTERNATIVES + 1))
PREVIEW = Command(
    "Preview",
    ("V",),
    "Show on the worm what each choice in turn would rename, as pointing at it does",
    lambda flow: look_at(flow, (looked_at(flow) or 0) + 1),
    partial(_has_choice, choice=1),
)
APART = Command(
    "Other",
    ("O",),
    "See the group's nuclei one at a time, each with all its candidates, and then the group again",
    Flow.take_apart,
    lambda flow: has_selection(flow) and bool(flow.question or flow.wider_question),
)
TYPE = Command(
    "Type a name",
    ("N",),
    "Type any name, the atlas's or a new one, and press Enter",
    _type,
    has_selection,
)
REJECT = Command(
    "Reject",
    ("R",),
    "This name, or this pair, is wrong: rule it out and see the next best",
    _reject,
    lambda flow: has_selection(flow) and bool(current_name(flow)),
)
EXCLUDE = Command(
    "Not a nucleus",
    ("X",),
    "This point is a false detection",
    partial(Flow.decide, deed=Review.exclude),
    has_selection,
)
UNSURE = Command(
    "Unsure",
    ("U",),
    "Flag this nucleus or group, leave the naming to the solver and go on",
    _mark_unsure,
    has_selection,
)
CLEAR = Command(
    "Clear",
    ("C",),
    "Forget all decisions about this nucleus",
    partial(Flow.decide, deed=Review.clear, go_on=False),
    lambda flow: (
        has_selection(flow)
        and flow.review is not None
        and flow.nucleus in flow.review.state.binding
    ),
)
BACK = Command("Back", ("B",), "Return to the question before", Flow.back, has_names)
SKIP = Command("Skip", ("K",), "Go on in the queue with no decision", Flow.advance, has_names)
UNDO = Command(
    "Undo",
    ("Ctrl+Z",),
    "Take back the last decision or edit",
    Flow.undo,
    lambda flow: bool(flow.review and flow.review.history.last),
)
REDO = Command(
    "Redo",
    ("Ctrl+Shift+Z",),
    "Do it again after all",
    Flow.redo,
    lambda flow: bool(flow.review and flow.review.history.next),
)
OVERVIEW = Command(
    "Whole worm",
    ("W",),
    "Select nothing, and see the whole worm",
    partial(Flow.select, nucleus=None, show=True),
    has_names,
)
MERGE = Command(
    "Merge",
    ("M",),
    "This nucleus and its nearest neighbour are one: join them",
    lambda flow: mend(flow, mending.merge, nucleus=flow.nucleus, other=merge_partner(flow)),
    lambda flow: merge_partner(flow) is not None,
)
SPLIT = Command(
    "Split in two",
    ("D",),
    "This is two nuclei: divide it",
    lambda flow: mend(flow, mending.split, nucleus=flow.nucleus),
    _can_cut,
)
ADD = Command(
    "Add missing cell",
    ("A",),
    "Add the cell that is chosen on the Missing tab, where it is expected",
    lambda flow: mend(flow, mending.add_cell, cell=missing_cell(flow)),
    lambda flow: bool(missing_cell(flow)),
)
MENDING = (MERGE, SPLIT, ADD)

COMMANDS = (
    ACCEPT,
    *TAKE,
    PREVIEW,
    APART,
    TYPE,
    REJECT,
    EXCLUDE,
    UNSURE,
    CLEAR,
    BACK,
    SKIP,
    UNDO,
    REDO,
    OVERVIEW,
    *MENDING,
)
WITHOUT_CARD = (UNDO, REDO, OVERVIEW, ADD)
"""These say nothing of the selected nucleus, and so work from any tab."""
