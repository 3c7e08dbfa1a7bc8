"""What the widgets that work on many worms have in common."""

from collections.abc import Sequence
from pathlib import Path

from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QCheckBox, QFileDialog, QFormLayout, QPlainTextEdit, QWidget

from napari_gmfusion.io import READ_SUFFIXES, ReadOptions
from napari_gmfusion.widgets.detect.fields import VoxelSizeField, length_field
from napari_gmfusion.widgets.qt.parts import stack

ATLAS_FILES = "Atlas (*.npz)"
WORM_FILES = f"Worms ({' '.join(f'*{suffix}' for suffix in READ_SUFFIXES)})"


class ReadingField(QWidget):
    """How the files are to be read."""

    def __init__(self) -> None:
        super().__init__()
        self.in_voxels, self.voxel_size = QCheckBox("The files are in voxels"), VoxelSizeField()
        self.in_voxels.setToolTip("Give the size of a voxel, unless it is a cube")
        self.in_voxels.toggled.connect(self.voxel_size.setVisible)
        self.stains, self.nucleus_size = QCheckBox("The images are raw stains"), length_field(2)
        self.stains.setToolTip("Give the diameter of a nucleus, in the unit of the voxel size")
        self.stains.toggled.connect(self.nucleus_size.setVisible)
        self.nucleus_size.setPrefix("Nucleus diameter ")
        stack(self, self.in_voxels, self.voxel_size, self.stains, self.nucleus_size)
        self.voxel_size.hide()
        self.nucleus_size.hide()

    def options(self) -> ReadOptions:
        return ReadOptions(
            voxel_size=self.voxel_size.value() if self.in_voxels.isChecked() else None,
            nucleus_size=self.nucleus_size.value() if self.stains.isChecked() else None,
        )


class Findings(QPlainTextEdit):
    """What looked wrong, a line each, in a box that shows only when there is something."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMaximumHeight(160)
        self.hide()

    def tell(self, lines: Sequence[str]) -> None:
        self.setPlainText("\n".join(f"• {line}" for line in lines))
        self.setVisible(bool(lines))


def form(rows: dict[str, QWidget]) -> QWidget:
    box = QWidget()
    layout = QFormLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for title, field in rows.items():
        layout.addRow(title, field)
    return box


def ask_for_folder(parent: QWidget, title: str) -> Path | None:
    chosen = QFileDialog.getExistingDirectory(parent, title)
    return Path(chosen) if chosen else None


def ask_for_file(parent: QWidget, title: str, kind: str) -> Path | None:
    chosen, _ = QFileDialog.getOpenFileName(parent, title, "", kind)
    return Path(chosen) if chosen else None


def ask_where_to_save_atlas(parent: QWidget, proposal: Path) -> Path | None:
    while True:
        chosen, _ = QFileDialog.getSaveFileName(
            parent, "Save the atlas", str(proposal), ATLAS_FILES
        )
        if not chosen or chosen.lower().endswith(".npz"):
            return Path(chosen) if chosen else None
        proposal = Path(f"{chosen}.npz")
        # The dialog has not asked whether to replace a file of this longer name.
        if not proposal.exists():
            return proposal


def is_closing(widget: QWidget, event: QEvent | None) -> bool:
    """napari closes a dock by taking its widget out, with no close event."""
    kind = event and event.type()
    return kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and not widget.parent())
