"""Taking the edits that napari's own tools make to a Points layer into the review."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from napari.layers import Layer, Points
from napari.utils.events import Event
from numpy.typing import NDArray

from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.review.edits import PointEdit, trace_edit
from napari_gmfusion.widgets.annotate.canvas.framing import Framing
from napari_gmfusion.widgets.layers import axes_of
from napari_gmfusion.widgets.qt.listening import Listening


class PointWatcher(Listening):
    """Keeps the id of each row, and reports each finished edit. `taken` gives the ids in use."""

    def __init__(
        self,
        layer: Points,
        nuclei: Nuclei,
        taken: Callable[[], Iterable[str]],
        report: Callable[[PointEdit], None],
    ) -> None:
        super().__init__()
        self.layer = layer
        self.ids, self._known = nuclei.ids, nuclei.points
        self._places = axes_of(layer).places
        self._taken, self._report = taken, report
        self._writing = False
        self.to(layer.events.data, self._on_data)
        self.to(layer.events.set_data, self._on_redraw)

    @property
    def in_step(self) -> bool:
        return np.array_equal(self._points(), self._known)

    def write(self, nuclei: Nuclei) -> None:
        """Bring the layer into line with the review, which is no edit."""
        self.ids, points = nuclei.ids, nuclei.points
        if not np.array_equal(points, self._known):
            self._known = points.copy()
            self._writing = True
            try:
                self.layer.selected_data = set()
                self.layer.data = points[:, np.argsort(self._places)]
            finally:
                self._writing = False

    def look(self) -> None:
        """Report whatever has changed since the last look."""
        points = self._points()
        if self._writing or not np.isfinite(points).all():
            return
        edit, self.ids = trace_edit(self.ids, self._known, points, self._taken())
        self._known = points
        if edit:
            self._report(edit)

    def _points(self) -> NDArray[np.float64]:
        return np.array(self.layer.data[:, self._places], dtype=np.float64)

    def _on_data(self, event: Event) -> None:
        if str(event.action) in ("added", "changed", "removed"):
            self.look()

    def _on_redraw(self) -> None:
        # Pasting sends no data event.
        if len(self.layer.data) > len(self._known):
            self.look()


class Editing(Listening):
    """Follows the review's own layer, and the user's if that is a Points layer."""

    def __init__(self, framing: Framing, source: Layer | None) -> None:
        super().__init__()
        self._review, self._flow = framing.review, framing.flow
        self._ids_used = {row.get("id", "") for row in framing.review.nuclei.skipped}
        self._own = self._watch(framing.layer)
        if isinstance(source, Points) and not (watcher := self._watch(source)).in_step:
            watcher.close()  # its rows are no longer the review's
        self._own.look()  # it may have been edited while the widget was closed

    def write_points(self) -> None:
        self._own.write(self._review.nuclei)

    def _watch(self, layer: Points) -> PointWatcher:
        watcher = PointWatcher(layer, self._review.nuclei, self._taken_ids, self._on_edit)
        return self.enter_context(watcher)

    def _taken_ids(self) -> Iterable[str]:
        # An id is never given again, or a new point would inherit a deleted one's name.
        self._ids_used.update(self._review.nuclei.ids)
        return self._ids_used

    def _on_edit(self, edit: PointEdit) -> None:
        present = self._review.state.rows
        moved = {nucleus: place for nucleus, place in edit.moved.items() if nucleus in present}
        edit = replace(edit, moved=moved, deleted=edit.deleted.intersection(present))
        if edit:
            self._ids_used.update(edit.added)
            self._flow.act(lambda review: review.edit_points(edit))
            if len(edit.added) == 1:
                self._flow.select(*edit.added)
