"""The list of worms that an atlas is to be made from: files, folders and open layers."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from napari.layers import Points
from napari.viewer import Viewer
from qtpy.QtCore import Signal
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QFileDialog, QListWidget, QListWidgetItem, QWidget

from napari_gmfusion.cohort.corrections import trusted_names
from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.annotate.workspace import work_on
from napari_gmfusion.widgets.layers import nuclei_from_layer
from napari_gmfusion.widgets.qt.dialogs import WORM_FILES, ask_for_folder
from napari_gmfusion.widgets.qt.parts import button, grid, plain_tip, stack


class WormList(QWidget):
    changed = Signal()
    warned = Signal(str)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self._entries: list[Path | Nuclei] = []
        self.list = QListWidget()
        self.list.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.add_files, self.add_folder = button("Files…"), button("Folder…")
        self.add_layers = button("Layers", "Add the selected Points layers as they are now")
        self.remove = button("Remove", "Take the selected entries off the list")
        buttons = [self.add_files, self.add_folder, self.add_layers, self.remove]
        stack(self, self.list, grid(buttons, [1] * len(buttons)))
        self.setAcceptDrops(True)
        self.add_files.clicked.connect(self._ask_for_files)
        self.add_folder.clicked.connect(self._ask_for_folder)
        self.add_layers.clicked.connect(self._add_layers)
        self.remove.clicked.connect(self._remove)

    @property
    def paths(self) -> list[Path]:
        return [entry for entry in self._entries if isinstance(entry, Path)]

    def add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if path not in self.paths:
                self._append(path, f"{path.name}/" if path.is_dir() else path.name, str(path))

    @property
    def layer_worms(self) -> list[Nuclei]:
        return [entry for entry in self._entries if isinstance(entry, Nuclei)]

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event:
            self.add(_dropped(event))
            event.acceptProposedAction()

    def _append(self, entry: Path | Nuclei, title: str, tip: str = "") -> None:
        self._entries.append(entry)
        QListWidgetItem(title, self.list).setToolTip(plain_tip(tip))
        self.changed.emit()

    def _ask_for_files(self) -> None:
        self.add(map(Path, QFileDialog.getOpenFileNames(self, "Add worms", "", WORM_FILES)[0]))

    def _ask_for_folder(self) -> None:
        if folder := ask_for_folder(self, "Add a folder of worms"):
            self.add([folder])

    def _add_layers(self) -> None:
        layers = [
            layer
            for layer in self._viewer.layers
            if layer in self._viewer.layers.selection
            and isinstance(layer, Points)
            and HELPER not in layer.metadata
        ]
        if not layers:
            self.warned.emit("Select one or more Points layers first.")
        for layer in layers:
            try:
                worm = _worm_of(layer)
            except InputError as error:
                self.warned.emit(str(error))
            else:
                named = sum(map(bool, worm.names))
                self._append(worm, f"{layer.name} ({named} of {len(worm)} named)")

    def _remove(self) -> None:
        for place in sorted((index.row() for index in self.list.selectedIndexes()), reverse=True):
            self.list.takeItem(place)
            del self._entries[place]
        self.changed.emit()


def _worm_of(layer: Points) -> Nuclei:
    """Of a layer that the plugin has named, only the names that can be trusted."""
    work = work_on(layer)
    annotation = work.review.state.annotation if work else None
    worm = trusted_names(annotation) if annotation else nuclei_from_layer(layer)
    return replace(worm, source=worm.source or Path(layer.name))


def _dropped(event: QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()] if data else []
