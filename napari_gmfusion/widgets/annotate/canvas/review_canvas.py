"""The open review on napari's canvas, kept in step with the flow and with the camera."""

import numpy as np
from napari.layers import Points
from napari.viewer import Viewer
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QWidget

from napari_gmfusion.errors import InputError
from napari_gmfusion.review.anatomy import state_axes
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.clicks import Clicks
from napari_gmfusion.widgets.annotate.canvas.drawing import faded, follow_transform, shows_image
from napari_gmfusion.widgets.annotate.canvas.editing import Editing
from napari_gmfusion.widgets.annotate.canvas.framing import Aspect, Framing
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import paint_nuclei
from napari_gmfusion.widgets.annotate.canvas.overlay import Overlay
from napari_gmfusion.widgets.annotate.canvas.palette import Style
from napari_gmfusion.widgets.annotate.canvas.view_bar import ASPECTS, STRAIGHTEN, ViewBar
from napari_gmfusion.widgets.qt.listening import Listening, Soon

# No angle brackets, as in napari's own hints: Qt would take <P> and <S> for HTML.
HELP = "press P to add points, S to select them, Z to move the view"
PATIENCE_MILLISECONDS = 200
"""Most decisions are worked out by then, and a frame in between would only hold them up."""
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine")


class ReviewCanvas(Listening):
    """The nuclei are points of `layer`. All else is painted over `surface`, napari's canvas."""

    def __init__(
        self,
        owner: QObject,
        surface: QWidget,
        viewer: Viewer,
        flow: Flow,
        style: Style,
        layer: Points,
    ) -> None:
        super().__init__()
        self.layer, self.source = layer, flow.work.source if flow.work else None
        self.framing = Framing(viewer, flow, style, layer)
        self.overlay, self.bar = Overlay(surface, self.framing), ViewBar(surface)
        self._viewer, self._flow = viewer, flow
        self._update = Soon(owner, self._follow_flow)
        self._patience = Soon(owner, self._follow_review, PATIENCE_MILLISECONDS)
        for timer in (self._update, self._patience):
            self.callback(timer.deleteLater)
            self.callback(timer.stop)
        for part in (self.overlay, self.bar):
            self.callback(part.deleteLater)
            self.callback(part.hide)
        self._stale = self._travelling = True
        self._clicks = Clicks(self.framing, self.overlay, self.source)
        self._listen()
        self._editing = self.enter_context(Editing(owner, flow, layer, self.source))
        self._on_transform()

    def _listen(self) -> None:
        viewer, flow, layer, dims = self._viewer, self._flow, self.layer, self._viewer.dims
        self.to(flow.changed, self.redraw)
        self.to(flow.selected, self._on_selected)
        self.to(flow.previewed, self.overlay.redraw)
        self.to(flow.closing, self._finish)
        self.bar.chosen.connect(self.show_view)
        for event in (viewer.scene.camera.events, dims.events.point, viewer.canvas.events.size):
            self.to(event, self._on_camera)
        for event in (
            *(layer.events.mode, dims.events.ndisplay, dims.events.order, viewer.events.theme),
            *(viewer.canvas.grid.events, viewer.layers.events.reordered),
        ):
            self.to(event, self._update.ask)
        # Of any layer, since an image changes how nuclei are drawn.
        self.to_every_layer(viewer.layers, ["visible"], self._update.ask)
        for movable in filter(None, (layer, self.source)):
            for name in TRANSFORMS:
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

    def narrow_to(self, nuclei: frozenset[str] | None) -> None:
        """Dim the nuclei that a search has left out."""
        self.framing.listed = nuclei
        self._update.ask()

    def set_in_view(self, in_view: bool) -> None:
        """While the user attends to another worm, nothing of this one is painted over it."""
        self.overlay.setVisible(in_view)
        self._update.ask()

    def show_view(self, key: str) -> None:
        """Go to the standard view of this key, or straighten the worm or bend it again."""
        framing = self.framing
        if framing.geometry.annotation is None:
            return
        if key == STRAIGHTEN:
            self.layer.mode = "pan_zoom"
            framing.choose(framing.aspect or Aspect.SIDE)
            framing.straight = not framing.straight
        else:
            framing.choose(ASPECTS[key])
        self.travel()

    def take_as_side_view(self, *, left_is_near: bool | None) -> None:
        """The user has turned anterior to the left, and dorsal up. None takes that back."""
        framing, view, anatomy = self.framing, self.framing.view, self.framing.geometry.anatomy
        if view is None or anatomy is None:
            return
        turn = anatomy.turn_at(framing.focus.place if framing.focus else None)
        axes = view.axes * np.array([[-1], [1], [-1 if left_is_near else 1]]) @ turn.T
        try:
            state_axes(framing.review.atlas, None if left_is_near is None else axes)
        except InputError as error:
            self._flow.warned.emit(str(error))
            return
        words = "The names tell the axes" if left_is_near is None else "These axes hold"
        self._flow.said.emit(f"{words} from now on, for every worm that this atlas names.")
        framing.choose(Aspect.SIDE)
        self.travel()

    def _on_selected(self, show: bool) -> None:
        self._clicks.forget()
        self._travelling |= show
        self._update.ask()

    def _on_camera(self) -> None:
        self.overlay.redraw()
        shown = (
            self.layer.visible and not self.overlay.isHidden() and self._flow.annotation is not None
        )
        self.bar.follow(self.framing.aspect, straight=self.framing.straight, shown=shown)

    def _on_transform(self) -> None:
        if self.source is not None:
            follow_transform(self.layer, self.source)
        self.framing.forget_geometry()
        self._update.ask()

    def _finish(self) -> None:
        """Leave the layer up to date."""
        if self.layer in self._viewer.layers:
            self.framing.listed = None
            self._editing.write_features()
            self._paint_nuclei()

    def _follow_flow(self) -> None:
        self._editing.write_points()
        if not self._flow.restarting:
            self._patience.stop()
            self._follow_review()
        elif not self._patience.isActive():
            self._patience.ask()

    def _follow_review(self) -> None:
        framing, layer = self.framing, self.layer
        if self._flow.going_on:  # the next question comes in a moment, and is drawn once
            return
        if self._flow.annotation is None and layer not in self._viewer.layers:
            return  # there is nothing to see yet, and drawing would hold the solver up
        # napari's slices and tools work where the nuclei really are.
        if framing.straight and (self._viewer.dims.ndisplay == 2 or layer.mode != "pan_zoom"):
            framing.straight, self._travelling = False, True
        if self._travelling or (self._stale and framing.is_askew()):
            self._travelling = False
            framing.show_selection()
        if not self._flow.restarting:  # else the names are about to change again
            if self._stale:
                self._stale = False
                self._editing.write_features()
            self._paint_nuclei()
        self._select_point()
        self._on_camera()
        if layer.help != HELP:  # napari's own names the number keys, which are the review's now
            layer.help = HELP
        if self._viewer.layers.selection.active is layer:
            self._viewer.help = HELP

    def _paint_nuclei(self) -> None:
        framing, annotation = self.framing, self._flow.annotation
        colours = palette.rgba(palette.GREY)
        if annotation is not None:
            colours = palette.colours(annotation, framing.style.colouring)
        colours = faded(colours, framing.is_listed(), framing.background)
        paint_nuclei(self.layer, framing.geometry, colours, hollow=shows_image(self._viewer))

    def _select_point(self) -> None:
        """napari's Delete key acts on its own selection, which must be the one that is shown."""
        layer, row = self.layer, self._flow.row
        wanted = set() if row is None else {row}
        if not layer.visible:
            return
        if layer.selected_data != wanted and (layer.mode == "pan_zoom" or not layer.selected_data):
            layer.selected_data = wanted
