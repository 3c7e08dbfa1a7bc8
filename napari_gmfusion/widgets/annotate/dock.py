"""The dock widget that names a worm's nuclei and leads a person through checking them."""

from pathlib import Path

from napari.layers import Labels, Layer, Points
from napari.utils.events import Event
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QSize, Qt, Signal
from qtpy.QtWidgets import QLabel, QSizePolicy, QTabWidget, QWidget

from napari_gmfusion.errors import InputError
from napari_gmfusion.review import Review
from napari_gmfusion.review.autosave import Keeper
from napari_gmfusion.review.queue import DOUBTFUL, queue
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.annotate.canvas.palette import Colouring, Style
from napari_gmfusion.widgets.annotate.coordinator import Coordinator
from napari_gmfusion.widgets.annotate.desk import Desk, Order, Work, work_on
from napari_gmfusion.widgets.annotate.keys import Keys
from napari_gmfusion.widgets.annotate.panel.advanced import Advanced
from napari_gmfusion.widgets.annotate.panel.card import Card
from napari_gmfusion.widgets.annotate.panel.file_bar import FileBar
from napari_gmfusion.widgets.annotate.panel.form import Form, given_names
from napari_gmfusion.widgets.annotate.panel.lists import MissingList, NucleusList
from napari_gmfusion.widgets.annotate.panel.outcome import Outcome
from napari_gmfusion.widgets.annotate.panel.plot import EnergyPlot
from napari_gmfusion.widgets.annotate.panel.recovery import Recovery
from napari_gmfusion.widgets.annotate.panel.status import Messages, StatusBar
from napari_gmfusion.widgets.annotate.panel.view_options import ViewOptions, legend
from napari_gmfusion.widgets.qt.docks import open_dock
from napari_gmfusion.widgets.qt.gl_guard import guard_layer_removal
from napari_gmfusion.widgets.qt.listening import Listening
from napari_gmfusion.widgets.qt.parts import GAP, page, stack

ANNOTATE, CHECK, MISSING, VIEW = range(4)
WIDTH = 336


def dock(viewer: Viewer) -> "AnnotateWidget":
    """The viewer's widget, opened if need be and brought to the front."""
    return open_dock(viewer, AnnotateWidget, "Annotate nuclei")


def annotate_layer(viewer: Viewer, layer: Layer, *, atlas: str | None = None) -> "AnnotateWidget":
    """Open the widget, and start naming a layer's nuclei by `atlas`, or else as the form says."""
    widget = dock(viewer)
    widget.form.worm.choose(layer)
    if atlas is not None:
        widget.form.choose_atlas(atlas)
    else:
        widget.form.do_without_template()
    widget.annotate()
    return widget


def open_review(viewer: Viewer, review: Review, *, path: Path | None = None) -> "AnnotateWidget":
    """Open the widget on a review. With a `path`, each decision is saved there."""
    widget = dock(viewer)
    widget.desk.open(Work(review, Keeper(path)))
    return widget


class AnnotateWidget(QWidget):
    reviewed = Signal(object)
    """The `Review`, each time that its names have settled after a decision."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        # napari's proxy would slow each access, and make one layer look like two.
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._style = Style()
        self.coordinator = coordinator = Coordinator(self)
        self.desk = Desk(viewer, coordinator, self._style)
        self._listening = Listening()
        self._mirror = "auto"
        self._keys = Keys(self, viewer, coordinator, self._listening)

        self.recovery, self.status = Recovery(), StatusBar(coordinator)
        self.form, self.advanced = Form(viewer), Advanced()
        self.outcome, self.plot = Outcome(coordinator), EnergyPlot(coordinator)
        self.card, self.nuclei = Card(coordinator), NucleusList(coordinator)
        self.missing, self.view = MissingList(coordinator), ViewOptions(self._style)
        self.messages = Messages(coordinator)
        self.files = FileBar(coordinator, lambda: self.desk.source)
        self._legend = QLabel(legend(self._style.colouring, whole=False))
        self._legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._legend.hide()
        self._results = QWidget()
        stack(self._results, self.outcome, self.plot)
        self.tabs = QTabWidget()
        self.tabs.addTab(page(self.form, self._results, self.advanced), "Annotate")
        self.tabs.addTab(page(self.card, self.nuclei, fill=True), "Check")
        self.tabs.addTab(page(self.missing, fill=True), "Missing")
        self.tabs.addTab(page(self.view), "View")
        self.tabs.setTabToolTip(CHECK, f"Unchecked nuclei that are less than {DOUBTFUL:.0%} sure")
        parts = (self.recovery, self.status, self.tabs, self._legend, self.messages, self.files)
        stack(self, *parts, margin=GAP).setStretchFactor(self.tabs, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(WIDTH)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

        self._connect()
        self._list_layers()
        self.desk.resume_interrupted()
        self.recovery.look(besides=coordinator.keeper.path)

    def _connect(self) -> None:
        coordinator, layers = self.coordinator, self.viewer.layers
        self.form.annotate.clicked.connect(self.annotate)
        self.form.worm_chosen.connect(self._on_worm_chosen)
        self.form.worm.activated.connect(self._on_worm_picked)
        self.outcome.differences_wanted.connect(self._list_differences)
        self.view.changed.connect(self._on_style)
        self.view.rearranged.connect(self._on_rearranged)
        self.files.wanted.connect(self.open_file)
        self.recovery.wanted.connect(self._recover)
        self.desk.opened.connect(self._on_opened)
        coordinator.caught_up.connect(self._refresh)
        coordinator.selected.connect(self._on_selected)
        coordinator.name_wanted.connect(self._on_name_wanted)
        coordinator.reviewed.connect(self.reviewed)
        self._listening.to(layers.events.inserted, self._on_inserted)
        for event in (layers.events.removed, layers.events.reordered, layers.events.renamed):
            self._listening.to(event, self._list_layers)

    @property
    def review(self) -> Review | None:
        return self.coordinator.review

    def annotate(self) -> None:
        """Name the chosen worm. If that is the open one, its decisions are kept."""
        form = self.form
        if form.worm.layer is None:
            return
        order = Order(
            worm=form.worm.layer,
            atlas_source=form.atlas_source,
            template=form.template.layer,
            settings=self.advanced.settings(ignore_names=form.ignore_names.isChecked()),
            voxel_size=self.advanced.chosen_voxel_size(),
        )
        try:
            self.desk.annotate(order)
        except InputError as error:
            self.coordinator.warned.emit(str(error))
        self.setFocus()

    def open_file(self, path: Path) -> None:
        """Go on with saved work."""
        self.desk.open_file(path)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumWidth(), 700)

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        # napari closes a dock by taking its widget out, with no close event.
        if kind == QEvent.Type.ParentChange and not self.parent():
            self._listening.close()
            self.desk.close(interrupted=True)
            self.coordinator.chores.let_repaint()
            self.deleteLater()  # or the garbage collector might do it, on a worker's thread
        elif kind == QEvent.Type.Show:
            guard_layer_removal(self.viewer, self)
        return super().event(event)

    def _recover(self, path: Path) -> None:
        self.desk.open_file(path, recovered=True)

    def _list_layers(self) -> None:
        self.form.list_layers()

    def _on_inserted(self, event: Event) -> None:
        layer = event.value
        if isinstance(layer, Points | Labels) and HELPER not in layer.metadata:
            self._list_layers()
            if not work_on(layer) and not self.coordinator.running:
                self.form.welcome(layer)
                self.tabs.setCurrentIndex(ANNOTATE)

    def _on_worm_picked(self) -> None:
        self.desk.turn_to(self.form.worm.layer)

    def _on_worm_chosen(self) -> None:
        layer = self.form.worm.layer
        work = self.desk.work if self.desk.holds(layer) else work_on(layer)
        names = work.review.nuclei.names if work else given_names(layer)
        self.form.offer_to_ignore(sum(map(bool, names)), len(names))
        if work:
            self.form.ignore_names.setChecked(work.review.settings.ignore_names)
        self.advanced.show_mirror(work.review.settings.mirror if work else None)
        self.form.show_as_repeat(work is not None)
        # Under another worm's name, they would pass for that worm's.
        self._results.setVisible(self.desk.holds(layer))
        scene = self.desk.scene
        self.status.name_worm(scene.layer.name if scene and not self.desk.holds(layer) else "")

    def _on_opened(self) -> None:
        scene, work = self.desk.scene, self.desk.work
        self._keys.serve(scene and scene.layer)
        self.plot.reset()
        self._legend.setVisible(scene is not None)
        if scene is None or work is None:
            self.tabs.setCurrentIndex(ANNOTATE)
        else:
            review = work.review
            self.form.worm.choose(scene.source or scene.layer)
            self.form.choose_atlas(
                None if review.atlas.template else review.state.atlas_source or None
            )
            if review.atlas.template:
                self.form.choose_template(work.template)
            self._mirror = review.settings.mirror
            self.advanced.show_settings(review.settings)
            self.tabs.setCurrentIndex(CHECK if review.decisions else ANNOTATE)
        self._on_worm_chosen()
        self.coordinator.chores.add(self._offer_unsaved)

    def _offer_unsaved(self) -> None:
        if self.review is None:
            self.recovery.look()
        else:
            self.recovery.hide()

    def _refresh(self) -> None:
        annotation = self.coordinator.annotation
        doubtful = len(queue(annotation, DOUBTFUL)) if annotation else 0
        missing = self.missing.refresh()
        self.tabs.setTabText(CHECK, f"Check ({doubtful})" if doubtful else "Check")
        self.tabs.setTabText(MISSING, f"Missing ({missing})" if missing else "Missing")
        self.view.show_pair_options(bool(self.review and self.review.atlas.template))
        if self.review and self._style.colouring is Colouring.OWN:
            self.view.need_colours(self.review.nuclei)
        if self.review and self.review.settings.mirror != self._mirror:  # by Mirror, or by undo
            self._mirror = self.review.settings.mirror
            if self.desk.holds(self.form.worm.layer):
                self.advanced.show_mirror(self._mirror)

    def _on_selected(self) -> None:
        if self.coordinator.nucleus is not None and self.tabs.currentIndex() == ANNOTATE:
            self.tabs.setCurrentIndex(CHECK)

    def _on_name_wanted(self) -> None:
        self.tabs.setCurrentIndex(CHECK)
        self.card.name_field.setFocus()

    def _on_style(self) -> None:
        self._legend.setText(legend(self._style.colouring, whole=False))
        if self.desk.scene is not None:
            self.desk.scene.redraw()

    def _on_rearranged(self) -> None:
        if self.desk.scene is not None:
            self.desk.scene.travel()

    def _list_differences(self) -> None:
        self.nuclei.filter.setCurrentText("Unlike the input")
        self.tabs.setCurrentIndex(CHECK)
