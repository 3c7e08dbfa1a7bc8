"""The layers of one review, kept in step with it and with the camera."""

from collections.abc import Callable

from napari.layers import Layer
from qtpy.QtCore import QTimer

from napari_gmfusion.widgets.annotate.canvas import pairs
from napari_gmfusion.widgets.annotate.canvas.camera import View
from napari_gmfusion.widgets.annotate.canvas.clicks import Clicks
from napari_gmfusion.widgets.annotate.canvas.composition import Composition
from napari_gmfusion.widgets.annotate.canvas.drawing import Geometry, follow_transform
from napari_gmfusion.widgets.annotate.canvas.editing import Editing
from napari_gmfusion.widgets.annotate.canvas.marks import Mark, new_marks_layer, paint_marks
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import paint_nuclei, write_features
from napari_gmfusion.widgets.annotate.canvas.stage import Stage, shows_image
from napari_gmfusion.widgets.qt.listening import Listening

CAMERA_REST_MILLISECONDS = 80
LINE_PIXELS = 1.6
# No angle brackets, as in napari's own hints: Qt would take <P> and <S> for HTML.
HELP = "press P to add points, S to select them, Z to move the view"

_NEW_HELPER: dict[str, Callable[[Layer], Layer]] = {
    "marks": new_marks_layer,
    "template": pairs.new_template_layer,
    "lines": pairs.new_lines_layer,
}


class Scene(Listening):
    """Draws on the stage's layer, and on helper layers around it.

    `source` is the user's layer, and `marks` a layer of marks to take over from the last worm.
    """

    def __init__(self, stage: Stage, source: Layer | None, marks: Layer | None = None) -> None:
        super().__init__()
        self.stage, self.layer, self.source = stage, stage.layer, source
        self.helpers: dict[str, Layer] = {}
        self._viewer, self._coordinator = stage.viewer, stage.coordinator
        self._chores = stage.coordinator.chores
        self._paints = (
            self._paint_nuclei,
            self._paint_template,
            self._paint_lines,
            self._compose_marks,
            self._select_point,
        )
        others = (self._write_features, self._travel, self._help, self._follow_transform)
        self.callback(self._chores.drop, *self._paints, self._paint_marks, *others)
        self._composed: tuple[list[Mark], Geometry, View | None] | None = None
        if marks in self._viewer.layers:
            self._adopt("marks", marks)
        self._clicks = Clicks(stage, source)
        self._rest = QTimer(self._coordinator)
        self._rest.setSingleShot(True)
        self._rest.setInterval(CAMERA_REST_MILLISECONDS)
        self.callback(self._rest.deleteLater)
        self._listen()
        self._editing = self.enter_context(Editing(stage, source))
        self._chores.add(self._follow_transform, self._travel, self._help)
        self.redraw()

    def _listen(self) -> None:
        viewer, layer, dims = self._viewer, self.layer, self._viewer.dims
        self.to(self._coordinator.changed, self.redraw)
        self.to(self._coordinator.selected, self._on_selected)
        self.to(self._rest.timeout, self._repaint)
        self.to(layer.events.mode, self._on_mode)
        for event in (viewer.scene.camera.events, dims.events.point, viewer.canvas.events.size):
            self.to(event, self._on_camera)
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
        self._chores.add(self._write_features, *self._paints)

    def travel(self) -> None:
        """Take the camera to the selection, or to the whole worm."""
        self._chores.drop(*self._paints)
        self._chores.add(self._travel)

    def leave(self) -> None:
        """Stop following the review, and leave its layer up to date and undimmed."""
        self.close()
        if self.layer in self._viewer.layers:
            self._paint_nuclei()
            self._write_features()

    def _on_selected(self, show: bool) -> None:
        self._clicks.forget()
        if show:
            self.travel()
        else:
            self._repaint()

    def _on_camera(self) -> None:
        self._rest.start()

    def _on_mode(self) -> None:
        self._chores.add(self._help)

    def _on_transform(self) -> None:
        self._chores.add(self._follow_transform)
        self.redraw()

    def _follow_transform(self) -> None:
        if self.source is not None:
            follow_transform(self.layer, self.source)
        for helper in self.helpers.values():
            follow_transform(helper, self.layer)
        self.stage.forget_geometry()

    def _travel(self) -> None:
        self.stage.show_selection()
        self._rest.stop()
        self._repaint()

    def _repaint(self) -> None:
        self._chores.add(*self._paints)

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

    def _write_features(self) -> None:
        self._editing.write_points()
        if not self._coordinator.restarting:
            write_features(self.layer, self.stage.review.state)

    def _paint_nuclei(self) -> None:
        self._editing.write_points()
        stage, layer = self.stage, self.layer
        if not layer.visible:
            return
        paint_nuclei(
            layer,
            stage.geometry,
            colouring=stage.style.colouring,
            spotlight=stage.spotlights[0] if self._viewer.dims.ndisplay == 3 else None,
            hollow=shows_image(self._viewer),
            background=stage.background,
        )

    def _select_point(self) -> None:
        """napari's Delete key acts on its own selection, which must be the one that is shown."""
        self._editing.write_points()
        layer, row = self.layer, self._coordinator.row
        wanted = set() if row is None else {row}
        if not layer.visible:
            return
        if layer.selected_data != wanted and (layer.mode == "pan_zoom" or not layer.selected_data):
            layer.selected_data = wanted

    def _paint_template(self) -> None:
        stage = self.stage
        if not stage.geometry.paired:
            for role in ("template", "lines"):
                if (layer := self.helpers.pop(role, None)) and layer in self._viewer.layers:
                    self._viewer.layers.remove(layer)
            return
        if "template" not in self.helpers:
            self._chores.add(self._travel)  # to take in both worms
        layer = self._helper("template")
        pairs.paint_template(layer, stage.geometry, stage.spotlights[1], stage.background)

    def _paint_lines(self) -> None:
        stage, geometry = self.stage, self.stage.geometry
        if geometry.annotation is not None and geometry.paired:
            pairs.paint_lines(
                self._helper("lines"),
                geometry,
                geometry.annotation,
                style=stage.style,
                selected=self._coordinator.row,
                spotlight=stage.spotlights[0],
                width=LINE_PIXELS / self._viewer.scene.camera.zoom,
                background=stage.background,
            )

    def _compose_marks(self) -> None:
        stage, view = self.stage, View.of(self._viewer)
        marks = Composition(stage, view).marks() if view and stage.geometry.annotation else []
        if marks or "marks" in self.helpers:
            self._composed = marks, stage.geometry, view
            self._chores.add(self._paint_marks)  # together they would hold the window too long

    def _paint_marks(self) -> None:
        if self._composed is not None:
            paint_marks(self._helper("marks"), *self._composed, self.stage.background)
