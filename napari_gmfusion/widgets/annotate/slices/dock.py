"""Gives the flow the pixels under its worm, and docks the slices while there is an image."""

from functools import partial

from napari.layers import Labels
from napari.viewer import Viewer
from qtpy.QtCore import QObject, Qt, QTimer
from qtpy.QtWidgets import QMainWindow

from napari_gmfusion.tracking.review.flow import RecordingFlow
from napari_gmfusion.widgets.annotate.canvas.focus import Focus
from napari_gmfusion.widgets.annotate.recording.layers import movies_under
from napari_gmfusion.widgets.annotate.slices import layers
from napari_gmfusion.widgets.annotate.slices.view import SlicesView
from napari_gmfusion.widgets.annotate.workspace import Workspace
from napari_gmfusion.widgets.layers import images_under
from napari_gmfusion.widgets.qt.docks import DISPLAY_NAME
from napari_gmfusion.widgets.qt.listening import Listening, Soon

HEIGHT = 215
CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}
LAYER_EVENTS = {
    *("visible", "data", "paint", "name"),
    *("contrast_limits", "gamma", "colormap", "scale", "translate", "rotate", "affine"),
}


class Slices(QObject):
    def __init__(
        self, owner: QObject, viewer: Viewer, flow: RecordingFlow, workspace: Workspace
    ) -> None:
        super().__init__(owner)
        self._viewer, self._flow, self._workspace = viewer, flow, workspace
        self.view: SlicesView | None = None
        self._follower: layers.LabelFollower | None = None
        self._unveiled: Labels | None = None
        self._docked, self._veil = Listening(), Listening()
        self._dismissed = False
        self._look = Soon(self, self._read_layers)
        self.listening = Listening()
        self.listening.to_every_layer(viewer.layers, LAYER_EVENTS, self._on_layers)
        self.listening.callback(self._undock)
        flow.opened.connect(self._on_opened)
        flow.closing.connect(self._let_go)
        flow.changed.connect(self._on_changed)
        flow.selected.connect(self._on_selected)
        flow.previewed.connect(self._redraw)
        flow.turned.connect(self._look.ask)

    def _on_layers(self) -> None:
        if self._flow.work is not None:
            self._look.ask()

    def _on_opened(self) -> None:
        self._follower, self._dismissed = None, False
        self._look.ask()

    def _let_go(self) -> None:
        if self._flow.work is not None:
            self._flow.work.pixels = None
        self._unveil(None)

    def _on_changed(self) -> None:
        """At once, not soon: an export or the next mending may follow in the same breath."""
        if self._follow_review():
            self._read_layers()
        self._redraw()

    def _on_selected(self) -> None:
        if self.view is not None:
            self.view.recentre()
        if self.view is None or self._unveiled is None:
            self._look.ask()

    def _redraw(self) -> None:
        if self.view is not None:
            self.view.redraw.ask()

    def _follow_review(self) -> bool:
        review = self._flow.review
        changed = bool(review and self._follower and self._follower.follow(review))
        if changed:
            self._workspace.keep_backdrop_soon()
        return changed

    def _read_layers(self) -> None:
        flow, viewer, layer = self._flow, self._viewer, self._workspace.layer
        if flow.work is None or layer is None or layer not in viewer.layers:
            self._undock()
            return
        nuclei, labels, frame = flow.work.review.nuclei, None, 0
        if (recording := flow.recording) is None:
            labels = layers.segmentation_under(viewer, layer, self._workspace.source, nuclei)
            images = images_under(viewer, layer if labels is None else labels)
        else:
            given, frame = recording.source or recording.stain, recording.frame - recording.first
            wanted = self.view or flow.nucleus or flow.cell  # a frame may be slow to read
            movies = movies_under(viewer, given) if given and wanted else []
            images = [movie for movie in movies if 0 <= frame < movie.level_shapes[0][0]]
        self._take_up(labels)
        images = layers.one_image(images)
        pixels = layers.pixels_of(layer, labels, images, nuclei, frame)
        flow.work.pixels = None if recording else pixels  # whose nuclei cannot be mended
        if not images:
            self._undock()
        elif self.view is None and flow.annotation and (flow.nucleus or flow.cell):
            self._dock()
        if self.view is not None:
            self.view.images, self.view.pixels, self.view.frame = images, pixels, frame
        self._unveil(labels if self.view is not None else None)
        self._redraw()

    def _take_up(self, labels: Labels | None) -> None:
        if labels is not (self._follower and self._follower.layer):
            self._follower = None if labels is None else layers.LabelFollower(labels)
            self._follow_review()

    def _unveil(self, labels: Labels | None) -> None:
        """Hide the labels that the slices outline, once: the user may want them back to paint."""
        if labels is not self._unveiled:
            self._veil.close()
            self._unveiled = labels
            if labels is not None and labels.visible:
                labels.visible = False
                # Not at once: napari may be in the middle of removing layers.
                self._veil.callback(QTimer.singleShot, 0, partial(self._show_again, labels))

    def _show_again(self, labels: Labels) -> None:
        if labels in self._viewer.layers and labels is not self._unveiled:
            labels.visible = True

    def _focus(self) -> Focus | None:
        canvas = self._workspace.canvas
        return None if canvas is None else canvas.framing.focus

    def _dock(self) -> None:
        if self._dismissed:
            return
        self.view = view = SlicesView(self._flow, self._focus)
        name = f"Slices ({DISPLAY_NAME})"
        holder = self._viewer.window.add_dock_widget(view, name=name, area="bottom")
        holder.destroyed.connect(self._on_closed)
        window = holder.parentWidget()
        if isinstance(window, QMainWindow):
            # Under the canvas alone: the card needs the window's whole height.
            for corner, side in CORNERS.items():
                self._docked.callback(window.setCorner, corner, window.corner(corner))
                window.setCorner(corner, side)
            window.resizeDocks([holder], [HEIGHT], Qt.Orientation.Vertical)

    def _on_closed(self) -> None:
        """Slices that the user has closed stay away until the next worm."""
        if self.view is not None and self.view not in self._viewer.window.dock_widgets.values():
            self.view.deleteLater()
            self.view, self._dismissed = None, True
            self._docked.close()
            self._unveil(None)

    def _undock(self) -> None:
        view, self.view = self.view, None
        self._docked.close()
        if view is not None:
            if view in self._viewer.window.dock_widgets.values():
                self._viewer.window.remove_dock_widget(view)
            view.deleteLater()
