"""The one table of review commands, behind the keys, the buttons and their hints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from napari_gmfusion.review import Review
from napari_gmfusion.widgets.annotate.coordinator import Coordinator

ALTERNATIVES = 5


@dataclass(frozen=True)
class Command:
    label: str
    keys: tuple[str, ...]
    hint: str
    run: Callable[[Coordinator], None]
    possible: Callable[[Coordinator], bool]

    def __call__(self, coordinator: Coordinator) -> None:
        if self.possible(coordinator):
            self.run(coordinator)


def current_name(coordinator: Coordinator) -> str:
    annotation, row = coordinator.annotation, coordinator.row
    return "" if annotation is None or row is None else annotation.names[row]


def alternatives(coordinator: Coordinator) -> tuple[tuple[str, float], ...]:
    annotation, row = coordinator.annotation, coordinator.row
    return () if annotation is None or row is None else annotation.alternatives[row][:ALTERNATIVES]


def has_names(coordinator: Coordinator) -> bool:
    return coordinator.annotation is not None


def has_selection(coordinator: Coordinator) -> bool:
    return has_names(coordinator) and coordinator.row is not None


def _can_accept(coordinator: Coordinator) -> bool:
    review, nucleus = coordinator.review, coordinator.nucleus
    return has_names(coordinator) and not (review and nucleus and review.awaits_solver(nucleus))


def _accept(coordinator: Coordinator) -> None:
    review, nucleus = coordinator.review, coordinator.nucleus
    decision = review.state.binding.get(nucleus or "") if review else None
    if nucleus is None or (decision and decision.final):
        coordinator.advance()
    else:
        coordinator.name(current_name(coordinator))


def _reject(coordinator: Coordinator) -> None:
    name = current_name(coordinator)
    coordinator.decide(lambda review, nucleus: review.reject(nucleus, name), go_on=False)


def _take(rank: int) -> Command:
    return Command(
        f"Alternative {rank + 1}",
        (str(rank + 1),),
        "Take this name and go on",
        lambda coordinator: coordinator.name(alternatives(coordinator)[rank][0]),
        lambda coordinator: rank < len(alternatives(coordinator)),
    )


ACCEPT = Command("Accept", ("Return", "Enter"), "Accept this name and go on", _accept, _can_accept)
TAKE = tuple(_take(rank) for rank in range(ALTERNATIVES))
TYPE = Command(
    "Type a name",
    ("N",),
    "Type any name, the atlas's or a new one, and press Enter",
    lambda coordinator: coordinator.name_wanted.emit(),
    has_selection,
)
REJECT = Command(
    "Reject",
    ("R",),
    "This name, or this pair, is wrong: rule it out and see the next best",
    _reject,
    lambda coordinator: bool(current_name(coordinator)),
)
EXCLUDE = Command(
    "Not a nucleus",
    ("X",),
    "This point is a false detection",
    partial(Coordinator.decide, deed=Review.exclude),
    has_selection,
)
UNSURE = Command(
    "Unsure",
    ("U",),
    "Flag this nucleus, leave its name to the solver and go on",
    partial(Coordinator.decide, deed=Review.mark_unsure),
    has_selection,
)
CLEAR = Command(
    "Clear decision",
    ("C",),
    "Forget all decisions about this nucleus",
    partial(Coordinator.decide, deed=Review.clear, go_on=False),
    lambda coordinator: (
        has_selection(coordinator)
        and coordinator.review is not None
        and coordinator.nucleus in coordinator.review.state.binding
    ),
)
BACK = Command("Back", ("B",), "Return to the nucleus before", Coordinator.back, has_names)
SKIP = Command(
    "Skip", ("K",), "Go on in the queue with no decision", Coordinator.advance, has_names
)
UNDO = Command(
    "Undo",
    ("Ctrl+Z",),
    "Take back the last decision or edit",
    Coordinator.undo,
    lambda coordinator: bool(coordinator.review and coordinator.review.history.last),
)
REDO = Command(
    "Redo",
    ("Ctrl+Shift+Z",),
    "Do it again after all",
    Coordinator.redo,
    lambda coordinator: bool(coordinator.review and coordinator.review.history.next),
)
OVERVIEW = Command(
    "Whole worm",
    ("W",),
    "Select nothing, and see the whole worm",
    partial(Coordinator.select, nucleus=None, show=True),
    has_names,
)

COMMANDS = (ACCEPT, *TAKE, TYPE, REJECT, EXCLUDE, UNSURE, CLEAR, BACK, SKIP, UNDO, REDO, OVERVIEW)
