"""Changes to a segmentation, small enough for every moment of a review's history to list them."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.imaging.measure import Box


@dataclass(frozen=True, kw_only=True)
class Relabelling:
    """Some voxels of one label, or of the background, pass to another."""

    old: int
    new: int
    corner: tuple[int, ...]
    shape: tuple[int, ...]
    """Of a box around them, in z, y, x order."""
    voxels: str
    """A bit for each voxel of the box, compressed by zlib, in Base64."""

    @classmethod
    def of(cls, box: Box, mask: NDArray[np.bool_], old: int, new: int) -> "Relabelling":
        voxels = base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()
        corner = tuple(int(side.start) for side in box)
        return cls(old=old, new=new, corner=corner, shape=mask.shape, voxels=voxels)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Relabelling":
        corner, shape = (tuple(map(int, saved[key])) for key in ("corner", "shape"))
        old, new, voxels = int(saved["old"]), int(saved["new"]), str(saved["voxels"])
        return cls(old=old, new=new, corner=corner, shape=shape, voxels=voxels)

    def apply(self, labels: NDArray[Any], *, back: bool = False, whole: bool = False) -> bool:
        """Change the labels in place, and say whether any changed.

        What has been painted over since stays as it is. With `whole`, nothing then changes.
        """
        old, new = (self.new, self.old) if back else (self.old, self.new)
        sides = zip(self.corner, self.shape, strict=False)
        part = labels[tuple(slice(start, start + size) for start, size in sides)]
        if part.shape != self.shape or not 0 <= new <= largest_label(labels):
            return False  # It is of another segmentation.
        try:
            packed = zlib.decompressobj().decompress(base64.b64decode(self.voxels), part.size + 1)
        except (zlib.error, ValueError):
            return False
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=math.prod(self.shape))
        mask = bits.reshape(self.shape).astype(bool)
        untouched = mask & (part == old)
        if whole and (untouched != mask).any():
            return False
        part[untouched] = new
        return bool(untouched.any())


def largest_label(labels: NDArray[Any]) -> int:
    """That the array's type can hold."""
    if labels.dtype.kind == "f":
        return int(2 ** np.finfo(labels.dtype).nmant)
    return 1 if labels.dtype.kind == "b" else int(np.iinfo(labels.dtype).max)


def follow(
    labels: NDArray[Any], made: Sequence[Relabelling], wanted: Sequence[Relabelling]
) -> bool:
    """Take labels from one moment of a review to another, and say whether they changed."""
    differing = (k for k, pair in enumerate(zip(made, wanted, strict=False)) if pair[0] != pair[1])
    shared = next(differing, min(len(made), len(wanted)))
    undone = [each.apply(labels, back=True) for each in reversed(made[shared:])]
    return any([*undone, *(each.apply(labels) for each in wanted[shared:])])


def catch_up(
    labels: NDArray[Any], wanted: Sequence[Relabelling], undone: Sequence[Relabelling] = ()
) -> bool:
    """The same for labels of an unknown moment: as their file has them, or saved a little early."""
    back = [each.apply(labels, back=True, whole=True) for each in reversed(undone)]
    return any([*back, *(each.apply(labels, whole=True) for each in wanted)])
