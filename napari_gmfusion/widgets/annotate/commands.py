"""The one table of review commands, behind the keys, the buttons and their hints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from napari_gmfusion.review import Review
from napari_gmfusion.review.flow import Flow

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


def alternatives(flow: Flow) -> tuple[tuple[str, float], ...]:
    annotation, row = flow.annotation, flow.row
    return () if annotation is None or row is None else annotation.alternatives[row][:ALTERNATIVES]


def has_names(flow: Flow) -> bool:
    return flow.annotation is not None


def has_selection(flow: Flow) -> bool:
    return has_names(flow) and flow.row is not None


def _can_accept(flow: Flow) -> bool:
    review, nucleus = flow.review, flow.nucleus
    return has_names(flow) and not (review and nucleus and review.awaits_solver(nucleus))


def _accept(flow: Flow) -> None:
    review, nucleus = flow.review, flow.nucleus
    decision = review.state.binding.get(nucleus or "") if review else None
    if nucleus is None or (decision and decision.final):
        flow.advance()
    else:
        flow.name(current_name(flow))


def _reject(flow: Flow) -> None:
    name = current_name(flow)
    flow.decide(lambda review, nucleus: review.reject(nucleus, name), go_on=False)


def _take(rank: int) -> Command:
    return Command(
        f"Alternative {rank + 1}",
        (str(rank + 1),),
        "Take this name and go on",
        lambda flow: flow.name(alternatives(flow)[rank][0]),
        lambda flow: rank < len(alternatives(flow)),
    )


ACCEPT = Command("Accept", ("Return", "Enter"), "Accept this name and go on", _accept, _can_accept)
TAKE = tuple(_take(rank) for rank in range(ALTERNATIVES))
TYPE = Command(
    "Type a name",
    ("N",),
    "Type any name, the atlas's or a new one, and press Enter",
    lambda flow: flow.name_wanted.emit(),
    has_selection,
)
REJECT = Command(
    "Reject",
    ("R",),
    "This name, or this pair, is wrong: rule it out and see the next best",
    _reject,
    lambda flow: bool(current_name(flow)),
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
    "Flag this nucleus, leave its name to the solver and go on",
    partial(Flow.decide, deed=Review.mark_unsure),
    has_selection,
)
CLEAR = Command(
    "Clear decision",
    ("C",),
    "Forget all decisions about this nucleus",
    partial(Flow.decide, deed=Review.clear, go_on=False),
    lambda flow: (
        has_selection(flow)
        and flow.review is not None
        and flow.nucleus in flow.review.state.binding
    ),
)
BACK = Command("Back", ("B",), "Return to the nucleus before", Flow.back, has_names)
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

COMMANDS = (ACCEPT, *TAKE, TYPE, REJECT, EXCLUDE, UNSURE, CLEAR, BACK, SKIP, UNDO, REDO, OVERVIEW)
WITHOUT_CARD = (UNDO, REDO, OVERVIEW)
"""These say nothing of the selected nucleus, and so work from any tab."""
