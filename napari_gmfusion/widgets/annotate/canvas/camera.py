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

    def to_data(self, world: Array) -> Array:
        return (world - self.origin) @ np.linalg.inv(self.matrix)


@dataclass(frozen=True)
class View:
    """What the camera sees now, taken as a parallel projection."""

    centre: Array
    axes: Array
    """Rows: across the screen, up the screen, and into it."""
    zoom: float
    size: Array
    """Width and height in pixels."""
    flat: bool
    """Whether a slice is shown, which then passes through `centre`."""

    @classmethod
    def of(cls, viewer: Viewer) -> "View | None":
        """None while an axis other than the last three is displayed."""
        camera, dims = viewer.scene.camera, viewer.dims
        shown = [axis - (dims.ndim - 3) for axis in dims.displayed]
        if dims.ndim < 3 or min(shown) < 0:
            return None
        centre, up, forward = np.array(dims.point[-3:], dtype=float), np.zeros(3), np.zeros(3)
        centre[shown] = camera.center[-len(shown) :]
        if len(shown) == 2:
            up[shown[0]] = -1
            forward[3 - sum(shown)] = 1
        else:
            up[shown], forward[shown] = camera.up_direction, camera.view_direction
        axes = np.array([np.cross(forward, up), up, forward])
        return cls(centre, axes, camera.zoom, np.array(viewer.canvas.size[::-1]), len(shown) == 2)

    def pixels(self, world: Array) -> Array:
        return (world - self.centre) @ self.axes[:2].T * self.zoom + self.size / 2

    def depth(self, world: Array) -> Array:
        return (world - self.centre) @ self.axes[2]

    def onto_slice(self, world: Array) -> Array:
        return world - np.outer(self.depth(world), self.axes[2]) if self.flat else world

    def shifted(self, world: Array, pixels: Array) -> Array:
        return world + pixels @ self.axes[:2] / self.zoom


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
    if np.linalg.norm(normal) < 0.3:
        normal = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    return normal / np.linalg.norm(normal)


def pick(
    world: Array, in_front: NDArray[np.bool_], origin: Array, ray: Array, radius: float, zoom: float
) -> int | None:
    """The foremost point that the ray hits, or else the nearest that it narrowly misses.

    napari's own picking works in data coordinates, and so misses on anisotropic layers.
    """
    if len(world) == 0:
        return None
    along = (world - origin) @ ray
    miss = np.linalg.norm(world - origin - np.outer(along, ray), axis=1)
    for hits in ((miss <= radius) & in_front, miss <= radius):
        if hits.any():
            return int(np.where(hits, along, np.inf).argmin())
    return int(miss.argmin()) if miss.min() <= radius + MIN_CLICK_PIXELS / zoom else None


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


def turn_side_on(viewer: Viewer, world: Array) -> None:
    """In 3D, lay the worm across the screen by as small a turn as will do."""
    view = View.of(viewer)
    if view is None or view.flat:
        return
    axis = long_axis(world)
    up = across(axis, view.axes[2])
    forward = np.cross(up, axis)
    up *= np.sign(up @ view.axes[1]) or 1
    forward *= np.sign(forward @ view.axes[2]) or 1
    shown = [axis - (viewer.dims.ndim - 3) for axis in viewer.dims.displayed]
    viewer.scene.camera.set_view_direction(tuple(forward[shown]), tuple(up[shown]))


def frame(viewer: Viewer, world: Array, margin: float) -> None:
    """Fill the canvas with these points."""
    view = View.of(viewer)
    if view is None or len(world) == 0:
        return
    seen = world @ view.axes.T
    low, high = seen.min(axis=0), seen.max(axis=0)
    zoom = (view.size / (high - low + 2 * margin)[:2]).min()
    look_at(viewer, (low + high) / 2 @ view.axes, float(zoom))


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
    frame(viewer, world, 2 * spacing(world))
