"""Open, Save and Export."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_gmfusion.io import EXPORT_FORMATS, worm_stem
from napari_gmfusion.review import SUFFIX
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.tracking.review.work import RecordingWork
from napari_gmfusion.tracking.saved import SUFFIX as TRACKS_SUFFIX
from napari_gmfusion.widgets.layers import volume_of
from napari_gmfusion.widgets.qt.parts import button, row, stack


class FileType(NamedTuple):
    """An entry of a file dialog's list. The system's own dialog has no room for a check box."""

    words: str
    suffix: str
    cell_facts: bool = False


SAVED_WORK = [FileType("Saved work", SUFFIX)]
EXPORTS = [
    *(FileType(words, suffix) for suffix, words in EXPORT_FORMATS.items()),
    *(FileType(f"{EXPORT_FORMATS[s]}, with cell facts", s, True) for s in (".csv", ".xlsx")),
]
SAVED_TRACKS = [FileType("Saved work", TRACKS_SUFFIX)]
TRACK_EXPORTS = [FileType("Tables of nuclei, frames and traces", ".csv")]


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

    def export(self, path: Path, *, cell_facts: bool = False) -> None:
        source = self._flow.work and self._flow.work.source
        painted = isinstance(source, Labels) and path.suffix.lower() in (".tif", ".tiff")
        read_labels = partial(volume_of, source) if painted else None
        self._flow.export(path, read_labels, cell_facts=cell_facts)

    @property
    def _tracked(self) -> bool:
        return isinstance(self._flow.work, RecordingWork)

    def _refresh(self) -> None:
        flow = self._flow
        self.save_button.setEnabled(flow.review is not None)
        named = flow.annotation is not None or self._tracked  # in which one frame may have none
        self.export_button.setEnabled(named and not flow.exporting)

    def _ask_to_open(self) -> None:
        folder = str(self._folder or "")
        kinds = f"Saved work (*{SUFFIX} *{TRACKS_SUFFIX})"
        name, _ = QFileDialog.getOpenFileName(self, "Open work", folder, kinds)
        if name:
            self._flow.open_file(Path(name))

    def _ask_to_save(self) -> None:
        kinds, work = SAVED_TRACKS if self._tracked else SAVED_WORK, self._flow.work
        proposed = (work and work.saved_as) or self._beside_the_worm(kinds[0].suffix)
        if chosen := self._ask("Save work", kinds, proposed):
            self._flow.save_as(chosen[0])

    def _ask_to_export(self) -> None:
        kinds = TRACK_EXPORTS if self._tracked else EXPORTS
        if chosen := self._ask("Export", kinds, self._beside_the_worm(f"-named{kinds[0].suffix}")):
            path, kind = chosen
            self.export(path, cell_facts=kind.cell_facts)

    def _beside_the_worm(self, ending: str) -> Path:
        """Or in the folder that was chosen last, or that of the saved work."""
        work = self._flow.work
        assert work is not None
        source = work.review.nuclei.source
        near = work.saved_as or source
        folder = self._folder or (near.parent if near else Path.cwd())
        return folder / f"{worm_stem(source) if source else 'worm'}{ending}"

    def _ask(
        self, title: str, kinds: Sequence[FileType], proposed: Path
    ) -> tuple[Path, FileType] | None:
        """A path with one of these suffixes: the one typed, or else the chosen format's."""
        filters = {f"{kind.words} (*{kind.suffix})": kind for kind in kinds}
        dialog = QFileDialog(self, title, str(proposed.parent))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(filters)
        dialog.setDefaultSuffix(kinds[0].suffix)
        dialog.filterSelected.connect(lambda text: dialog.setDefaultSuffix(filters[text].suffix))
        dialog.selectFile(proposed.name)
        accepted = dialog.exec()
        dialog.deleteLater()
        if not accepted:
            return None
        path, chosen = Path(dialog.selectedFiles()[0]), filters[dialog.selectedNameFilter()]
        if path.suffix.lower() not in {kind.suffix for kind in kinds}:
            path = path.with_name(path.name + chosen.suffix)
            if path.exists():  # the dialog asked about another name
                self._flow.warned.emit(f"{path.name} exists; choose it by name to replace it.")
                return None
        self._folder = path.parent
        return path, chosen
