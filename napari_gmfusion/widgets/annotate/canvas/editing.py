"""Taking into the review the edits that napari's own tools make to points and their table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from napari.layers import Labels, Layer, Points
from napari.utils.events import Event
from numpy.typing import NDArray
from qtpy.QtCore import QObject, QTimer

from napari_gmfusion.io.tables.numbers import id_text
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.review import Review
from napari_gmfusion.review.edits import PointEdit, trace_edit
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import write_features
from napari_gmfusion.widgets.layers import axes_of
from napari_gmfusion.widgets.qt.listening import Listening

T = TypeVar("T")
Rows = tuple[tuple[Any, ...], list[Any], list[Any], list[Any]]
"""The id of each row, and the columns of ids, names and statuses."""

LOOK_MILLISECONDS = 250
WRITTEN = "gmfusion_written"
"""The key in the annotated layer's metadata of the names and statuses that we last put there."""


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


class NameWatcher:
    """Tells the names and statuses that were edited in a layer's table of features."""

    def __init__(self, layer: Points | Labels, points: PointWatcher | None) -> None:
        self._layer, self._points = layer, points
        self.known = self.read()

    def read(self) -> Rows:
        """Quick, since it is asked several times a second."""
        table = self._layer.features
        if "name" not in table:
            return (), [], [], []
        ids = self._points.ids if self._points else tuple(table.get("index", table.index))
        blank = [""] * len(table)
        stated, names, statuses = (
            table[title].tolist() if title in table else blank for title in ("id", "name", "status")
        )
        return ids, stated if self._points else blank, names, statuses

    def edits(self) -> tuple[dict[str, str], dict[str, str]]:
        """The names and the statuses that have changed since the last look, by id."""
        known, self.known = self.known, self.read()
        if known == self.known:
            return {}, {}
        before, after = _by_id(known), _by_id(self.known)
        names, statuses = (
            {id_: now[at] for id_, now in after.items() if before.get(id_, now)[at] != now[at]}
            for at in range(2)
        )
        return names, statuses


def _by_id(rows: Rows) -> dict[str, tuple[str, str]]:
    """A row that napari has copied or shifted holds another nucleus's id, and says nothing."""
    if len(rows[0]) != len(rows[1]):
        return {}
    return {
        id_text(id_): (_text(name), _text(status))
        for id_, stated, name, status in zip(*rows, strict=True)
        if id_text(stated) in ("", id_text(id_))
    }


def _text(value: object) -> str:
    return value.strip() if isinstance(value, str) else ""


class Editing(Listening):
    """Follows the points and names of the review's own layer, and of the user's."""

    def __init__(self, owner: QObject, flow: Flow, layer: Points, source: Layer | None) -> None:
        super().__init__()
        self._flow, self._layer = flow, layer
        self._ids_used = {row.get("id", "") for row in self._review.nuclei.skipped}
        self._own = self._watch(layer)
        self._names = [NameWatcher(layer, self._own)]
        if isinstance(source, Labels):
            self._names.append(NameWatcher(source, None))
        elif isinstance(source, Points) and source.ndim == 3:
            if (watcher := self._watch(source)).in_step:
                self._names.append(NameWatcher(source, watcher))
            else:
                watcher.close()  # its rows are no longer the review's
        # The layer may have been edited while the dock was closed.
        self._names[0].known = layer.metadata.get(WRITTEN, self._names[0].known)
        self._own.look()

        timer = QTimer(owner)  # napari's table writes into the features, and tells nobody
        timer.timeout.connect(self.take_names)
        timer.start(LOOK_MILLISECONDS)
        self.callback(timer.deleteLater)
        self.callback(timer.stop)
        self.to(flow.gathering, self.take_names)

    @property
    def _review(self) -> Review:
        assert self._flow.review is not None
        return self._flow.review

    def write_points(self) -> None:
        if self._own.ids != self._review.nuclei.ids:
            self.write_features()  # or the names would stand in other nuclei's rows
        self._own.write(self._review.nuclei)

    def write_features(self) -> None:
        self.take_names()
        self._own.write(self._review.nuclei)
        write_features(self._layer, self._review.state)
        self._layer.metadata[WRITTEN] = self._names[0].known = self._names[0].read()

    def take_names(self) -> None:
        """What was typed into a table is a decision like any other."""
        for watcher in self._names if self._flow.annotation is not None else ():
            names, statuses = (self._of_present(edits) for edits in watcher.edits())
            if names:
                self._flow.act(partial(Review.confirm_names, names=names))
            for nucleus, status in statuses.items():
                self._flow.act(partial(Review.set_status, nucleus=nucleus, status=status))
            if names or statuses:
                self._flow.changed.emit()  # even if refused, so that the table is put right

    def _of_present(self, edits: Mapping[str, T]) -> dict[str, T]:
        return {id_: edit for id_, edit in edits.items() if id_ in self._review.state.rows}

    def _watch(self, layer: Points) -> PointWatcher:
        watcher = PointWatcher(layer, self._review.nuclei, self._taken_ids, self._on_edit)
        return self.enter_context(watcher)

    def _taken_ids(self) -> Iterable[str]:
        # An id is never given again, or a new point would inherit a deleted one's name.
        self._ids_used.update(self._review.nuclei.ids)
        return self._ids_used

    def _on_edit(self, edit: PointEdit) -> None:
        deleted = edit.deleted.intersection(self._review.state.rows)
        edit = replace(edit, moved=self._of_present(edit.moved), deleted=deleted)
        if edit:
            self._ids_used.update(edit.added)
            self._flow.act(partial(Review.edit_points, edit=edit))
            if len(edit.added) == 1:
                self._flow.select(*edit.added)
