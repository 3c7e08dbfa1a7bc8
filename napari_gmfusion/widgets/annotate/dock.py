"""The dock widget that names a worm's nuclei and leads a person through checking them."""

from pathlib import Path

from napari.layers import Labels, Layer, Points
from napari.utils.events import Event
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import QLabel, QSizePolicy, QTabWidget, QWidget

from napari_gmfusion.pipeline import Settings
from napari_gmfusion.review import Review
from napari_gmfusion.review.autosave import Autosave
from napari_gmfusion.review.queue import DOUBTFUL
from napari_gmfusion.review.work import Work
from napari_gmfusion.tracking.review.flow import RecordingFlow
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.annotate.canvas.palette import Colouring, Style
from napari_gmfusion.widgets.annotate.keys import Keys
from napari_gmfusion.widgets.annotate.panel.advanced import Advanced
from napari_gmfusion.widgets.annotate.panel.card import Card
from napari_gmfusion.widgets.annotate.panel.file_bar import FileBar
from napari_gmfusion.widgets.annotate.panel.form import WormForm, given_names
from napari_gmfusion.widgets.annotate.panel.lists import MissingList, NucleusList
from napari_gmfusion.widgets.annotate.panel.outcome import Outcome
from napari_gmfusion.widgets.annotate.panel.plot import EnergyPlot
from napari_gmfusion.widgets.annotate.panel.recovery import Recovery
from napari_gmfusion.widgets.annotate.panel.status import Messages, StatusBar
from napari_gmfusion.widgets.annotate.panel.view_options import ViewOptions, legend
from napari_gmfusion.widgets.annotate.recording.views import RecordingViews
from napari_gmfusion.widgets.annotate.request import Request, WormLayer
from napari_gmfusion.widgets.annotate.slices.dock import Slices
from napari_gmfusion.widgets.annotate.workspace import Workspace, work_on
from napari_gmfusion.widgets.qt.docks import open_dock, take_turns, unwrapped
from napari_gmfusion.widgets.qt.gl_guard import guard_layer_removal
from napari_gmfusion.widgets.qt.listening import Listening, Soon
from napari_gmfusion.widgets.qt.parts import GAP, page, stack
from napari_gmfusion.widgets.qt.worker import POLL_MILLISECONDS

ANNOTATE, CHECK, MISSING, VIEW = range(4)
WIDTH = 336


def dock(viewer: Viewer) -> "AnnotateWidget":
    """The viewer's widget, opened if need be and brought to the front."""
    return open_dock(viewer, AnnotateWidget, "Annotate nuclei")


def annotate_layer(viewer: Viewer, layer: Layer, *, atlas: str | None = None) -> "AnnotateWidget":
    """Open the dock, and start naming a layer's nuclei in the background.

    Args:
        viewer: The napari viewer that holds the layer.
        layer: A Points or Labels layer.
        atlas: A shipped atlas's name, or a path. By default, the one chosen in the dock.
    """
    widget = dock(viewer)
    widget.form.worm.choose(layer)
    if atlas is not None:
        widget.form.choose_atlas(atlas)
    else:
        widget.form.do_without_template()
    widget.annotate()
    return widget


def open_review(viewer: Viewer, review: Review, *, path: Path | None = None) -> "AnnotateWidget":
    """Open the dock on a review.

    Args:
        viewer: The napari viewer to show it in.
        review: The work to go on with, as from `load_review`.
        path: Where each decision is saved. By default, in the folder of autosaves.
    """
    widget = dock(viewer)
    widget.flow.open(Work(review, Autosave(path)))
    return widget


class AnnotateWidget(QWidget):
    """Puts the views around one `Flow`, which they all listen to."""

    reviewed = Signal(object)
    """The `Review`, each time that its names have settled after a decision."""

    def __init__(self, napari_viewer: Viewer) -> None:
        """Make the Annotate dock's widget. `annotate_layer` and `open_review` also dock it.

        Args:
            napari_viewer: The viewer whose layers it names.
        """
        super().__init__()
        self.viewer = viewer = unwrapped(napari_viewer)
        self._style = Style()
        self.flow = flow = RecordingFlow()
        self.workspace = Workspace(self, viewer, flow, self._style)
        self._listening = Listening()
        self._polling, self._lists = QTimer(self), Soon(self, self._fill_lists)

        self.recovery, self.status = Recovery(flow), StatusBar(flow)
        self.form, self.advanced = WormForm(viewer), Advanced()
        self.outcome, self.plot = Outcome(flow), EnergyPlot(flow)
        self.card, self.nuclei = Card(flow), NucleusList(flow, self._style)
        self.missing, self.view = MissingList(flow), ViewOptions(self._style)
        self.messages, self.files = Messages(flow), FileBar(flow)
        self.recording = RecordingViews(self, viewer, flow, self.workspace, self.form)
        self._listening.enter_context(self.recording.slider)
        self._keys = Keys(self.card, self, viewer, flow)
        self._listening.enter_context(self._keys.listening)
        self.slices = Slices(self, viewer, flow, self.workspace)
        self._listening.enter_context(self.slices.listening)
        self._legend = QLabel(legend(self._style.colouring, whole=False))
        self._legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._legend.setWordWrap(True)
        self._legend.hide()
        self._results = QWidget()
        stack(self._results, self.outcome, self.plot)
        self.tabs = QTabWidget()
        self.tabs.addTab(page(self.form, self._results, self.advanced), "Annotate")
        self.tabs.addTab(page(self.card, self.nuclei, fill=True), "Check")
        self.tabs.addTab(page(self.missing, fill=True), "Missing")
        self.tabs.addTab(page(self.view), "View")
        self.tabs.setTabToolTip(CHECK, f"Unchecked nuclei that are less than {DOUBTFUL:.0%} sure")
        parts = (self.recovery, self.status, self.tabs, self._legend, self.recording.panel)
        stack(self, *parts, self.messages, self.files, margin=GAP).setStretchFactor(self.tabs, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(WIDTH)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

        self._connect()
        self._list_layers()
        flow.compile()
        self.recovery.look()
        take_turns(viewer, self)

    def _connect(self) -> None:
        flow, layers = self.flow, self.viewer.layers
        self.form.annotate.clicked.connect(self.annotate)
        self.form.worm_chosen.connect(self._on_worm_chosen)
        self.form.worm.native.activated.connect(self._on_worm_picked)
        self.outcome.differences_wanted.connect(self._list_differences)
        self.view.changed.connect(self._on_style)
        self.view.rearranged.connect(self.workspace.travel)
        self.view.side_view_stated.connect(self.workspace.take_as_side_view)
        self.nuclei.narrowed.connect(self.workspace.narrow_to)
        self._keys.view_wanted.connect(self.workspace.show_view)
        self.tabs.currentChanged.connect(self._on_tab)
        self._keys.card_wanted.connect(self._start_checking)
        self._polling.timeout.connect(self._poll)
        flow.started.connect(self._start_polling)
        flow.opened.connect(self._on_opened)
        flow.changed.connect(self._lists.ask)
        flow.selected.connect(self._on_selected)
        flow.name_wanted.connect(self._on_name_wanted)
        flow.reviewed.connect(self._on_reviewed)
        self._listening.to(layers.events.inserted, self._on_inserted)
        for event in (layers.events.removed, layers.events.reordered, layers.events.renamed):
            self._listening.to(event, self._list_layers)

    @property
    def review(self) -> Review | None:
        return self.flow.review

    @property
    def settings(self) -> Settings:
        """As the forms now stand."""
        chosen = self.form.specimen.values() | self.advanced.method.values()
        return Settings(**chosen, ignore_names=self.form.ignore_names.value)

    @property
    def at_rest(self) -> bool:
        """Whether all is solved, shown and saved."""
        return self.flow.at_rest and not any(soon.isActive() for soon in self.findChildren(Soon))

    def annotate(self) -> None:
        """Name the chosen worm. If that is the open one, its decisions are kept."""
        form, workspace, viewer = self.form, self.workspace, self.viewer
        worm, template = form.worm.value, form.template.value
        if worm is None:
            return
        if work_on(worm):
            workspace.turn_to(worm)
        voxel_size = self.advanced.reading.values().get("voxel_size")
        self.setFocus()
        if self.recording.track(self.settings, voxel_size):
            return
        again = self.flow.work if workspace.holds(worm) else None
        known = again.review.nuclei if again and not again.repainted else None
        paired = form.atlas_source is None and template not in (None, worm)
        request = Request(
            worm=WormLayer.of(viewer, (again and again.source) or worm, known),
            atlas_source=form.atlas_source,
            template=WormLayer.of(viewer, template) if paired else None,
            settings=self.settings,
            voxel_size=voxel_size,
            again=again,
        )
        self.flow.load("Reading the nuclei", request.read)

    def open_file(self, path: Path) -> None:
        """Go on with saved work."""
        self.flow.open_file(path)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumWidth(), 700)

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        # napari closes a dock by taking its widget out, with no close event.
        if kind == QEvent.Type.ParentChange and not self.parent():
            self._listening.close()
            if self.flow.work is not None:
                self.flow.work.interrupted = True
            self.flow.close()
            self.deleteLater()  # or the garbage collector might do it, on a worker's thread
        elif kind == QEvent.Type.Show:
            guard_layer_removal(self.viewer, self)
            self.workspace.resume_interrupted()
        return super().event(event)

    def _start_polling(self) -> None:
        self._polling.start(POLL_MILLISECONDS)

    def _poll(self) -> None:
        self.flow.poll()
        if self.flow.at_rest:
            self._polling.stop()

    def _on_reviewed(self, review: Review) -> None:
        self.reviewed.emit(review)

    # Which worm is in view

    def _list_layers(self) -> None:
        self.form.list_layers()

    def _on_inserted(self, event: Event) -> None:
        """A new layer takes the user's eyes off the open worm, so the card is put away."""
        layer = event.value
        if HELPER in layer.metadata:
            return
        self._list_layers()
        if not work_on(layer):
            self.tabs.setCurrentIndex(ANNOTATE)
            if isinstance(layer, Points | Labels):
                self.form.welcome(layer)

    def _on_worm_picked(self) -> None:
        self.workspace.turn_to(self.form.worm.value)

    def _on_worm_chosen(self) -> None:
        layer, open_layer = self.form.worm.value, self.workspace.layer
        is_open = self.workspace.holds(layer)
        work = self.flow.work if is_open else work_on(layer)
        names = work.review.nuclei.names if work else given_names(layer)
        self.form.offer_to_ignore(sum(map(bool, names)), len(names))
        if work:
            self.form.ignore_names.value = work.review.settings.ignore_names
        self.form.specimen.show_worm(work.review.settings if work else None)
        self._follow_specimen()
        self.form.show_as_repeat(work is not None)
        # Under another worm's name, they would pass for that worm's.
        self._results.setVisible(is_open and self.flow.recording is None)
        self.status.name_worm(open_layer.name if open_layer and not is_open else "")
        self._keys.serve(open_layer if is_open else None)
        if self.workspace.canvas is not None:
            self.workspace.canvas.set_in_view(is_open)

    def _on_opened(self) -> None:
        work = self.flow.work
        self.plot.reset()
        self._legend.setVisible(work is not None)
        self.recovery.look()
        if work is not None:
            review = work.review
            self.form.worm.choose(work.source or self.workspace.layer)
            if self.flow.recording is None:
                source = None if review.atlas.template else review.state.atlas_source or None
                self.form.choose_atlas(source)
            if review.atlas.template:
                self.form.choose_template(work.template)
            self.advanced.method.fill(review.settings)
            self.view.welcome(review.nuclei)
        resumed = work is not None and work.review.decisions and work.review.state.posed
        self.tabs.setCurrentIndex(CHECK if resumed else ANNOTATE)
        self._on_worm_chosen()

    def _on_tab(self, tab: int) -> None:
        """The card is never shown without its worm."""
        workspace = self.workspace
        if tab == CHECK and workspace.canvas and not workspace.holds(self.form.worm.value):
            self.form.worm.choose(workspace.source or workspace.layer)
            self.viewer.layers.selection.active = workspace.layer
            workspace.canvas.travel()

    # Following the flow

    def _fill_lists(self) -> None:
        if self.flow.restarting:  # they are slow to fill, and about to change again
            return
        doubtful = self.review.doubts if self.review else 0
        self.nuclei.refresh()
        self.outcome.refresh()
        missing = self.missing.refresh()
        self.tabs.setTabText(CHECK, f"Check ({doubtful})" if doubtful else "Check")
        self.tabs.setTabText(MISSING, f"Missing ({missing})" if missing else "Missing")
        self.view.show_pair_options(bool(self.review and self.review.atlas.template))
        if self.review and self._style.colouring is Colouring.OWN:
            self.view.need_colours(self.review.nuclei)
        self._follow_specimen()

    def _follow_specimen(self) -> None:
        if self.review and self.workspace.holds(self.form.worm.value):
            annotation = self.flow.annotation
            self.form.specimen.follow(self.review.settings, annotation.fit if annotation else None)

    def _start_checking(self) -> None:
        if self.flow.nucleus is None:
            self.flow.advance()
        self.workspace.travel()
        self.tabs.setCurrentIndex(CHECK)

    def _on_selected(self) -> None:
        if self.flow.nucleus is not None and self.tabs.currentIndex() == ANNOTATE:
            self.tabs.setCurrentIndex(CHECK)

    def _on_name_wanted(self) -> None:
        self.card.name_field.setFocus()

    def _on_style(self) -> None:
        self._lists.ask()
        self._legend.setText(legend(self._style.colouring, whole=False))
        if self.workspace.canvas is not None:
            self.workspace.canvas.redraw()

    def _list_differences(self) -> None:
        self.nuclei.filter.setCurrentText("Unlike the input")
        self.tabs.setCurrentIndex(CHECK)
