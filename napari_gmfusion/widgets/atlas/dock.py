"""The dock widget that builds an atlas from named worms or unnamed ones."""

from pathlib import Path

from napari.viewer import Viewer
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QLineEdit, QWidget

from napari_gmfusion.files import check_writable, spare_inputs
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Built, build_atlas, load_atlas, name_cells
from napari_gmfusion.progress import Report
from napari_gmfusion.widgets.annotate.canvas.camera import show_worm
from napari_gmfusion.widgets.annotate.dock import dock
from napari_gmfusion.widgets.atlas.worm_list import WormList
from napari_gmfusion.widgets.layers import layer_data
from napari_gmfusion.widgets.qt import atlas_parts as parts
from napari_gmfusion.widgets.qt.docks import take_turns
from napari_gmfusion.widgets.qt.parts import (
    GAP,
    button,
    emphasise,
    grid,
    narrow_combo,
    plain_label,
    stack,
)
from napari_gmfusion.widgets.qt.task_bar import TaskBar

FROM_NAMES, WITHOUT_NAMES, NAME_CELLS = range(3)
TASKS = {
    "Build from named worms": "Add three or more worms, wholly or partly named, in any pose.",
    "Build from unnamed worms": "Add whole worms, the more the better. The cells get ids of their "
    "own, unless a named worm among them lends its names.",
    "Name an atlas's cells": "Add one or more named worms. They name the cells of an atlas that "
    "was built from unnamed ones.",
}


class AtlasWidget(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        take_turns(self.viewer, self)
        self._saved: tuple[Path, Built] | None = None

        self.task, self.hint = narrow_combo(), plain_label()
        self.task.addItems(list(TASKS))
        self.worms, self.reading = WormList(self.viewer), parts.ReadingField()
        self.credit = QLineEdit()
        self.credit.setPlaceholderText("Credit: whose worms are these?")
        self.build = button("")
        emphasise(self.build)
        self._inputs = QWidget()
        fields = (self.task, self.hint, self.worms, self.reading, self.credit, self.build)
        stack(self._inputs, *fields).setStretchFactor(self.worms, 1)

        self.status, self.findings = TaskBar(), parts.Findings()
        self.use = button("Annotate with it", "Choose this atlas in the Annotate nuclei widget")
        self.view = button("Show it", "Add the cells' mean positions as a layer")
        self._afterwards = grid([self.use, self.view], [1, 1])
        self._afterwards.hide()
        stack(self, self._inputs, self.status, self.findings, self._afterwards, margin=GAP)

        self.task.currentIndexChanged.connect(self._refresh)
        self.worms.changed.connect(self._refresh)
        self.worms.warned.connect(self._warn)
        self.status.busy.connect(self._inputs.setDisabled)
        self.build.clicked.connect(self._start)
        self.use.clicked.connect(self._use)
        self.view.clicked.connect(self._show)
        self._refresh()

    def event(self, event: QEvent | None) -> bool:
        if parts.is_closing(self, event):
            self.status.cancel()
        return super().event(event)

    def _refresh(self) -> None:
        naming = self.task.currentIndex() == NAME_CELLS
        self.hint.setText(TASKS[self.task.currentText()])
        self.credit.setVisible(not naming)
        self.build.setText("Choose the atlas and save…" if naming else "Build and save…")
        self.build.setEnabled(self.worms.list.count() > 0)

    def _warn(self, problem: str) -> None:
        self.status.say("", problem)

    def _start(self) -> None:
        kind, credit = self.task.currentIndex(), self.credit.text()
        nameless = None
        proposal = next((path.parent for path in self.worms.paths), Path()) / "atlas.npz"
        if kind == NAME_CELLS:
            if not (nameless := parts.ask_for_file(self, "The atlas to name", parts.ATLAS_FILES)):
                return
            proposal = nameless.with_stem(f"{nameless.stem}-named")
        if not (path := parts.ask_where_to_save_atlas(self, proposal)):
            return
        read = self.worms.reader(self.reading.options())

        def task(report: Report) -> tuple[Path, Built]:
            spare_inputs(path, filter(None, [nameless]))
            check_writable(path)
            worms, problems = read(report)
            if nameless:
                report("Naming the cells", 0.5)
                built = Built(name_cells(load_atlas(nameless), worms), ())
            else:
                unnamed = kind == WITHOUT_NAMES
                built = build_atlas(
                    worms, name=path.stem, credit=credit, unnamed=unnamed, progress=report
                )
            report("Saving", 1)
            built.atlas.save(path)
            return path, Built(built.atlas, (*problems, *built.findings))

        self.findings.tell([])
        self._afterwards.hide()
        self.status.run("Reading the worms", task, self._on_saved)

    def _on_saved(self, saved: tuple[Path, Built]) -> None:
        self._saved = path, built = saved
        verdict = "These are worth a look:" if built.findings else "Nothing looked wrong."
        self.status.say(f"Saved {path.name}, with {len(built.atlas.cells)} cells. {verdict}")
        self.findings.tell(built.findings)
        self._afterwards.show()

    def _use(self) -> None:
        if self._saved:
            dock(self.viewer).form.choose_atlas(str(self._saved[0]))

    def _show(self) -> None:
        if self._saved:
            path, atlas = self._saved[0], self._saved[1].atlas
            points, settings, _ = layer_data(
                Nuclei(atlas.means.astype(float) * atlas.unit, atlas.cells)
            )
            layer = self.viewer.add_points(points, **settings | {"name": path.stem})
            show_worm(self.viewer, layer)
