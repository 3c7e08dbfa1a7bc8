"""What the main loop asks of a source of proposals."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from gmfusion.jit import Ints

Draw = Callable[[], list[Ints]]
"""Returns feasible choices: one, or several that are cheaper to make together."""


class Bound(NamedTuple):
    """A lower bound on the energy."""

    estimate: float  # comes free, but rounding may have lifted it
    certify: Callable[[], float]  # valid, but may take a pass over all costs


class Incumbent(NamedTuple):
    """The best choice so far."""

    choice: Ints
    enough: float  # a bound that would prove it optimal


class Generator(Protocol):
    """Each iteration calls `proposals`, then `step`. Draws may run at any time, on any thread."""

    def proposals(self, best: Incumbent) -> list[Draw]:
        """Return this iteration's draws. They must share nothing that a draw or `step` changes."""

    def step(self, best: Incumbent) -> Bound | None:
        """Advance the dual, if there is one."""
