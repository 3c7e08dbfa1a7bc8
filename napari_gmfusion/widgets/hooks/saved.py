"""What happens when saved work is dropped on napari."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari

from napari_gmfusion.errors import InputError
from napari_gmfusion.review import SUFFIX
from napari_gmfusion.tracking.saved import SUFFIX as TRACKS_SUFFIX


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[Any]] | None:
    """napari's way in."""
    ours = isinstance(path, str) and path.lower().endswith((SUFFIX, TRACKS_SUFFIX))
    return open_saved_work if ours else None


def open_saved_work(path: str) -> list[Any]:
    viewer = napari.current_viewer()
    if viewer is None:
        raise InputError(f"{path}: saved work opens in a napari window")
    from napari_gmfusion.widgets.annotate.dock import dock  # A script may have no Qt at all.

    dock(viewer).open_file(Path(path))
    return [(None,)]  # napari's word for "dealt with, and no layer to add"
