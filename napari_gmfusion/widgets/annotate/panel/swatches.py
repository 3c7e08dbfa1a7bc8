"""The colours of a NeuroPAL worm's nuclei, and those that their candidates should have."""

from qtpy.QtGui import QColor

from napari_gmfusion.review import Review
from napari_gmfusion.review.evidence import Evidence
from napari_gmfusion.widgets.layers import face_colours


class Swatches:
    """Each method gives one colour, or none where there is nothing to compare."""

    def __init__(self, review: Review, evidence: Evidence) -> None:
        shown = face_colours(review.nuclei) if evidence.knows_colours else ""
        self._shown = None if isinstance(shown, str) else shown
        self._rows, self._evidence = review.state.rows, evidence

    def measured(self, nucleus: str) -> tuple[QColor, ...]:
        return () if self._shown is None else (QColor.fromRgbF(*self._shown[self._rows[nucleus]]),)

    def expected(self, name: str) -> tuple[QColor, ...]:
        colour = None if self._shown is None else self._evidence.expected_colour(name, self._shown)
        return () if colour is None else (QColor.fromRgbF(*colour),)
