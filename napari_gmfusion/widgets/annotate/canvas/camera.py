"""Between the worm and the screen. World coordinates are napari's last three."""

from dataclasses import dataclass

import numpy as np
from napari.layers import Layer, Points
from napari.viewer import Viewer
from numpy.typing import NDArray
from scipy.spatial import KDTree

from napari_gmfusion.widgets.layers import axes_of

Array = NDArray[np.float64]

MIN_CLICK_PIXELS = 7
NEARLY_PARALLEL = 0.3
"""The sine of the angle between two directions."""


@dataclass(frozen=True)
class Placement:
    """A layer's map from data coordinates to the world's."""

    matrix: Array
    origin: Array
    places: list[int]
    """Where x, y and z lie among the last three axes."""

    @classmethod
    def of(cls, layer: Layer) -> "Placement":
        corners = np.eye(layer.ndim + 1, layer.ndim, k=-1)[[0, -3, -2, -1]]
        origin, *ends = (np.array(layer.data_to_world(corner))[-3:] for corner in corners)
        places = [place - (layer.ndim - 3) for place in axes_of(layer).places]
        return cls(np.array(ends) - origin, origin, places)

    def to_world(self, points: Array) -> Array:
        """From x, y, z as `Nuclei` has them."""
        return points @ self.matrix[self.places] + self.origin


@dataclass(frozen=True)
class View:
    """What the camera sees now. Pixels count from the upper left of the view, as Qt's do."""

    centre: Array
    axes: Array
    """Rows: across the screen, up the screen, and into it."""
    zoom: float
    size: Array
    """Width and height in pixels."""
    corner: Array
    """Where it begins on the canvas, of which in grid mode it has only a part."""
    flat: bool
    """Whether a slice is shown, which then passes through `centre`."""
    eye: float = np.inf
    """The distance from the eye to `centre`, which is finite in perspective."""

    @classmethod
    def of(cls, viewer: Viewer, layer: Layer | None = None) -> "View | None":
        """That which shows `layer`. None while an axis other than the last three is displayed."""
        camera, dims = viewer.scene.camera, viewer.dims
        shown = [axis - (dims.ndim - 3) for axis in dims.displayed]
        if dims.ndim < 3 or min(shown) < 0:
            return None
        centre, axes = np.array(dims.point[-3:], dtype=float), np.zeros((3, 3))
        centre[shown] = camera.center[-len(shown) :]
        corner, size = _viewbox(viewer, layer)
        if len(shown) == 2:
            depth, vertical, horizontal = map(str, camera.orientation)
            axes[0, shown[1]] = 1 if horizontal == "right" else -1
            axes[1, shown[0]] = 1 if vertical == "up" else -1
            axes[2, 3 - sum(shown)] = 1 if depth == "away" else -1
            return cls(centre, axes, camera.zoom, size, corner, flat=True)
        up, forward = camera.up_direction, camera.view_direction
        hand = 1 if str(camera.handedness) == "right" else -1
        axes[:, shown] = hand * np.cross(forward, up), up, forward
        slope = 2 * np.tan(np.radians(camera.perspective) / 2)
        eye = size[1] / camera.zoom / slope if slope else np.inf
        return cls(centre, axes, camera.zoom, size, corner, flat=False, eye=eye)

    def pixels(self, world: Array) -> Array:
        across = (world - self.centre) @ self.axes[:2].T * [self.zoom, -self.zoom]
        nearness = np.maximum(1 + self.depth(world) / self.eye, 1e-3)
        return across / nearness[..., None] + self.size / 2

    def depth(self, world: Array) -> Array:
        return (world - self.centre) @ self.axes[2]


def _viewbox(viewer: Viewer, layer: Layer | None) -> tuple[Array, Array]:
    canvas, layers = viewer.canvas, viewer.layers
    whole = np.array(canvas.size[::-1], dtype=float)
    if not (canvas.grid.enabled and layer in layers and layer and layer.visible):
        return np.zeros(2), whole
    size = np.array(canvas.viewbox_size(layers)[::-1], dtype=float)
    place = np.array(canvas.grid.position(layers.index(layer), layers)[::-1])
    gaps = np.maximum(np.array(canvas.grid.actual_shape(layers)[::-1]) - 1, 1)
    return place * (whole - size) / gaps, size


def spacing(world: Array) -> float:
    """The usual distance from a nucleus to its nearest neighbour."""
    distinct = np.unique(world, axis=0)
    if len(distinct) < 2:
        return 1.0
    return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))


def long_axis(world: Array) -> Array:
    axis = np.linalg.eigh(np.cov(world.T, bias=True))[1][:, -1]
    return axis * np.sign(axis[np.abs(axis).argmax()])


def across(axis: Array, direction: Array) -> Array:
    """The unit vector at right angles to both, or any to `axis` if they are nearly parallel."""
    normal = np.cross(axis, direction)
    if np.linalg.norm(normal) < NEARLY_PARALLEL:
        normal = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    return normal / np.linalg.norm(normal)


def pick(
    world: Array, in_front: NDArray[np.bool_], view: View, pixel: Array, radius: float
) -> int | None:
    """The foremost point under a pixel, or else the nearest that it narrowly misses.

    napari's own picking works in data coordinates, and so misses on anisotropic layers.
    """
    if len(world) == 0:
        return None
    miss, reach = np.linalg.norm(view.pixels(world) - pixel, axis=1), radius * view.zoom
    for hits in ((miss <= reach) & in_front, miss <= reach):
        if hits.any():
            return int(np.where(hits, view.depth(world), np.inf).argmin())
    return int(miss.argmin()) if miss.min() <= reach + MIN_CLICK_PIXELS else None


def look_at(viewer: Viewer, place: Array, zoom: float) -> None:
    """Centre the camera on a place, and in 2D go to its slice."""
    dims, first = viewer.dims, viewer.dims.ndim - 3
    if min(dims.displayed) < first:
        return
    for axis in dims.not_displayed:
        if axis >= first:
            dims.set_point(axis, place[axis - first])
    centre = tuple(place[axis - first] for axis in dims.displayed)
    viewer.scene.camera.center = (*viewer.scene.camera.center[: 3 - len(centre)], *centre)
    viewer.scene.camera.zoom = zoom


def turn(viewer: Viewer, right: Array, up: Array) -> None:
    """In 3D, have these two directions point to the right and up."""
    view = View.of(viewer)
    if view is not None and not view.flat:
        forward = np.cross(right, up) * np.linalg.det(view.axes)
        shown = [axis - (viewer.dims.ndim - 3) for axis in viewer.dims.displayed]
        viewer.scene.camera.set_view_direction(tuple(forward[shown]), tuple(up[shown]))


def turn_side_on(viewer: Viewer, world: Array) -> None:
    """In 3D, lay the worm across the screen by as small a turn as will do."""
    if (view := View.of(viewer)) is not None:
        axis = long_axis(world)
        wanted = np.array([axis, across(axis, view.axes[2])])
        turn(viewer, *np.where((wanted * view.axes[:2]).sum(1, keepdims=True) < 0, -wanted, wanted))


def frame(
    viewer: Viewer,
    view: View,
    world: Array,
    margin: float,
    *,
    closest: float = np.inf,
    covered: int = 0,
    through: Array | None = None,
) -> None:
    """Fill the view with these points, but for the `covered` pixels at its foot.

    A slice passes `through` a place, if one is given.
    """
    seen = world @ view.axes.T
    low, high = seen.min(axis=0), seen.max(axis=0)
    zoom = min(closest, ((view.size - [0, covered]) / (high - low + 2 * margin)[:2]).min())
    middle = (low + high) / 2 - [0, covered / 2 / zoom, 0]
    if through is not None:
        middle[2] = through @ view.axes[2]
    look_at(viewer, middle @ view.axes, float(zoom))


def show_worm(viewer: Viewer, layer: Layer) -> None:
    """Show a new layer in 3D, with the worm lying across the canvas and filling it."""
    viewer.dims.ndisplay = 3
    if not isinstance(layer, Points) or layer.ndim != 3 or len(layer.data) < 4:
        viewer.fit_to_view(layers=[layer])
        return
    placement = Placement.of(layer)
    world = placement.to_world(layer.data[:, placement.places])
    viewer.scene.camera.angles = (0, 0, 0)
    turn_side_on(viewer, world)
    if (view := View.of(viewer, layer)) is not None:
        frame(viewer, view, world, 2 * spacing(world))
