"""Where the parts of a review lie in the viewer, and taking the camera to them."""

import numpy as np
from napari.layers import Points
from napari.viewer import Viewer

from napari_gmfusion.review import Review
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas import camera
from napari_gmfusion.widgets.annotate.canvas.camera import Array, Placement, View
from napari_gmfusion.widgets.annotate.canvas.drawing import Geometry
from napari_gmfusion.widgets.annotate.canvas.pairs import beside
from napari_gmfusion.widgets.annotate.canvas.palette import Layout, Style

# Two zooms, as the pixels between neighbouring nuclei.
CLOSE_UP_PIXELS = 90
SPOTLIGHT_PIXELS = 30

Places = tuple[Array | None, Array | None]
"""One in the worm, and one in the template."""


class Framing:
    def __init__(
        self, viewer: Viewer, flow: Flow, review: Review, style: Style, layer: Points
    ) -> None:
        self.viewer, self.flow, self.review = viewer, flow, review
        self.style, self.layer = style, layer
        self._geometry: tuple[object, Geometry] | None = None
        self._looking = np.array([[0.0, -1, 0], [-1, 0, 0]])
        """Up and forward when the worm was framed, which the template is laid out by."""

    @property
    def geometry(self) -> Geometry:
        key = (self.review.state, self.style.layout)
        if self._geometry is None or self._geometry[0] != key:
            self._geometry = key, self._survey()
        return self._geometry[1]

    @property
    def side_by_side(self) -> bool:
        return self.review.atlas.template is not None and self.style.layout is Layout.BESIDE

    @property
    def background(self) -> Array:
        return np.array([*self.viewer.canvas.background_color[:3], 1.0])

    @property
    def spotlights(self) -> Places:
        """What all else is dimmed around. From afar, that would only hide the worm."""
        close = self.viewer.scene.camera.zoom * self.geometry.spacing >= SPOTLIGHT_PIXELS
        return self._places_of_interest() if close else (None, None)

    def forget_geometry(self) -> None:
        self._geometry = None

    def show_whole_worm(self) -> None:
        if len(self.review.nuclei) == 0:
            return
        camera.turn_side_on(self.viewer, self.geometry.nuclei)
        if view := View.of(self.viewer):
            self._looking = view.axes[1:]
            self.forget_geometry()
        geometry = self.geometry
        shown = [geometry.nuclei, geometry.cells] if geometry.paired else [geometry.nuclei]
        camera.frame(self.viewer, np.concatenate(shown), 2 * geometry.spacing)

    def show_selection(self) -> None:
        """Go close, with the partner in view too; a zoom that is nearly as close is kept."""
        geometry, view = self.geometry, View.of(self.viewer)
        place, partner = self._places_of_interest()
        if place is None:
            self.show_whole_worm()
        elif view is not None:
            zoom = CLOSE_UP_PIXELS / geometry.spacing
            zoom = view.zoom if view.zoom > zoom / 2 else zoom
            if partner is not None and not view.flat:
                apart = np.abs(view.axes[:2] @ (partner - place)) + 6 * geometry.spacing
                place, zoom = (place + partner) / 2, min(zoom, (view.size / apart).min())
            camera.look_at(self.viewer, place, zoom)

    def _survey(self) -> Geometry:
        placement, annotation = Placement.of(self.layer), self.review.state.annotation
        nuclei = placement.to_world(self.review.nuclei.points)
        cells = placement.to_world(annotation.expected) if annotation else nuclei[:0]
        template = self.review.atlas.template
        if template and self.side_by_side and len(cells) and len(nuclei):
            up, forward = self._looking
            cells = self._steadied(beside(template.positions, cells, nuclei, forward, up))
        return Geometry(annotation=annotation, placement=placement, nuclei=nuclei, cells=cells)

    def _steadied(self, template: Array) -> Array:
        """Each decision shifts the fit a little, which should not shake the template."""
        if self._geometry is not None:
            shown = self._geometry[1]
            if shown.cells.shape == template.shape and np.allclose(
                shown.cells, template, rtol=0, atol=shown.spacing
            ):
                return shown.cells
        return template

    def _places_of_interest(self) -> Places:
        geometry, row, sought = self.geometry, self.flow.row, self.flow.cell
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
