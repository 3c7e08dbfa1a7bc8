"""What is handed to the flow: a review to open, or new inputs for the open one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, Settings
from napari_gmfusion.review.autosave import Autosave
from napari_gmfusion.review.backdrop import find_images
from napari_gmfusion.review.pixels import Pixels
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.saved import load_review


@dataclass(eq=False)
class Work:
    """A review, the file in which it is kept, and the layers that it was read from, if any."""

    review: Review
    autosave: Autosave = field(default_factory=Autosave)
    source: Any = None
    template: Any = None
    saved_as: Path | None = None
    """The user's file that it was opened from, or last saved in."""
    recovered: Path | None = None
    """An autosave that it takes over once it is open."""
    interrupted: bool = False
    """Whether it was open when the dock was closed."""
    repainted: bool = False
    """Whether the segmentation has changed since its nuclei were measured."""
    pixels: Pixels | None = None
    """The image and the segmentation that lie under the nuclei while the work is open."""
    labels: NDArray[Any] | None = None
    images: Mapping[str, NDArray[Any]] | None = None
    """With `labels`, the voxels of the backdrop of work from a file, until they are shown."""

    @classmethod
    def from_file(cls, path: Path, *, recovered: bool = False) -> "Work":
        review = load_review(path)
        work = cls(review, recovered=path) if recovered else cls(review, saved_as=path)
        work.images = find_images(review.backdrop.images, path)
        if (segmentation := review.backdrop.segmentation) is not None:
            try:
                work.labels, work.repainted = segmentation.labels(), bool(segmentation.repainted)
            except (TypeError, ValueError) as error:
                raise InputError(f"{path}: its segmentation is damaged ({error})") from error
        return work


@dataclass(frozen=True, kw_only=True)
class Rerun:
    """What to annotate a worm with again, keeping its decisions."""

    work: Work
    nuclei: Nuclei
    atlas: Atlas
    atlas_source: str
    settings: Settings
    template: Any = None
