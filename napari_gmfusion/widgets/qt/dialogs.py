"""Asking for files and folders."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

from napari_gmfusion.io import READ_SUFFIXES

ATLAS_FILES = "Atlas (*.npz)"
WORM_FILES = f"Worms ({' '.join(f'*{suffix}' for suffix in READ_SUFFIXES)})"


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
