"""The list of all nuclei, and that of the cells not yet found."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QLineEdit, QWidget

from napari_gmfusion.cells import Cell, describe_cell, groups_of
from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline import agreement
from napari_gmfusion.review import Review
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.queue import DOUBTFUL, UNCHECKED, missing_cells, queue
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.commands import ADD
from napari_gmfusion.widgets.annotate.panel.key_button import KeyButton
from napari_gmfusion.widgets.qt.parts import button, grid, narrow_combo, plain_label, stack
from napari_gmfusion.widgets.qt.table import Entry, Table


def _with_status(status: Status) -> Callable[[Review], set[str]]:
    def ids(review: Review) -> set[str]:
        rows = zip(review.nuclei.ids, review.annotation.status, strict=True)
        return {nucleus for nucleus, its in rows if its is status}

    return ids


FILTERS: dict[str, Callable[[Review], set[str]]] = {
    "All nuclei": lambda review: set(review.nuclei.ids),
    "Doubtful": lambda review: set(queue(review.annotation, DOUBTFUL)),
    "Just renamed": lambda review: set(review.state.changed),
    "Unlike the input": lambda review: {
        review.nuclei.ids[row] for row in agreement(review.annotation).differing
    },
    **{status.capitalize(): _with_status(status) for status in Status},
}


@lru_cache(maxsize=8192)
def _facts(name: str) -> tuple[str, tuple[str, ...]]:
    """A row's tooltip and keywords."""
    cell = describe_cell(name) or Cell()
    spelling = cell.standard_name if cell.standard_name != name else ""
    about = ", ".join(filter(None, [spelling, cell.summary]))
    return about, (cell.standard_name, cell.lineage, *groups_of(name))


def _kinds(cells: Sequence[str]) -> list[list[str]]:
    """The tissues, the types of neuron and the transmitters among an atlas's cells."""
    known = list(filter(None, map(describe_cell, cells)))
    groups = (
        {cell.tissue for cell in known},
        {cell.cell_type for cell in known if cell.tissue == "neuron"},
        {transmitter for cell in known for transmitter in cell.transmitters},
    )
    return [sorted(group - {""}, key=str.casefold) for group in groups if group - {""}]


def _search_field(table: Table) -> QLineEdit:
    """Enter goes to the first row found, and hands the keys back."""
    field = QLineEdit()
    field.setPlaceholderText("Search…")
    field.setToolTip("A name, class, tissue, type, transmitter, or the start of a lineage")
    field.setClearButtonEnabled(True)
    field.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
    field.textChanged.connect(table.search)

    def choose_first() -> None:
        table.setFocus()
        table.selectRow(0)

    field.returnPressed.connect(choose_first)
    return field


class NucleusList(QWidget):
    TITLES = ("Id", "Name", "Sure", "Came as")
    narrowed = Signal(object)
    """The ids of the listed nuclei, when they are others than before; None if all are listed."""

    def __init__(self, flow: Flow, style: palette.Style) -> None:
        super().__init__()
        self._flow, self._style = flow, style
        self.table = Table(self.TITLES, sort_by=2)
        self.table.setMinimumHeight(70)  # on a small screen the card comes first
        self.search = _search_field(self.table)
        self.filter = narrow_combo()
        self.filter.setMaxVisibleItems(20)
        self.filter.addItems(FILTERS)
        self._cells: Sequence[str] = ()
        self._listed: frozenset[str] | None = None
        stack(self, grid([self.search, self.filter], (1, 1)), self.table)
        self.search.textChanged.connect(self._tell_listed)
        self.filter.currentIndexChanged.connect(self.refresh)
        self.table.chosen.connect(self._choose)
        flow.selected.connect(self._mark)

    def refresh(self) -> None:
        review, annotation = self._flow.review, self._flow.annotation
        if review is None or annotation is None:
            self.table.fill([])
            self._tell_listed()
            return
        self._offer_kinds(annotation.cells)
        if kind := self.filter.currentData():
            named = zip(review.nuclei.ids, annotation.names, strict=True)
            wanted = {nucleus for nucleus, name in named if kind in _facts(name)[1]}
        else:
            wanted = FILTERS[self.filter.currentText()](review)
        columns = (
            review.nuclei.ids,
            annotation.names,
            [
                sure if status in UNCHECKED else str(status)
                for sure, status in zip(
                    annotation.confidence.tolist(), annotation.status, strict=True
                )
            ],
            review.nuclei.names,
        )
        # As on the canvas, since one legend serves both.
        colours = palette.colours(annotation, self._style.colouring).tolist()
        rows = zip(zip(*columns, strict=True), colours, strict=True)
        self.table.fill(
            [
                Entry(row[0], row, colour, *_facts(row[1]))
                for row, colour in rows
                if row[0] in wanted
            ]
        )
        self._tell_listed()
        self._mark()
        self.table.setColumnHidden(len(self.TITLES) - 1, not any(review.nuclei.names))

    def _offer_kinds(self, cells: Sequence[str]) -> None:
        if cells == self._cells:
            return
        self._cells, chosen = cells, self.filter.currentText()
        with QSignalBlocker(self.filter):
            self.filter.clear()
            self.filter.addItems(FILTERS)
            for group in _kinds(cells):
                self.filter.insertSeparator(self.filter.count())
                for kind in group:
                    self.filter.addItem(kind[0].upper() + kind[1:], kind)
            self.filter.setCurrentText(chosen)

    def _tell_listed(self) -> None:
        whole = self._flow.annotation is None or not (
            self.filter.currentIndex() or self.search.text().strip()
        )
        listed = None if whole else frozenset(entry.key for entry in self.table.entries)
        if listed != self._listed:
            self._listed = listed
            self.narrowed.emit(listed)

    def _choose(self, nucleus: str) -> None:
        self._flow.select(nucleus, show=True)

    def _mark(self) -> None:
        self.table.mark(self._flow.nucleus)


class MissingList(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self.table = Table(("Cell", "Likeliest nucleus", "Chance"), sort_by=0)
        self.search = _search_field(self.table)
        self.give = button("", "Confirm the selected nucleus as this cell")
        self._candidates: dict[str, tuple[float, str]] = {}
        hint = plain_label("Cells that no nucleus has. Choose one to see where it is expected.")
        self.add = KeyButton(ADD, flow)
        stack(self, hint, self.search, self.table, self.give, self.add)
        self.table.chosen.connect(self._choose)
        self.give.clicked.connect(self._give)
        flow.selected.connect(self._update_button)
        self._update_button()

    def refresh(self) -> int:
        """List the missing cells, and count them."""
        annotation = self._flow.annotation
        self._candidates = dict.fromkeys(missing_cells(annotation) if annotation else (), (0.0, ""))
        if annotation is not None:
            for nucleus, ranked in zip(annotation.nuclei.ids, annotation.alternatives, strict=True):
                for name, probability in ranked:
                    if name in self._candidates:
                        self._candidates[name] = max(self._candidates[name], (probability, nucleus))
        self.table.fill(
            [
                Entry(cell, (cell, nucleus, probability), None, *_facts(cell))
                for cell, (probability, nucleus) in self._candidates.items()
            ]
        )
        self._update_button()
        return len(self._candidates)

    def _choose(self, cell: str) -> None:
        self._flow.seek(cell, nucleus=self._candidates[cell][1] or None)

    def _update_button(self) -> None:
        cell, nucleus = self._flow.cell, self._flow.nucleus
        ready = cell in self._candidates and nucleus is not None
        self.table.mark(cell)
        self.give.setEnabled(ready)
        self.add.setEnabled(ADD.possible(self._flow))
        self.add.show_choice(f"Add {cell} as a new nucleus" if self.add.isEnabled() else ADD.label)
        self.give.setText(f"Give this name to nucleus {nucleus}" if ready else "Give this name")

    def _give(self) -> None:
        if (cell := self._flow.cell) is not None:
            self._flow.name(cell, go_on=False)
            self._flow.select(self._flow.nucleus)
