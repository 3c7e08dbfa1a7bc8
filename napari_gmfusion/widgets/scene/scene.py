"""The layers of one review, kept in step with it and with the camera."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from napari.layers import Image, Labels, Layer, Points
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from napari_gmfusion.review import Review
from napari_gmfusion.review.edits import PointEdit
from napari_gmfusion.widgets.coordinator import Coordinator
from napari_gmfusion.widgets.listening import Listening
from napari_gmfusion.widgets.scene import camera, pairs, palette
from napari_gmfusion.widgets.scene.camera import Array, Placement, View
from napari_gmfusion.widgets.scene.clicks import Clicks
from napari_gmfusion.widgets.scene.drawing import Geometry, follow_transform
from napari_gmfusion.widgets.scene.marks import Composition, new_marks_layer, paint_marks
from napari_gmfusion.widgets.scene.nuclei_layer import paint_nuclei, write_features
from napari_gmfusion.widgets.scene.point_watcher import PointWatcher

CAMERA_REST_MILLISECONDS = 80
CLOSE_UP_PIXELS = 90
"""The usual spacing of nuclei on the screen, when the camera goes to one."""
SPOTLIGHT_PIXELS = 30
LINE_PIXELS = 1.6


class Scene(Listening):
    """Draws `review` on `layer`, and on helper layers above it. `source` is the user's layer."""

    def __init__(
        self,
        viewer: Viewer,
        coordinator: Coordinator,
        review: Review,
        style: palette.Style,
        layer: Points,
        source: Layer | None,
    ) -> None:
        super().__init__()
        self.viewer, self.coordinator, self.review, self.style = viewer, coordinator, review, style
        self.layer, self.source = layer, source
        self.helpers: dict[str, Layer] = {}
        self._geometry: tuple[object, Geometry] | None = None
        self._ids_used = {*review.nuclei.ids, *(row.get("id", "") for row in review.nuclei.skipped)}
        self._looking = np.array([[0.0, -1, 0], [-1, 0, 0]])
        """Up and forward when the worm was framed, which the template is laid out by."""
        self._paints = (self._paint_nuclei, self._paint_template, self._paint_lines)
        self._clicks = Clicks(coordinator, style, self.geometry, self._spotlights, source)
        self._watcher = self._watch(layer)
        if isinstance(source, Points) and not (watcher := self._watch(source)).in_step:
            watcher.close()  # its rows are no longer the review's

        self._rest = QTimer(coordinator)
        self._rest.setSingleShot(True)
        self._rest.setInterval(CAMERA_REST_MILLISECONDS)
        self.callback(self._rest.deleteLater)
        self.to(self._rest.timeout, self._after_camera)
        self.to(coordinator.changed, self.redraw)
        self.to(coordinator.selected, self._on_selected)
        for event in (
            viewer.scene.camera.events,
            viewer.dims.events.point,
            viewer.canvas.events.size,
        ):
            self.to(event, self._on_camera)
        for event in (
            layer.events.visible,
            viewer.dims.events.ndisplay,
            viewer.dims.events.order,
            viewer.events.theme,
        ):
            self.to(event, self.redraw)
        for moved in filter(None, (layer, source)):
            for name in ("scale", "translate", "rotate", "shear", "affine"):
                self.to(getattr(moved.events, name), self._on_transform)
        viewer.mouse_drag_callbacks.append(self._clicks.on_mouse)
        self.callback(viewer.mouse_drag_callbacks.remove, self._clicks.on_mouse)
        self.callback(
            coordinator.chores.drop,
            *self._paints,
            self._paint_marks,
            self._write_features,
            self._travel,
            self._show_help,
            self.overview,
        )
        self.to(layer.events.mode, self._correct_help)
        self._correct_help()
        self._watcher.look()  # it may have been edited while the widget was closed
        coordinator.chores.add(self.overview)
        self.redraw()

    def geometry(self) -> Geometry:
        state = self.review.state
        key = (state, self.style.layout)
        if self._geometry is None or self._geometry[0] != key:
            placement, annotation = Placement.of(self.layer), state.annotation
            nuclei = placement.to_world(state.nuclei.points)
            cells = placement.to_world(annotation.expected) if annotation else nuclei[:0]
            template = state.atlas.template
            if (
                annotation
                and template
                and len(nuclei)
                and self.style.layout is palette.Layout.BESIDE
            ):
                up, forward = self._looking
                cells = pairs.beside(template.positions, cells, nuclei, forward, up)
            geometry = Geometry(
                annotation=annotation, placement=placement, nuclei=nuclei, cells=cells
            )
            self._geometry = key, geometry
        return self._geometry[1]

    def redraw(self) -> None:
        self.coordinator.chores.add(*self._paints, self._paint_marks, self._write_features)

    def overview(self) -> None:
        """Show the whole worm, side on."""
        if len(self.review.nuclei) == 0:
            return
        camera.turn_side_on(self.viewer, self.geometry().nuclei)
        if view := View.of(self.viewer):
            self._looking, self._geometry = view.axes[1:], None
        geometry = self.geometry()
        shown = [geometry.nuclei, geometry.cells] if geometry.paired else [geometry.nuclei]
        camera.frame(self.viewer, np.concatenate(shown), 2 * geometry.spacing)
        self.redraw()

    def leave(self) -> None:
        """Stop following the review, and leave its layer up to date and in plain colours."""
        self.close()
        if self.layer in self.viewer.layers:
            self._paint_nuclei()
            self._write_features()

    # What the user does

    def _watch(self, layer: Points) -> PointWatcher:
        watcher = PointWatcher(layer, self.review.nuclei, self._taken_ids, self._on_edit)
        return self.enter_context(watcher)

    def _taken_ids(self) -> Iterable[str]:
        # An id is never given again, or a new point would inherit a deleted one's name.
        self._ids_used.update(self.review.nuclei.ids)
        return self._ids_used

    def _on_edit(self, edit: PointEdit) -> None:
        present = self.review.state.rows
        moved = {nucleus: place for nucleus, place in edit.moved.items() if nucleus in present}
        edit = replace(edit, moved=moved, deleted=edit.deleted.intersection(present))
        if edit:
            self._ids_used.update(edit.added)
            self.coordinator.act(lambda review: review.edit_points(edit))
            if len(edit.added) == 1:
                self.coordinator.select(*edit.added)

    def _on_selected(self, show: bool) -> None:
        self._clicks.forget()
        if show:  # first, since what is painted depends on the camera
            self.coordinator.chores.drop(*self._paints, self._paint_marks)
            self.coordinator.chores.add(self._travel)
        self.coordinator.chores.add(*self._paints, self._paint_marks)

    def _correct_help(self) -> None:
        self.coordinator.chores.add(self._show_help)

    def _show_help(self) -> None:
        """napari's own hint names the number keys, which are the review's now."""
        self.layer.help = "use <P> to add points, <S> to select them, <Z> to move the view"
        if self.viewer.layers.selection.active is self.layer:
            self.viewer.help = self.layer.help

    def _on_camera(self) -> None:
        self._rest.start()

    def _after_camera(self) -> None:
        self.coordinator.chores.add(self._paint_marks, *self._paints)

    def _on_transform(self) -> None:
        self._geometry = None
        self.redraw()

    def _travel(self) -> None:
        geometry, view = self.geometry(), View.of(self.viewer)
        place, partner = self._places_of_interest()
        if self.coordinator.cell is not None:
            place = partner if geometry.paired else place
        if place is None:
            self.overview()
        elif view is not None:
            zoom = CLOSE_UP_PIXELS / geometry.spacing
            zoom = view.zoom if view.zoom > zoom / 2 else zoom
            if partner is not None and not view.flat:
                apart = np.abs(view.axes[:2] @ (partner - place)) + 6 * geometry.spacing
                place, zoom = (place + partner) / 2, min(zoom, (view.size / apart).min())
            camera.look_at(self.viewer, place, zoom)
            self._rest.stop()

    # Painting

    def _places_of_interest(self) -> tuple[Array | None, Array | None]:
        """The place of interest in the worm, and that in the template."""
        geometry, row, sought = self.geometry(), self.coordinator.row, self.coordinator.cell
        annotation = geometry.annotation
        if annotation is None:
            return None, None
        if sought in annotation.cells:
            cell = annotation.cells.index(sought)
            place = geometry.placement.to_world(annotation.expected[cell])
        elif row is not None:
            place, cell = geometry.nuclei[row], int(annotation.assignment[row])
            if cell < 0 and annotation.alternatives[row]:
                cell = annotation.cells.index(annotation.alternatives[row][0][0])
        else:
            return None, None
        return place, geometry.cells[cell] if geometry.paired and cell >= 0 else None

    def _spotlights(self) -> tuple[Array | None, Array | None]:
        """Where the rest is dimmed around. From afar, that would only hide the worm."""
        close = self.viewer.scene.camera.zoom * self.geometry().spacing >= SPOTLIGHT_PIXELS
        return self._places_of_interest() if close else (None, None)

    @property
    def _background(self) -> Array:
        return np.array([*self.viewer.canvas.background_color[:3], 1.0])

    @property
    def _over_image(self) -> bool:
        return any(isinstance(each, Image | Labels) and each.visible for each in self.viewer.layers)

    def _helper(self, role: str) -> Layer:
        """Made when first needed, and again if the user removed it."""
        layers = self.viewer.layers
        if role not in self.helpers or self.helpers[role] not in layers:
            make = {
                "marks": new_marks_layer,
                "template": pairs.new_template_layer,
                "lines": pairs.new_lines_layer,
            }[role]
            active, self.helpers[role] = layers.selection.active, make(self.layer)
            neighbour = self.helpers.get("template") if role == "lines" else self.layer
            place = layers.index(neighbour if neighbour in layers else self.layer)
            layers.append(self.helpers[role])  # napari's list complains of an insertion
            layers.move(len(layers) - 1, place + (role == "marks"))
            layers.selection.active = active
            self.to(self.helpers[role].events.visible, self.redraw)
        follow_transform(self.helpers[role], self.layer)
        return self.helpers[role]

    def _write_points(self) -> None:
        if self.source is not None:
            follow_transform(self.layer, self.source)
        self._watcher.write(self.review.nuclei)

    def _write_features(self) -> None:
        self._write_points()
        if not (self.coordinator.running and self.review.state.posed):  # else about to change
            write_features(self.layer, self.review.state)

    def _paint_nuclei(self) -> None:
        self._write_points()
        if not self.layer.visible:
            return
        paint_nuclei(
            self.layer,
            self.geometry(),
            colouring=self.style.colouring,
            spotlight=self._spotlights()[0] if self.viewer.dims.ndisplay == 3 else None,
            hollow=self._over_image,
            background=self._background,
        )
        # napari's Delete key acts on its own selection, which must be the one that is shown.
        row = self.coordinator.row
        if self.layer.mode == "pan_zoom" or (row is not None and not self.layer.selected_data):
            wanted = set() if row is None else {row}
            if self.layer.selected_data != wanted:
                self.layer.selected_data = wanted

    def _paint_template(self) -> None:
        if not self.geometry().paired:
            for role in ("template", "lines"):
                if (layer := self.helpers.pop(role, None)) and layer in self.viewer.layers:
                    self.viewer.layers.remove(layer)
            return
        if "template" not in self.helpers and self.coordinator.nucleus is None:
            self.coordinator.chores.add(self.overview)
        layer = self._helper("template")
        pairs.paint_template(layer, self.geometry(), self._spotlights()[1], self._background)

    def _paint_lines(self) -> None:
        geometry = self.geometry()
        if geometry.annotation is not None and geometry.paired:
            pairs.paint_lines(
                self._helper("lines"),
                geometry,
                geometry.annotation,
                style=self.style,
                selected=self.coordinator.row,
                spotlight=self._spotlights()[0],
                width=LINE_PIXELS / self.viewer.scene.camera.zoom,
                background=self._background,
            )

    def _paint_marks(self) -> None:
        geometry, view, state = self.geometry(), View.of(self.viewer), self.review.state
        annotation, row = geometry.annotation, self.coordinator.row
        marks = []
        if annotation is not None and view is not None:
            colours = palette.colours(annotation, self.style.colouring)
            changed = [state.rows[nucleus] for nucleus in state.changed if nucleus in state.rows]
            composition = Composition(
                geometry, annotation, view, self._background, self._spotlights()
            )
            composition.add_neighbouring_slices(colours)
            if not self._over_image:
                composition.add_neighbours(colours)
                composition.add_doubtful(colours)
            composition.add_changed(changed)
            if (sought := self.coordinator.cell) in annotation.cells:
                composition.add_cell(annotation.cells.index(sought), f"{sought}?", chief=True)
            if row is not None:
                composition.add_selection(row, colours[row], solid=not self._over_image)
            composition.add_names(self.style.naming, changed)
            if geometry.paired and self.style.naming is palette.Naming.ROOMY:
                composition.add_template_names()
            if (
                geometry.paired
                and self._spotlights()[0] is None
                and self.style.layout is palette.Layout.BESIDE
            ):
                composition.add_titles()
            marks = composition.marks(over_image=self._over_image)
        paint_marks(self._helper("marks"), marks, geometry, view, self._background)
