"""Find the pose: start from many, sharpen them step by step, and drop those that fall behind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_gmfusion.model.alignment import Alignment, Level, step
from napari_gmfusion.model.givens import Givens
from napari_gmfusion.model.tissue import AFFINE_MODES, MODES

SHARP = Level(blur=0, modes=AFFINE_MODES + MODES, gate=400.0, adapt=True, strays=True)
"""The whole model."""


@dataclass(frozen=True)
class Round:
    levels: tuple[Level, ...]
    survivors: int
    margin: float
    """How far a survivor may lag behind the best, in log likelihood for each nucleus."""


ROUNDS = (
    Round(tuple(Level(blur, 24) for blur in (1.0, 0.8, 0.6, 0.5)), survivors=12, margin=0.8),
    Round(tuple(Level(b, 48) for b in (0.45, 0.4, 0.33, 0.26, 0.2, 0.15)), survivors=5, margin=0.4),
    Round(tuple(Level(b, 100, 30.0, adapt=True) for b in (0.15, 0.1, 0.05, 0, 0)), 3, margin=0.25),
    Round((SHARP,) * 4, survivors=3, margin=0.2),
)
CLOSE_ROUNDS = (replace(ROUNDS[0], levels=(Level(0.5, 24), Level(0.4, 24))), *ROUNDS[1:])
"""For starts that may be close to the truth already, and that a wide blur would lead astray."""
LEEWAY = 40.0
"""What a survivor may lag on top of its margin, which counts in a small cloud."""
SAME = 0.15
"""Two poses are one if they place the nuclei this close, along the body three times as far."""


def search(
    givens: Givens, poses: Sequence[Alignment], rounds: Sequence[Round] = ROUNDS
) -> Iterator[tuple[float, Level, list[Alignment]]]:
    """Yield the share of the work that is done, and after each round the survivors, best first."""
    for number, current in enumerate(rounds):
        refined = []
        for done, state in enumerate(poses):
            yield (number + done / len(poses)) / len(rounds), current.levels[0], []
            for level in current.levels:
                state = step(givens, state, level)
            refined.append(state)
        poses = survivors(refined, current)
        yield (number + 1) / len(rounds), current.levels[-1], poses


def settle(
    givens: Givens, poses: Sequence[Alignment], rounds: Sequence[Round] = ROUNDS
) -> list[Alignment]:
    """The poses that survive the whole search, best first."""
    *_, (_, _, last) = search(givens, poses, rounds)
    return last


def survivors(poses: list[Alignment], current: Round) -> list[Alignment]:
    """The poses that are worth another round, best first."""
    if not poses:
        return []
    best, *others = sorted(poses, key=lambda state: -state.merit)
    kept = [best]
    for state in others:
        close = best.merit - state.merit < current.margin * best.covered.sum() + LEEWAY
        # The best of the other hand always has a place, as it decides how sure the hand is.
        room = len(kept) < current.survivors or all(k.mirrored != state.mirrored for k in kept)
        if close and room and not any(_same(state, other) for other in kept):
            kept.append(state)
    return kept


def _same(one: Alignment, other: Alignment) -> bool:
    squares = (((one.aligned - other.aligned) / [3, 1, 1]) ** 2).sum(1)
    return bool(np.average(squares, weights=one.covered + 1e-12) < SAME**2)
