"""What a caller tells the pipeline: settings, decisions and corrections of the pose."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from napari_gmfusion.errors import InputError

HANDS = {"auto": [False, True], "no": [False], "yes": [True]}
"""The ways of being mirrored or not that each setting allows."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices behind a run. The defaults suit every worm."""

    mirror: Literal["auto", "no", "yes"] = "auto"
    """Whether the worm is a mirror image of the atlas."""
    ignore_names: bool = False
    """Set the input's names aside, where they would otherwise be pins."""
    generator: str = "bca-greedy"
    fuser: str = "qpbo-i"
    iterations: int = 4
    """The most solver iterations for one problem: a count, unlike a time, repeats exactly."""
    threads: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        if self.mirror not in HANDS:
            raise InputError(f"mirror must be one of {', '.join(HANDS)}, not {self.mirror!r}")


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """A person's decisions. Nuclei are given by row, and names match in any letter case."""

    pins: Mapping[int, str] = field(default_factory=dict)
    """Names to keep. One that the atlas lacks is kept too, and takes its nucleus out of play."""
    rejected: frozenset[tuple[int, str]] = frozenset()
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
