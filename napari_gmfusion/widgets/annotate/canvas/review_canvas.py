"""The layers of one review, kept in step with it and with the camera."""

from collections.abc import Callable

from napari.layers import Layer, Points
from napari.viewer import Viewer
from qtpy.QtCore import QObject

from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas import pairs
from napari_gmfusion.widgets.annotate.canvas.camera import View
from napari_gmfusion.widgets.annotate.canvas.clicks import Clicks
from napari_gmfusion.widgets.annotate.canvas.drawing import follow_transform, shows_image
from napari_gmfusion.widgets.annotate.canvas.editing import Editing
from napari_gmfusion.widgets.annotate.canvas.framing import Framing
from napari_gmfusion.widgets.annotate.canvas.marking import Marking
from napari_gmfusion.widgets.annotate.canvas.marks import new_marks_layer, paint_marks
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import paint_nuclei
from napari_gmfusion.widgets.annotate.canvas.palette import Style
from napari_gmfusion.widgets.qt.listening import Listening, Soon

CAMERA_REST = 80
"""Milliseconds after the camera has moved until the names find their places."""
LINE_PIXELS = 1.6
# No angle brackets, as in napari's own hints: Qt would take <P> and <S> for HTML.
HELP = "press P to add points, S to select them, Z to move the view"

_NEW_HELPER: dict[str, Callable[[Layer], Layer]] = {
    "marks": new_marks_layer,
    "template": pairs.new_template_layer,
    "lines": pairs.new_lines_layer,
}


class ReviewCanvas(Listening):
    """Draws the open review on its layer, and on helper layers around it.

    `marks` is a layer of marks to take over from the last worm.
    """

    def __init__(
        self,
        owner: QObject,
        viewer: Viewer,
        flow: Flow,
        style: Style,
        layer: Points,
        marks: Layer | None = None,
    ) -> None:
        super().__init__()
        assert flow.work is not None
        self.framing = Framing(viewer, flow, flow.work.review, style, layer)
        self.layer, self.source = layer, flow.work.source
        self.helpers: dict[str, Layer] = {}
        self._viewer, self._flow = viewer, flow
        self._update, self._rest = Soon(owner, self._paint), Soon(owner, self._paint, CAMERA_REST)
        for timer in (self._update, self._rest):
            self.callback(timer.deleteLater)
            self.callback(timer.stop)
        self._stale = self._travelling = True
        if marks in viewer.layers:
            self._adopt("marks", marks)
        self._clicks = Clicks(self.framing, self.source)
        self._listen()
        self._editing = self.enter_context(Editing(owner, flow, layer, self.source))
        self._on_transform()

    def _listen(self) -> None:
        viewer, layer, dims = self._viewer, self.layer, self._viewer.dims
        self.to(self._flow.changed, self.redraw)
        self.to(self._flow.closing, self._finish)
        self.to(self._flow.selected, self._on_selected)
        self.to(layer.events.mode, self._update.ask)
        for event in (viewer.scene.camera.events, dims.events.point, viewer.canvas.events.size):
            self.to(event, self._rest.ask)
        for event in (
            layer.events.visible,
            dims.events.ndisplay,
            dims.events.order,
            viewer.events.theme,
        ):
            self.to(event, self.redraw)
        for movable in filter(None, (layer, self.source)):
            for name in ("scale", "translate", "rotate", "shear", "affine"):
                self.to(getattr(movable.events, name), self._on_transform)
        viewer.mouse_drag_callbacks.append(self._clicks.on_mouse)
        self.callback(viewer.mouse_drag_callbacks.remove, self._clicks.on_mouse)

    def redraw(self) -> None:
        self._stale = True
        self._update.ask()

    def travel(self) -> None:
        """Take the camera to the selection, or to the whole worm."""
        self._travelling = True
        self._update.ask()

    def _finish(self) -> None:
        """Leave the layer up to date and undimmed."""
        if self.layer in self._viewer.layers:
            self._editing.write_features()
            self._paint_nuclei()

    def _on_selected(self, show: bool) -> None:
        self._clicks.forget()
        self._travelling |= show
        self._update.ask()

    def _on_transform(self) -> None:
        if self.source is not None:
            follow_transform(self.layer, self.source)
        for helper in self.helpers.values():
            follow_transform(helper, self.layer)
        self.framing.forget_geometry()
        self.redraw()

    def _paint(self) -> None:
        self._editing.write_points()
        if self._stale and not self._flow.restarting:
            self._stale = False
            self._editing.write_features()
        if self._travelling or (self.framing.geometry.paired and "template" not in self.helpers):
            self._travelling = False
            self.framing.show_selection()
        self._rest.stop()
        self._paint_nuclei()
        self._paint_template()
        self._paint_lines()
        self._paint_marks()
        self._select_point()
        self._help()

    def _help(self) -> None:
        """napari's own hint names the number keys, which are the review's now."""
        self.layer.help = HELP
        if self._viewer.layers.selection.active is self.layer:
            self._viewer.help = HELP

    def _helper(self, role: str) -> Layer:
        """Made when first needed, and again if the user removed it."""
        layers = self._viewer.layers
        if role not in self.helpers or self.helpers[role] not in layers:
            self._adopt(role, _NEW_HELPER[role](self.layer))
        return self.helpers[role]

    def _adopt(self, role: str, helper: Layer) -> None:
        layers, self.helpers[role] = self._viewer.layers, helper
        active = layers.selection.active
        if helper not in layers:
            layers.append(helper)  # napari's list complains of an insertion
        neighbour = self.helpers.get("template") if role == "lines" else self.layer
        place = layers.index(neighbour if neighbour in layers else self.layer)
        layers.move(layers.index(helper), place + (role == "marks"))
        layers.selection.active = active
        self.to(helper.events.visible, self.redraw)

    def _paint_nuclei(self) -> None:
        self._editing.write_points()
        framing, layer = self.framing, self.layer
        if not layer.visible:
            return
        paint_nuclei(
            layer,
            framing.geometry,
            colouring=framing.style.colouring,
            spotlight=framing.spotlights[0] if self._viewer.dims.ndisplay == 3 else None,
            hollow=shows_image(self._viewer),
            background=framing.background,
        )

    def _select_point(self) -> None:
        """napari's Delete key acts on its own selection, which must be the one that is shown."""
        self._editing.write_points()
        layer, row = self.layer, self._flow.row
        wanted = set() if row is None else {row}
        if not layer.visible:
            return
        if layer.selected_data != wanted and (layer.mode == "pan_zoom" or not layer.selected_data):
            layer.selected_data = wanted

    def _paint_template(self) -> None:
        framing = self.framing
        if not framing.geometry.paired:
            for role in ("template", "lines"):
                if (layer := self.helpers.pop(role, None)) and layer in self._viewer.layers:
                    self._viewer.layers.remove(layer)
            return
        layer = self._helper("template")
        pairs.paint_template(layer, framing.geometry, framing.spotlights[1], framing.background)

    def _paint_lines(self) -> None:
        framing, geometry = self.framing, self.framing.geometry
        if geometry.annotation is not None and geometry.paired:
            pairs.paint_lines(
                self._helper("lines"),
                geometry,
                geometry.annotation,
                style=framing.style,
                selected=self._flow.row,
                spotlight=framing.spotlights[0],
                width=LINE_PIXELS / self._viewer.scene.camera.zoom,
                background=framing.background,
            )

    def _paint_marks(self) -> None:
        framing, view = self.framing, View.of(self._viewer)
        marks = Marking(framing, view).marks() if view and framing.geometry.annotation else []
        if marks or "marks" in self.helpers:
            paint_marks(self._helper("marks"), marks, framing.geometry, view, framing.background)
