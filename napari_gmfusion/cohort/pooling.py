"""One microscope has one hand: pool what its worms say of it.

All evidence is the natural log of the odds that a worm is the atlas's mirror image.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log

from napari_gmfusion.pipeline.settings import Mirror

MOST_SAY = log(49)
"""One worm's say. About one in fifty may be misposed or from elsewhere, however sure it looks."""
SETTLED = log(9)
"""With less, a pooled hand would make names look sure that are not, so each worm keeps its own."""
LEANS = log(19)
"""A worm that leans this far against the others is reported."""
BEYOND_DOUBT = 10.0
"""A worm this sure keeps its own hand, whatever the others say."""
DISAGREES = "This worm disagrees with the others on the hand"


@dataclass(frozen=True)
class Pool:
    evidence: Sequence[float]
    """Of each worm alone."""

    @property
    def odds(self) -> float:
        return sum(max(-MOST_SAY, min(own, MOST_SAY)) for own in self.evidence)

    @property
    def settled(self) -> bool:
        return abs(self.odds) >= SETTLED

    @property
    def hand(self) -> Mirror:
        return "yes" if self.odds > 0 else "no"

    def mirror_for(self, own: float) -> Mirror:
        """The `mirror` setting for a worm with this evidence. With `auto` it keeps its own hand."""
        return self.hand if self.settled and abs(own) < BEYOND_DOUBT else "auto"

    def warning_for(self, own: float) -> str:
        if not self.settled or own * self.odds > 0 or abs(own) < LEANS:
            return ""
        if abs(own) >= BEYOND_DOUBT:
            return f"{DISAGREES}, and keeps its own. Is it from another microscope, or flipped?"
        return f"{DISAGREES}, and was given theirs. Check a cell whose side you know."

    def summary(self) -> str:
        mirrored = sum(own > 0 for own in self.evidence)
        votes = f"{mirrored} of {len(self.evidence)} look mirrored by themselves"
        if not self.settled:
            return f"The worms do not settle a shared hand ({votes}), so each keeps its own."
        doubt = 1 / (1 + exp(min(abs(self.odds), BEYOND_DOUBT)))
        sure = "over 99%" if doubt < 0.01 else f"{1 - doubt:.0%}"
        words = "mirrored" if self.odds > 0 else "not mirrored"
        return (
            f"Together the worms are {words}, {sure} sure ({votes}). "
            f"For others from this microscope, give --mirror {self.hand}."
        )
