"""A table that sorts and searches, and stays quick when all its rows change at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QTableView

from napari_gmfusion.widgets.qt.parts import percent, plain_tip

_ROOT = QModelIndex()
CELL_MARGINS, SWATCH, WIDEST = 9, 14, 240
"""In pixels."""
MEASURED = 30
"""The widest text of a column is sought among so many of the longest."""
SHORTEST_KEYWORD = 4
"""Fewer letters are more likely the start of a name, unless they are a whole keyword."""


@dataclass(frozen=True)
class Entry:
    """One row. A float is shown as a percentage, and the colour in the first column."""

    key: str
    values: tuple[str | float, ...]
    colour: Sequence[float] | None = None
    about: str = ""
    """For the tooltip."""
    keywords: Sequence[str] = ()
    """A search also finds the row by the start of one of these, or of a word in it."""


def _sort_key(value: str | float) -> tuple[float, str]:
    if isinstance(value, float):
        return value, ""
    return (int(value), "") if value.isdecimal() else (float("inf"), value.casefold())


class _Model(QAbstractTableModel):
    def __init__(self, table: QTableView) -> None:
        super().__init__(table)
        self.titles: Sequence[str] = ()
        self.entries: list[Entry] = []

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.entries)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.titles)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        return self.titles[section] if across and role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        entry = self.entries[index.row()]
        value = entry.values[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            return percent(value) if isinstance(value, float) else value
        if role == Qt.ItemDataRole.ToolTipRole and isinstance(value, str):
            return plain_tip(": ".join(filter(None, [value, entry.about])))
        if role == Qt.ItemDataRole.DecorationRole and index.column() == 0 and entry.colour:
            return QColor.fromRgbF(*entry.colour)
        return None


class Table(QTableView):
    chosen = Signal(str)
    """The key of the row that the user went to."""

    def __init__(self, titles: Sequence[str], sort_by: int) -> None:
        super().__init__()
        self._model = _Model(self)
        self._model.titles = titles
        self._all: Sequence[Entry] = ()
        self._text = ""
        self._marked: str | None = None
        self._quiet = False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setIconSize(QSize(8, 8))
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # names differ most in their ends
        self.setMinimumHeight(90)
        self.setStyleSheet("QHeaderView::section { padding: 2px; }")
        rows, columns = self.verticalHeader(), self.horizontalHeader()
        rows.hide()
        rows.setMinimumSectionSize(1)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        columns.setStretchLastSection(True)
        columns.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        columns.setHighlightSections(False)
        columns.setSortIndicatorShown(True)
        columns.setSortIndicator(sort_by, Qt.SortOrder.AscendingOrder)
        columns.sortIndicatorChanged.connect(self._arrange)
        self.selectionModel().selectionChanged.connect(self._on_selection)

    @property
    def entries(self) -> list[Entry]:
        """The rows as they are shown."""
        return self._model.entries

    def fill(self, entries: Sequence[Entry]) -> None:
        self._all = entries
        self._arrange()
        self._fit_columns()

    def _fit_columns(self) -> None:
        """No name is cut short: the last column gives way first, and then the table scrolls."""
        metrics, header = self.fontMetrics(), self.horizontalHeader()
        last = header.logicalIndex(header.count() - 1)
        for column, title in enumerate(self._model.titles):
            texts = {entry.values[column] for entry in self._all if column != last}
            longest = sorted((text for text in texts if isinstance(text, str)), key=len)[-MEASURED:]
            width = max(map(metrics.horizontalAdvance, [f"{title}   ", *longest])) + CELL_MARGINS
            self.setColumnWidth(column, min(width, WIDEST) + SWATCH * (column == 0))

    def search(self, text: str) -> None:
        self._text = text.strip().casefold()
        self._arrange()

    def mark(self, key: str | None, *, scroll: bool = True) -> None:
        """Highlight a row without reporting it as chosen."""
        self._marked, self._quiet = key, True
        row = next((row for row, entry in enumerate(self.entries) if entry.key == key), None)
        place = self.verticalScrollBar().value()
        if row is None:
            self.selectionModel().clear()
        else:
            self.selectRow(row)
        if not scroll:
            self.verticalScrollBar().setValue(place)
        elif row is not None:  # Qt scrolls by itself only to a row that was not yet selected
            self.scrollTo(self._model.index(row, 0))
        self._quiet = False

    def _arrange(self) -> None:
        header = self.horizontalHeader()
        column = header.sortIndicatorSection()
        found = [entry for entry in self._all if not self._text or self._matches(entry)]
        found.sort(
            key=lambda entry: _sort_key(entry.values[column]),
            reverse=header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder,
        )
        self._model.beginResetModel()
        self._model.entries = found
        self._model.endResetModel()
        self.mark(self._marked, scroll=False)

    def _matches(self, entry: Entry) -> bool:
        if any(self._text in v.casefold() for v in entry.values if isinstance(v, str)):
            return True
        end = " " * (len(self._text) < SHORTEST_KEYWORD)
        start = f" {self._text}{end}".replace("-", " ")
        return any(start in f" {word} ".casefold().replace("-", " ") for word in entry.keywords)

    def _on_selection(self) -> None:
        rows = self.selectionModel().selectedRows()
        if rows and not self._quiet:
            self.chosen.emit(self.entries[rows[0].row()].key)
