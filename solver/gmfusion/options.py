"""The settings of one run, checked."""

import math
import threading
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from numpy.typing import ArrayLike

from gmfusion.errors import ProblemError
from gmfusion.fusion import FUSERS
from gmfusion.generators import GENERATORS
from gmfusion.pins import NO_PAIRS, Pairs

# The built-in types come first, as testing for the abstract ones is slow.
_REAL, _WHOLE = (float, int, Real), (int, Integral)


@dataclass(slots=True)
class Options:
    """See `gmfusion.solve`. Here no limit is set by default."""

    time_limit: float | None = None
    target: float | None = None
    threads: int = 1
    seed: int = 0
    iterations: int | None = None
    generator: str = "bca-greedy"
    fuser: str = "qpbo-i"
    initial: ArrayLike | None = None
    forced: Pairs = NO_PAIRS
    forbidden: Pairs = NO_PAIRS
    stop: threading.Event | None = None

    def __post_init__(self) -> None:
        for name, known in (("generator", GENERATORS), ("fuser", FUSERS)):
            if (value := getattr(self, name)) not in known:
                raise ProblemError(f"unknown {name} {value!r}: choose from {', '.join(known)}")
        if self.time_limit is not None:
            _check("time_limit", self.time_limit, _REAL, 0, "a number of seconds from 0 up")
        if self.target is not None:
            _check("target", self.target, _REAL, -math.inf, "a number")
        if self.iterations is not None:
            _check("iterations", self.iterations, _WHOLE, 0, "a whole number from 0 up")
        _check("threads", self.threads, _WHOLE, 1, "a whole number from 1 up")
        _check("seed", self.seed, _WHOLE, -math.inf, "a whole number")


def _check(name: str, value: Any, kind: Any, lowest: float, wanted: str) -> None:
    if not (isinstance(value, kind) and value >= lowest):
        raise ProblemError(f"{name} must be {wanted}, not {value!r}")
