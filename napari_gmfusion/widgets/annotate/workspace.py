"""The viewer's side of the open review: which layers show it, and what closing leaves behind."""

from dataclasses import dataclass
from functools import partial

from napari.components import LayerList
from napari.layers import Image, Labels, Layer, Points
from napari.utils.events import Event
from napari.viewer import Viewer
from qtpy.QtCore import QObject, QTimer

from napari_gmfusion.review.background import collecting_rarely
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.work import Work
from napari_gmfusion.widgets.annotate.backdrop_layers import LayersUnder, placement_of, restore
from napari_gmfusion.widgets.annotate.canvas.drawing import shows_image
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import made_like, new_nuclei_layer
from napari_gmfusion.widgets.annotate.canvas.palette import Style
from napari_gmfusion.widgets.annotate.canvas.review_canvas import ReviewCanvas
from napari_gmfusion.widgets.layers import axes_of
from napari_gmfusion.widgets.qt.docks import canvas_of
from napari_gmfusion.widgets.qt.listening import Listening, Soon

FRAME_MILLISECONDS = 150
"""Time enough for the first names to reach the screen."""
BACKDROP_MILLISECONDS = 300
"""A segmentation is saved once the brush has rested for so long."""
WORK = "gmfusion_work"
"""The key in an annotated layer's metadata under which its review lives as long as it does."""


@dataclass(frozen=True)
class _Attached:
    work: Work
    layer_id: int
    """napari's Duplicate copies the metadata, and the copy is no part of the work."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return dict, ()  # nor is a deep copy


def work_on(layer: Layer | None) -> Work | None:
    attached = None if layer is None else layer.metadata.get(WORK)
    ours = isinstance(attached, _Attached) and attached.layer_id == id(layer)
    return attached.work if attached and ours else None


class Workspace(QObject):
    def __init__(self, dock: QObject, viewer: Viewer, flow: Flow, style: Style) -> None:
        super().__init__(dock)
        self._viewer, self._flow, self._style = viewer, flow, style
        self.canvas: ReviewCanvas | None = None
        self._backdrop = Soon(self, self._keep_backdrop, BACKDROP_MILLISECONDS)
        self._adding = Soon(self, self._add_waiting_layer, FRAME_MILLISECONDS)
        self._waiting = False
        """Whether the layer has yet to be added to the viewer."""
        self._listed: frozenset[str] | None = None
        self._hidden: list[Layer] = []
        self._listening = Listening()
        flow.opened.connect(self._on_opened)
        flow.changed.connect(self._on_changed)
        flow.gathering.connect(self._gather)

    @property
    def layer(self) -> Points | None:
        return self.canvas and self.canvas.layer

    @property
    def source(self) -> Layer | None:
        return self.canvas and self.canvas.source

    def holds(self, layer: Layer | None) -> bool:
        """Whether a layer is the open worm's, as it came or as it is named."""
        return layer is not None and layer in (self.layer, self.source)

    def turn_to(self, layer: Layer | None) -> None:
        """Go back to a worm that has been named, given by either of its layers."""
        for named in reversed(list(self._viewer.layers)):
            if (work := work_on(named)) and layer is not None and layer in (named, work.source):
                if work is not self._flow.work:
                    self._flow.open(work)
                return

    def resume_interrupted(self) -> None:
        for layer in list(self._viewer.layers):
            if (work := work_on(layer)) and work.interrupted:
                self._flow.open(work)

    def travel(self) -> None:
        if self.canvas is not None:
            self.canvas.travel()

    def show_view(self, key: str) -> None:
        if self.canvas is not None:
            self.canvas.show_view(key)

    def narrow_to(self, nuclei: frozenset[str] | None) -> None:
        self._listed = nuclei
        if self.canvas is not None:
            self.canvas.narrow_to(nuclei)

    def take_as_side_view(self, left_is_near: bool | None) -> None:
        if self.canvas is not None:
            self.canvas.take_as_side_view(left_is_near=left_is_near)

    def keep_backdrop_soon(self) -> None:
        self._backdrop.ask()

    def _on_opened(self) -> None:
        work = self._flow.work
        if work is not work_on(self.layer):
            spare = self._put_aside(work)
            if work is not None:
                self._show(work, spare)
        if work is not None:
            self._hide(work.template)
            self._backdrop.ask()

    def _show(self, work: Work, spare: Points | None) -> None:
        viewer = self._viewer
        work.interrupted = False
        if work.source not in viewer.layers:
            work.source = None
        layer = next((each for each in viewer.layers if work_on(each) is work), None)
        if layer is None:
            layer = self._new_layer(work, spare)
        elif spare is not None:
            viewer.layers.remove(spare)
        layer.visible = True
        if not shows_image(viewer):
            viewer.dims.ndisplay = 3
        self._listening.enter_context(collecting_rarely())
        self._listening.to(viewer.layers.events.removed, self._on_removed)
        self._listening.to(viewer.layers.events.inserted, self._on_inserted)
        if isinstance(work.source, Labels):
            for event in (work.source.events.paint, work.source.events.data):
                self._listening.to(event, self._on_repainted)
        # napari takes half as long to add a layer as the solver to name a worm, and they would
        # hold each other up. So the names come first, and the overlay shows them meanwhile.
        self._waiting = work.source is not None and self._flow.running
        if not self._waiting:
            self._bring_forward(layer, work)
        surface = canvas_of(viewer, self.parent()) or self.parent()
        self.canvas = ReviewCanvas(self, surface, viewer, self._flow, self._style, layer)
        self.canvas.narrow_to(self._listed)

    def _on_changed(self) -> None:
        flow = self._flow
        if self._waiting and (flow.annotation is not None or not flow.running):
            self._adding.ask()

    def _add_waiting_layer(self) -> None:
        if self._waiting and self.layer is not None and self._flow.work is not None:
            self._waiting = False
            self._bring_forward(self.layer, self._flow.work)

    def _bring_forward(self, layer: Points, work: Work) -> None:
        layers = self._viewer.layers
        if layer not in layers:
            layers.append(layer)
        layers.selection.active = layer
        if not isinstance(work.source, Labels):
            self._hide(work.source)

    def _new_layer(self, work: Work, spare: Points | None) -> Points:
        if lost := restore(self._viewer, work):
            self._flow.warned.emit(lost)
        source = work.source
        if source is not None and min(axes_of(source).places) < source.ndim - 3:
            # Its axes of space are not the last three, so no layer of ours can lie over it.
            source.visible, work.source = False, None
        layer = new_nuclei_layer(
            work.review.nuclei, work.source, placement_of(work.review.backdrop)
        )
        if spare is not None:
            layer, layers = made_like(spare, layer), self._viewer.layers
            layers.move(layers.index(layer), len(layers))
        layer.metadata[WORK] = _Attached(work, id(layer))
        return layer

    def _put_aside(self, successor: Work | None) -> Points | None:
        """The named layer stays, but those opened from files, one after another, do not pile up.

        Such a one is returned for the next worm: to remove it and add another takes half a second.
        """
        self._waiting = False
        canvas, self.canvas = self.canvas, None
        self._listening.close()
        if canvas is None:
            return None
        canvas.close()
        layers = self._viewer.layers
        hidden = [] if canvas.layer in layers else list(self._hidden)
        self._hidden.clear()
        # Not now: napari may be in the middle of removing layers itself.
        QTimer.singleShot(0, partial(_reveal, layers, hidden))
        if successor is None or canvas.layer not in layers:
            return None
        if canvas.source is None and successor.source is None:
            return canvas.layer
        canvas.layer.visible = False
        return None

    def _hide(self, layer: Layer | None) -> None:
        if layer is not None and layer.visible and layer is not self.layer:
            layer.visible = False
            self._hidden.append(layer)

    def _on_repainted(self) -> None:
        assert self._flow.work is not None
        self._flow.work.repainted = self._flow.work.autosave.dirty = True
        self._backdrop.ask()
        self._flow.said.emit("The segmentation has changed: annotate again to follow it.")

    def _on_inserted(self, event: Event) -> None:
        if isinstance(event.value, Image):
            self._backdrop.ask()

    def _keep_backdrop(self) -> None:
        work, layer = self._flow.work, self.layer
        if work is not None and layer is not None:
            self._flow.keep_backdrop(LayersUnder.of(self._viewer, layer, work).read)

    def _gather(self) -> None:
        if self.source in self._viewer.layers:
            self._add_waiting_layer()
        if self._backdrop.isActive():
            self._backdrop.stop()
            self._keep_backdrop()

    def _on_removed(self, event: Event) -> None:
        if event.value is (self.source if self._waiting else self.layer):
            self._flow.close()


def _reveal(layers: LayerList, hidden: list[Layer]) -> None:
    for layer in hidden:
        if layer in layers:
            layer.visible = True
