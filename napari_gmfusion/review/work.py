"""What is handed to the flow: a review to open, or new inputs for the open one."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, Settings
from napari_gmfusion.review.autosave import Autosave
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.saved import load_review


@dataclass(eq=False)
class Work:
    """A review, the file in which it is kept, and the layers that it was read from, if any."""

    review: Review
    autosave: Autosave = field(default_factory=Autosave)
    source: Any = None
    template: Any = None
    recovered: Path | None = None
    """An autosave that it takes over once it is open."""
    interrupted: bool = False
    """Whether it was open when the dock was closed."""

    @classmethod
    def from_file(cls, path: Path, *, recovered: bool = False) -> "Work":
        return cls(load_review(path), recovered=path if recovered else None)


@dataclass(frozen=True, kw_only=True)
class Rerun:
    """What to annotate a worm with again, keeping its decisions."""

    work: Work
    nuclei: Nuclei
    atlas: Atlas
    atlas_source: str
    settings: Settings
    template: Any = None
