"""How large an image may be. The limits lie far above real use."""

import math
from collections.abc import Sequence

from napari_gmfusion.errors import InputError

MAX_NUCLEI = 100_000
MAX_VOXELS = 1_000_000_000
MAX_IMAGE_BYTES = 2 * 1024**3


def check_count(count: int, label: str) -> None:
    """Refuse more nuclei than any worm has by far."""
    if count > MAX_NUCLEI:
        raise InputError(f"{label}: holds more than the limit of {MAX_NUCLEI:,} nuclei")


def check_voxels(shape: Sequence[int], itemsize: int, label: str) -> None:
    """Refuse an image by its shape, before any memory is taken for it."""
    voxels = math.prod(map(int, shape))
    if voxels > MAX_VOXELS or voxels * itemsize > MAX_IMAGE_BYTES:
        raise InputError(
            f"{label}: {voxels:,} voxels are over the limit of {MAX_VOXELS:,} voxels "
            f"or {MAX_IMAGE_BYTES // 1024**3} GB; crop or bin the image"
        )
