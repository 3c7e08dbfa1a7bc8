"""The dock widget that builds an atlas from named worms or unnamed ones."""

from pathlib import Path

from magicgui.widgets import ComboBox
from napari.viewer import Viewer
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QWidget

from napari_gmfusion.cohort.training import FitOptions, cautions, read_worms
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import check_writable, spare_inputs
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Built, build_atlas, load_atlas, name_cells
from napari_gmfusion.progress import Report
from napari_gmfusion.widgets.annotate.canvas.camera import show_worm
from napari_gmfusion.widgets.annotate.dock import dock
from napari_gmfusion.widgets.atlas.worm_list import WormList
from napari_gmfusion.widgets.layers import layer_data
from napari_gmfusion.widgets.qt import dialogs
from napari_gmfusion.widgets.qt.docks import is_closing, take_turns, unwrapped
from napari_gmfusion.widgets.qt.forms import Form, OptionsForm, folded
from napari_gmfusion.widgets.qt.parts import (
    GAP,
    button,
    emphasise,
    grid,
    page,
    plain_label,
    stack,
)
from napari_gmfusion.widgets.qt.task_bar import Findings, TaskBar

FROM_NAMES = "Build from named worms"
WITHOUT_NAMES = "Build from unnamed worms"
NAME_CELLS = "Name an atlas's cells"
HINTS = {
    FROM_NAMES: "Add three or more worms, wholly or partly named, in any pose.",
    WITHOUT_NAMES: "Add whole worms, the more the better. The cells get ids of their own, unless a "
    "named worm among them lends its names.",
    NAME_CELLS: "Add one or more named worms. They name the cells of an atlas that was built from "
    "unnamed ones.",
}


class AtlasWidget(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = unwrapped(napari_viewer)
        take_turns(self.viewer, self)
        self._saved: tuple[Path, Built] | None = None

        self.task, self.hint = ComboBox(choices=list(HINTS)), plain_label()
        self.worms = WormList(self.viewer)
        self.fitting = OptionsForm(FitOptions, ["credit", "features"])
        self.reading = OptionsForm(ReadOptions)
        self.build = button("")
        emphasise(self.build)
        self._inputs = page(
            Form(self.task, labels=False).native,
            self.hint,
            self.worms,
            self.fitting.native,
            folded("How to read the files", self.reading),
            self.build,
        )

        self.status, self.findings = TaskBar(), Findings()
        self.use = button("Annotate with it", "Choose this atlas in the Annotate nuclei widget")
        self.view = button("Show it", "Add the cells' mean positions as a layer")
        self._afterwards = grid([self.use, self.view], [1, 1])
        self._afterwards.hide()
        stack(self, self._inputs, self.status, self.findings, self._afterwards, margin=GAP)

        self.task.changed.connect(self._refresh)
        self.worms.changed.connect(self._refresh)
        self.worms.warned.connect(self._warn)
        self.status.busy.connect(self._inputs.setDisabled)
        self.build.clicked.connect(self._start)
        self.use.clicked.connect(self._use)
        self.view.clicked.connect(self._show)
        self._refresh()

    def event(self, event: QEvent | None) -> bool:
        if is_closing(self, event):
            self.status.cancel()
        return super().event(event)

    def _refresh(self) -> None:
        naming = self.task.value == NAME_CELLS
        self.hint.setText(HINTS[self.task.value])
        self.fitting.visible = not naming
        self.build.setText("Choose the atlas and save…" if naming else "Build and save…")
        self.build.setEnabled(self.worms.list.count() > 0)

    def _warn(self, problem: str) -> None:
        self.status.say("", problem)

    def _start(self) -> None:
        try:
            reading = ReadOptions(**self.reading.values())
        except InputError as error:
            self._warn(str(error))
            return
        kind, options = self.task.value, FitOptions(**self.fitting.values())
        files, layer_worms = self.worms.paths, self.worms.layer_worms
        nameless = None
        proposal = next((path.parent for path in files), Path()) / "atlas.npz"
        if kind == NAME_CELLS:
            if not (
                nameless := dialogs.ask_for_file(self, "The atlas to name", dialogs.ATLAS_FILES)
            ):
                return
            proposal = nameless.with_stem(f"{nameless.stem}-named")
        if not (path := dialogs.ask_where_to_save_atlas(self, proposal)):
            return

        def task(report: Report) -> tuple[Path, Built]:
            spare_inputs(path, filter(None, [nameless]))
            check_writable(path)
            worms, problems = layer_worms, []
            if files:
                read, inputs = read_worms(files, reading, report)
                worms, problems = read + worms, inputs.notes + inputs.problems
            if nameless:
                report("Naming the cells", 0.5)
                built = Built(name_cells(load_atlas(nameless), worms), ())
            else:
                built = build_atlas(
                    worms,
                    name=path.stem,
                    credit=options.credit,
                    unnamed=kind == WITHOUT_NAMES,
                    features=options.features_of(worms),
                    progress=report,
                )
            report("Saving", 1)
            built.atlas.save(path)
            return path, Built(built.atlas, (*problems, *cautions(worms), *built.findings))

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
