"""Where the parts of a review lie in the viewer, and taking the camera to them."""

from enum import Enum
from functools import lru_cache

import numpy as np
from napari.layers import Points
from napari.viewer import Viewer
from numpy.typing import NDArray

from napari_gmfusion.review import Review
from napari_gmfusion.review.anatomy import Anatomy, axes_of_atlas
from napari_gmfusion.review.evidence import Evidence
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas import camera
from napari_gmfusion.widgets.annotate.canvas.camera import Array, Placement, View
from napari_gmfusion.widgets.annotate.canvas.drawing import Geometry
from napari_gmfusion.widgets.annotate.canvas.focus import Focus
from napari_gmfusion.widgets.annotate.canvas.palette import Layout, Style
from napari_gmfusion.widgets.annotate.canvas.template import beside

# Zooms, as the pixels between neighbouring nuclei.
CLOSE_UP_PIXELS = 90
SPOTLIGHT_PIXELS = 18
MARGIN = 1.8
"""Around what is framed, in spacings."""
PANEL_SHARE = 0.31
"""Of the canvas's height."""
LEAST_FOR_PANELS = (480, 400)
"""A smaller canvas has no room for the atlas beside the worm."""
UNTOUCHED_DEGREES, NEW_POSE_DEGREES = 2, 25

_evidence = lru_cache(maxsize=1)(Evidence)


class Aspect(Enum):
    """The standard views: what points to the right, and what up, by anterior, dorsal and left."""

    SIDE = (-1, 0, 0), (0, 1, 0)
    TOP = (-1, 0, 0), (0, 0, -1)
    ACROSS = (0, 0, 1), (0, 1, 0)


class Framing:
    def __init__(self, viewer: Viewer, flow: Flow, style: Style, layer: Points) -> None:
        self.viewer, self.flow, self.style, self.layer = viewer, flow, style, layer
        self.straight = False
        self.listed: frozenset[str] | None = None
        """The nuclei that a search has left in the list, if one has narrowed it."""
        self._aspect = Aspect.SIDE
        self._aimed: Array | None = None
        """The view's axes as they were last set here. Once the user turns it, it stays theirs."""
        self._geometry: tuple[object, Geometry] | None = None
        self._focus: tuple[object, Focus | None] | None = None
        self._anatomy: tuple[object, Anatomy, Anatomy] | None = None
        self._looking = np.array([[0.0, -1, 0], [-1, 0, 0]])
        """Up and forward when the worm was framed, which the template is laid out by."""

    @property
    def review(self) -> Review:
        assert self.flow.review is not None
        return self.flow.review

    @property
    def view(self) -> View | None:
        return View.of(self.viewer, self.layer)

    @property
    def geometry(self) -> Geometry:
        key = (self.review.state, self.style.layout, self.straight)
        if self._geometry is None or self._geometry[0] != key:
            self._geometry = key, self._survey()
        return self._geometry[1]

    @property
    def focus(self) -> Focus | None:
        flow = self.flow
        key = (self.geometry, flow.nucleus, flow.group, flow.cell, flow.preview)
        if self._focus is None or self._focus[0] != key:
            self._focus = key, Focus.of(flow, self.geometry)
        return self._focus[1]

    @property
    def close_up(self) -> Focus | None:
        """What all else is dimmed around. From afar, that would only hide the worm."""
        close = self.viewer.scene.camera.zoom * self.geometry.spacing >= SPOTLIGHT_PIXELS
        return self.focus if close else None

    @property
    def side_by_side(self) -> bool:
        return self.review.atlas.template is not None and self.style.layout is Layout.BESIDE

    @property
    def background(self) -> Array:
        return np.array([*self.viewer.canvas.background_color[:3], 1.0])

    @property
    def aspect(self) -> Aspect | None:
        """The standard view that is on, if the user has not turned away from it."""
        view = self.view
        if view is None or view.flat:
            return None
        untouched = self._aimed is None or _within(view.axes, self._aimed, UNTOUCHED_DEGREES)
        return self._aspect if untouched else None

    @property
    def evidence(self) -> Evidence:
        state = self.review.state
        assert state.solved is not None
        return _evidence(state.solved, state.atlas)

    def place_of_compass(self, view: View) -> Array | None:
        """The axes turn with a bent body, so they are shown for the part that is in view."""
        if self.focus is not None:
            return self.focus.place
        nuclei = self.geometry.nuclei
        seen = nuclei[self.geometry.in_sight(nuclei, view)]
        return seen.mean(axis=0) if 0 < len(seen) < len(nuclei) / 2 else None

    def panel_height(self, view: View) -> int:
        roomy = (view.size >= LEAST_FOR_PANELS).all()
        shown = roomy and self.style.panels and not self.side_by_side
        return round(PANEL_SHARE * view.size[1]) if shown else 0

    def body_axes(self, place: Array | None) -> Array | None:
        """Anterior, dorsal and left in the world, at a place or on the whole, if they are known."""
        anatomy, axes = self.geometry.anatomy, axes_of_atlas(self.review.atlas)
        return None if anatomy is None or axes is None else axes @ anatomy.turn_at(place)

    def is_listed(self) -> NDArray[np.bool_]:
        listed = self.listed
        return np.array([listed is None or id_ in listed for id_ in self.review.nuclei.ids], bool)

    def forget_geometry(self) -> None:
        self._geometry = self._anatomy = None

    def choose(self, aspect: Aspect) -> None:
        self.viewer.dims.ndisplay = 3
        self._aspect, self._aimed = aspect, None

    def is_askew(self) -> bool:
        """Whether a standard view is on which a new pose has outdated."""
        view, wanted = self.view, self._wanted_axes() if self.aspect else None
        if view is None or wanted is None:
            return False
        return self._aimed is None or not _within(view.axes[:2], wanted, NEW_POSE_DEGREES)

    def show_selection(self) -> None:
        """Frame all that is in question, or else the whole worm."""
        if len(self.review.nuclei) == 0:
            return
        self._turn()
        geometry, focus, view = self.geometry, self.focus, self.view
        if view is None:
            return
        margin = MARGIN * geometry.spacing
        if focus is None:
            shown = [geometry.nuclei, geometry.cells] if geometry.paired else [geometry.nuclei]
            camera.frame(self.viewer, view, np.concatenate(shown), margin)
            return
        places = [focus.extent, *[geometry.cells[focus.cells]] * self.side_by_side]
        camera.frame(
            self.viewer,
            view,
            places[0] if view.flat else np.concatenate(places),
            margin,
            closest=CLOSE_UP_PIXELS / geometry.spacing,
            covered=self.panel_height(view),
            through=focus.place,
        )

    def _turn(self) -> None:
        standard, unturned = self.aspect is not None, self._aimed is None
        wanted = self._wanted_axes() if standard else None
        if wanted is not None:
            camera.turn(self.viewer, *wanted)
        elif self.focus is None:
            camera.turn_side_on(self.viewer, self.geometry.nuclei)
        if (view := self.view) is None:
            return
        if wanted is not None:
            self._aimed = view.axes
        if self.focus is None or unturned:
            self._looking, self._geometry = view.axes[1:], None

    def _wanted_axes(self) -> Array | None:
        """An atlas with no known axes has its own x, y and z stand in for them."""
        anatomy, axes = self.geometry.anatomy, axes_of_atlas(self.review.atlas)
        if anatomy is None or (self.flow.running and not self.review.state.posed):
            return None
        place = None if self.focus is None or self.side_by_side else self.focus.place
        axes = np.diag([-1.0, 1, -1]) if axes is None else axes
        return np.array(self._aspect.value) @ axes @ anatomy.turn_at(place)

    def _survey(self) -> Geometry:
        placement, state = Placement.of(self.layer), self.review.state
        nuclei, solved = placement.to_world(state.nuclei.points), state.solved
        if solved is None:
            return Geometry(
                placement=placement, nuclei=nuclei, cells=nuclei[:0], expected=nuclei[:0]
            )
        cells = expected = placement.to_world(solved.expected)
        if self._anatomy is None or self._anatomy[0] != (solved, self.straight):
            places = placement.to_world(solved.nuclei.points)
            bent = shown = Anatomy(solved, state.atlas, places, expected)
            if self.straight:
                shown = Anatomy(solved, state.atlas, *map(bent.straightened, (places, expected)))
            self._anatomy = (solved, self.straight), bent, shown
        _, bent, shown = self._anatomy
        if self.straight:
            nuclei, cells = bent.straightened(nuclei), bent.straightened(cells)
            expected = cells
        if (template := state.atlas.template) and self.side_by_side and len(nuclei):
            up, forward = self._looking
            shape = state.atlas.means if self.straight else template.positions
            cells = self._steadied(beside(shape, cells, nuclei, forward, up))
        return Geometry(
            annotation=state.annotation,
            anatomy=shown,
            placement=placement,
            nuclei=nuclei,
            cells=cells,
            expected=expected,
        )

    def _steadied(self, template: Array) -> Array:
        """Each decision shifts the fit a little, which should not shake the template."""
        if self._geometry is not None:
            shown = self._geometry[1]
            if shown.cells.shape == template.shape and np.allclose(
                shown.cells, template, rtol=0, atol=shown.spacing
            ):
                return shown.cells
        return template


def _within(axes: Array, others: Array, degrees: float) -> bool:
    return bool(((axes * others).sum(axis=1) > np.cos(np.radians(degrees))).all())
