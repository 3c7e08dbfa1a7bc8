"""What a caller tells the pipeline: settings, decisions and corrections of the pose."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

from napari_gmfusion.method import Method
from napari_gmfusion.parameters import COUNT, About, check

Mirror = Literal["auto", "no", "yes", "same"]

HANDS = {"auto": [False, True], "no": [False], "yes": [True], "same": [False, True]}
"""The ways of being mirrored or not that each setting allows."""


@dataclass(frozen=True, kw_only=True)
class Settings(Method):
    """The choices behind a run. The defaults suit a whole worm with all its nuclei stained.

    Args:
        mirror: Whether the worm is a mirror image of the atlas: `"yes"`, `"no"`, or `"auto"` to
            find out. In a batch, `"same"` finds one hand for all its worms.
        cells: The only cells that can be present, as in a reporter strain: names, classes such
            as `"RMD"`, or tissues. All of the atlas's if empty.
        animal: Which of several animals in the field to name, from 1 for the most complete.
        ignore_names: Set the input's names aside, where they would otherwise be pins.
        generator: What draws the solver's proposals: one of `gmfusion.GENERATORS`.
        fuser: What fuses each proposal with the best so far: one of `gmfusion.FUSERS`.
        iterations: The most solver iterations for one problem. A count, unlike a time, repeats
            exactly.
        threads: The solver's threads for one problem.
        seed: The seed of all random choices.
    """

    mirror: Annotated[
        Mirror,
        About(
            "Mirrored",
            "whether the worms are mirror images of the atlas or template; 'same' if they share "
            "one hand, which is not known",
            choices={
                "auto": "Find out",
                "no": "No",
                "yes": "Yes",
                "same": "Find out, the same for all",
            },
        ),
    ] = "auto"
    cells: Annotated[
        tuple[str, ...],
        About(
            "Cells",
            "the only cells that can be present, as in a reporter strain: names, classes such as "
            "RMD, or tissues, apart by commas or in a file with one on each line",
            "FILE",
        ),
    ] = ()
    animal: Annotated[
        int,
        About(
            "Animal",
            "which of several animals in the field to name, from 1 for the most complete",
            "N",
            COUNT,
        ),
    ] = 1
    ignore_names: Annotated[
        bool,
        About(
            "Ignore the given names",
            "set the worms' own names aside and compare with them, instead of keeping them",
        ),
    ] = False

    def __post_init__(self) -> None:
        # Saved work gives a list, and a caller may give one name.
        cells = (self.cells,) if isinstance(self.cells, str) else tuple(self.cells)
        object.__setattr__(self, "cells", cells)
        # The solver checks its own, and takes more than a form offers, such as no iterations.
        check(self, ("mirror", "animal"))


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """A person's decisions. Nuclei are given by row, and names match in any letter case."""

    pins: Mapping[int, str] = field(default_factory=dict)
    """Names to keep. One that the atlas lacks is kept too, and takes its nucleus out of play."""
    rejected: frozenset[tuple[int, str]] = frozenset()
    """Pairs of a row and a name that it is not."""
    excluded: frozenset[int] = frozenset()
    """Points that are not nuclei."""


@dataclass(frozen=True, kw_only=True)
class Turn:
    """A correction of the previous pose, which is then refined with no search for others."""

    flip: bool = False
    """Swap head and tail."""
    roll: float = 0.0
    """Degrees about the body's axis."""
    mirror: bool = False
    """Swap left and right."""
