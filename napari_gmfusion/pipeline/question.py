"""What a person is asked. Plain data, so that it can be saved."""

from dataclasses import dataclass
from typing import NamedTuple


class Arrangement(NamedTuple):
    """One way to name the nuclei of a question."""

    names: tuple[str, ...]
    """For each nucleus a cell, or empty text if none fits."""
    probability: float
    """That all these names are right."""


@dataclass(frozen=True, kw_only=True)
class Question:
    """A few nuclei whose names are in doubt together, and the likeliest ways to name them."""

    nuclei: tuple[str, ...]
    """Their ids."""
    arrangements: tuple[Arrangement, ...]
    """The present names, and then the others, the likeliest first."""
    gain: float
    """How many names the answer is expected to put right."""
    settles_hand: bool = False
    """Whether the answer tells left from right in the whole worm."""

    def names(self, arrangement: int) -> dict[str, str]:
        """The name of each nucleus, by its id, in the arrangement with this number."""
        return dict(zip(self.nuclei, self.arrangements[arrangement].names, strict=True))

    @property
    def other(self) -> float:
        """The probability that none of the arrangements is right."""
        return max(1 - sum(each.probability for each in self.arrangements), 0.0)
