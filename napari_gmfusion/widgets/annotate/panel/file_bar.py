"""Open, Save and Export."""

from collections.abc import Callable, Iterator
from pathlib import Path
from threading import Event

from napari.layers import Labels, Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QWidget

import gmfusion
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import spare_inputs, unwritable
from napari_gmfusion.io import WRITE_FORMATS, worm_stem, write_labelling
from napari_gmfusion.pipeline import matching_problem
from napari_gmfusion.review import SUFFIX
from napari_gmfusion.review.state import State
from napari_gmfusion.widgets.annotate.coordinator import Coordinator
from napari_gmfusion.widgets.layers import volume_of
from napari_gmfusion.widgets.qt.parts import button, row, stack
from napari_gmfusion.widgets.qt.worker import Worker

EXPORT_FORMATS = {**WRITE_FORMATS, ".dd": "Graph matching problem"}
SAVED_WORK = {SUFFIX: "Saved work"}


def export(state: State, path: Path, segmentation: Labels | None = None) -> None:
    annotation = state.annotation
    assert annotation is not None
    spare_inputs(path, state.sources)
    if path.suffix.lower() != ".dd":
        wanted = segmentation is not None and path.suffix.lower() in (".tif", ".tiff")
        write_labelling(
            annotation.labelling(), path, labels=volume_of(segmentation) if wanted else None
        )
        return
    try:
        gmfusion.write_dd(matching_problem(annotation, state.atlas, state.constraints), path)
    except OSError as error:
        raise unwritable(path, error) from error


class FileBar(QWidget):
    """`source` gives the layer that the open worm came from."""

    wanted = Signal(Path)

    def __init__(self, coordinator: Coordinator, source: Callable[[], Layer | None]) -> None:
        super().__init__()
        self._coordinator, self._source = coordinator, source
        self._folder: Path | None = None
        self.open_button = button("Open…", "Go on with saved work")
        self.save_button = button("Save…", "Save all the work, to go on with it later")
        self.export_button = button("Export…", "Write the named nuclei: table, labels or picture")
        stack(self, row(self.open_button, self.save_button, self.export_button))
        self.open_button.clicked.connect(self._ask_to_open)
        self.save_button.clicked.connect(self._ask_to_save)
        self.export_button.clicked.connect(self._ask_to_export)
        self._worker = Worker(self)
        self._worker.stepped.connect(self._exported)
        self._worker.finished.connect(self._refresh)
        self._worker.failed.connect(self._refresh)
        self._worker.failed.connect(coordinator.warned)
        coordinator.changed.connect(self._refresh)
        self._refresh()

    def save(self, path: Path) -> None:
        try:
            self._coordinator.save_as(path)
        except InputError as error:
            self._coordinator.warned.emit(str(error))

    def export(self, path: Path) -> None:
        review, source = self._coordinator.review, self._source()
        assert review is not None
        state, revision = review.state, review.revision
        # A decision made a moment ago has consequences, which belong in the export.
        catch_up = self._coordinator.restarting

        def job(_: Event) -> Iterator[tuple[Path, object, int]]:
            export(
                state.solved_through() if catch_up else state,
                path,
                source if isinstance(source, Labels) else None,
            )
            yield path, review, revision

        self._worker.start(job)
        self._coordinator.said.emit(f"Writing {path.name}…")
        self._refresh()

    def _exported(self, outcome: tuple[Path, object, int]) -> None:
        path, exported, revision = outcome
        review = self._coordinator.review
        whole = path.suffix.lower() not in (".dd", ".png")
        if whole and review is not None and review is exported and review.revision == revision:
            self._coordinator.keeper.release()
        self._coordinator.said.emit(f"Exported {path.name}.")

    def _refresh(self) -> None:
        named = self._coordinator.annotation is not None
        self.save_button.setEnabled(self._coordinator.review is not None)
        self.export_button.setEnabled(named and not self._worker.running)

    def _ask_to_open(self) -> None:
        folder = str(self._folder or "")
        name, _ = QFileDialog.getOpenFileName(self, "Open work", folder, f"Saved work (*{SUFFIX})")
        if name:
            self.wanted.emit(Path(name))

    def _ask_to_save(self) -> None:
        if path := self._ask("Save work", SAVED_WORK, ""):
            self.save(path)

    def _ask_to_export(self) -> None:
        if path := self._ask("Export", EXPORT_FORMATS, "-named"):
            self.export(path)

    def _ask(self, title: str, formats: dict[str, str], ending: str) -> Path | None:
        """A path with one of these suffixes: the one typed, or else the chosen format's."""
        review = self._coordinator.review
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
                self._coordinator.warned.emit(
                    f"{path.name} exists; choose it by name to replace it."
                )
                return None
        self._folder = path.parent
        return path
