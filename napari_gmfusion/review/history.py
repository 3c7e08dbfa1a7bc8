"""Undo and redo, over whole immutable states."""

from collections import deque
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
    def __init__(self, present: T) -> None:
        self.present = present
        self._past: deque[tuple[T, Step]] = deque(maxlen=DEPTH)
        self._future: deque[tuple[T, Step]] = deque()

    @property
    def last(self) -> Step | None:
        """The step that `undo` would take back."""
        return self._past[-1][1] if self._past else None

    @property
    def next(self) -> Step | None:
        """The step that `redo` would take again."""
        return self._future[-1][1] if self._future else None

    def push(self, state: T, step: Step) -> None:
        self._past.append((self.present, step))
        self._future.clear()
        self.present = state

    def undo(self) -> Step | None:
        return self._travel(self._past, self._future)

    def redo(self) -> Step | None:
        return self._travel(self._future, self._past)

    def _travel(self, towards: deque[tuple[T, Step]], behind: deque[tuple[T, Step]]) -> Step | None:
        if not towards:
            return None
        state, step = towards.pop()
        behind.append((self.present, step))
        self.present = state
        return step
