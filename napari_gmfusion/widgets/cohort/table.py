"""The worms of a cohort as a table."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

from napari_gmfusion.cohort.records import Record
from napari_gmfusion.cohort.tables import worst_first
from napari_gmfusion.widgets.qt.parts import plain_tip

TITLES = ("Worm", "Fit", "Doubts")
_ROOT = QModelIndex()


def remarks(record: Record) -> str:
    """What is wrong with a worm, if anything."""
    if record.state == "unfinished":
        return "It has not been named yet. Run the batch again to resume."
    return record.error or " ".join(record.warnings)


def _cells(record: Record) -> tuple[str, str, str]:
    if record.state != "done":
        return record.name, "", record.state
    fit = f"{record.fit:.2f}" + " \N{WARNING SIGN}" * bool(record.warnings)
    doubts = "" if record.doubts is None else str(record.doubts)
    return record.name, fit, f"{doubts} \N{CHECK MARK} done".strip() if record.reviewed else doubts


class WormModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[Record] = []

    def show(self, records: Sequence[Record]) -> None:
        """Corrections change a worm's fit, but while the worms are the same its row stays put."""
        by_name = {record.name: record for record in records}
        if by_name.keys() != {record.name for record in self.records}:
            self.beginResetModel()
            self.records = worst_first(records)
            self.endResetModel()
        elif records:
            self.records = [by_name[record.name] for record in self.records]
            self.dataChanged.emit(self.index(0, 0), self.index(len(records) - 1, len(TITLES) - 1))

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.records)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(TITLES)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        record = self.records[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return _cells(record)[index.column()]
        if role == Qt.ItemDataRole.ToolTipRole:
            confirmed = f"{record.confirmed} of {record.nuclei} names confirmed"
            return plain_tip((record.source, remarks(record), confirmed)[index.column()])
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        wanted = (orientation, role) == (Qt.Orientation.Horizontal, Qt.ItemDataRole.DisplayRole)
        return TITLES[section] if wanted else None


def worm_table(model: WormModel) -> QTableView:
    table = QTableView()
    table.setModel(model)
    table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
    table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
    table.setWordWrap(False)
    table.setShowGrid(False)
    rows, columns = table.verticalHeader(), table.horizontalHeader()
    assert rows is not None
    assert columns is not None
    rows.hide()
    rows.setDefaultSectionSize(table.fontMetrics().height() + 6)
    columns.setDefaultSectionSize(table.fontMetrics().horizontalAdvance("unfinished") + 12)
    columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    columns.setHighlightSections(False)
    return table
