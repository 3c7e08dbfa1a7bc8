"""Open, Save and Export."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_gmfusion.io import EXPORT_FORMATS, worm_stem
from napari_gmfusion.review import SUFFIX
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.layers import volume_of
from napari_gmfusion.widgets.qt.parts import button, row, stack

SAVED_WORK = {SUFFIX: "Saved work"}


class FileBar(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self._folder: Path | None = None
        self.open_button = button("Open…", "Go on with saved work")
        self.save_button = button("Save…", "Save all the work, to go on with it later")
        self.export_button = button("Export…", "Write the named nuclei: table, labels or picture")
        stack(self, row(self.open_button, self.save_button, self.export_button))
        self.open_button.clicked.connect(self._ask_to_open)
        self.save_button.clicked.connect(self._ask_to_save)
        self.export_button.clicked.connect(self._ask_to_export)
        for signal in (flow.changed, flow.said):
            signal.connect(self._refresh)
        self._refresh()

    def export(self, path: Path) -> None:
        source = self._flow.work and self._flow.work.source
        painted = isinstance(source, Labels) and path.suffix.lower() in (".tif", ".tiff")
        self._flow.export(path, partial(volume_of, source) if painted else None)

    def _refresh(self) -> None:
        flow = self._flow
        self.save_button.setEnabled(flow.review is not None)
        self.export_button.setEnabled(flow.annotation is not None and not flow.exporting)

    def _ask_to_open(self) -> None:
        folder = str(self._folder or "")
        name, _ = QFileDialog.getOpenFileName(self, "Open work", folder, f"Saved work (*{SUFFIX})")
        if name:
            self._flow.open_file(Path(name))

    def _ask_to_save(self) -> None:
        if path := self._ask("Save work", SAVED_WORK, ""):
            self._flow.save_as(path)

    def _ask_to_export(self) -> None:
        if path := self._ask("Export", EXPORT_FORMATS, "-named"):
            self.export(path)

    def _ask(self, title: str, formats: Mapping[str, str], ending: str) -> Path | None:
        """A path with one of these suffixes: the one typed, or else the chosen format's."""
        review = self._flow.review
        assert review is not None
        source = review.nuclei.source
        folder = self._folder or (source.parent if source else Path.cwd())
        filters = {f"{words} (*{suffix})": suffix for suffix, words in formats.items()}
        dialog = QFileDialog(self, title, str(folder))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(filters)
        dialog.setDefaultSuffix(next(iter(formats)))
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
        dialog.selectFile(f"{worm_stem(source) if source else 'worm'}{ending}{next(iter(formats))}")
        accepted = dialog.exec()
        dialog.deleteLater()
        if not accepted:
            return None
        path = Path(dialog.selectedFiles()[0])
        if path.suffix.lower() not in formats:
            path = path.with_name(path.name + filters[dialog.selectedNameFilter()])
            if path.exists():  # the dialog asked about another name
                self._flow.warned.emit(f"{path.name} exists; choose it by name to replace it.")
                return None
        self._folder = path.parent
        return path
