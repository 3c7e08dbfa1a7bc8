"""Compare an annotation with the names that its worm came with."""

from dataclasses import dataclass

from napari_gmfusion.nuclei import name_key
from napari_gmfusion.pipeline.annotation import Annotation


@dataclass(frozen=True)
class Agreement:
    compared: int
    """How many nuclei came with a name. With none, both shares are NaN."""
    top1: float
    top5: float
    """The share whose own name is the prediction or one of the first four alternatives."""
    differing: tuple[int, ...]
    """The rows whose prediction is not their own name."""


def agreement(annotation: Annotation) -> Agreement:
    given = {row: name_key(name) for row, name in enumerate(annotation.nuclei.names) if name}
    differing = tuple(row for row, name in given.items() if name_key(annotation.names[row]) != name)
    missed = sum(
        given[row] not in [name_key(name) for name, _ in annotation.alternatives[row][:4]]
        for row in differing
    )
    total = len(given) or float("nan")
    return Agreement(len(given), 1 - len(differing) / total, 1 - missed / total, differing)
