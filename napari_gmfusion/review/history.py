"""Undo and redo, over whole immutable states."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

DEPTH = 1000


@dataclass(frozen=True)
class Step:
    """One thing that a person did."""

    description: str
    nucleus: str | None = None


class History(Generic[T]):
    def __init__(
        self, present: T, past: Iterable[tuple[T, Step]] = (), future: Iterable[tuple[T, Step]] = ()
    ) -> None:
        self.present = present
        self.past: deque[tuple[T, Step]] = deque(past, maxlen=DEPTH)
        self.future: deque[tuple[T, Step]] = deque(future)
        """In both, the state nearest to the present comes last."""

    @property
    def last(self) -> Step | None:
        """The step that `undo` would take back."""
        return self.past[-1][1] if self.past else None

    @property
    def next(self) -> Step | None:
        """The step that `redo` would take again."""
        return self.future[-1][1] if self.future else None

    def push(self, state: T, step: Step) -> None:
        self.past.append((self.present, step))
        self.future.clear()
        self.present = state

    def undo(self) -> Step | None:
        return self._travel(self.past, self.future)

    def redo(self) -> Step | None:
        return self._travel(self.future, self.past)

    def _travel(self, towards: deque[tuple[T, Step]], behind: deque[tuple[T, Step]]) -> Step | None:
        if not towards:
            return None
        state, step = towards.pop()
        behind.append((self.present, step))
        self.present = state
        return step
