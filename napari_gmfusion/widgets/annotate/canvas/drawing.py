"""What the parts of the canvas share: where things are, and how layers are made and changed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer

from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.review.anatomy import Anatomy
from napari_gmfusion.widgets.annotate.canvas.camera import Array, Placement, View, spacing

HELPER = "gmfusion_helper"
"""The key in a layer's metadata that marks it as decoration, and so no input."""

SLICE_REACH = 0.6
"""How far from a slice a nucleus is still shown in it, in usual spacings."""
NEIGHBOURS = 14
"""How many nuclei a close-up shows besides those in question."""
RADIUS, RING_RADIUS = 0.26, 0.5
"""In usual spacings: of a nucleus's ball, and of its ring over an image, which clears the stain."""
FADED = 0.3
"""What is left of the colour of a nucleus that is not of interest."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """One moment of a review in world coordinates."""

    annotation: Annotation | None = None
    anatomy: Anatomy | None = None
    placement: Placement
    nuclei: Array
    expected: Array
    cells: Array
    """Where each cell is drawn: as `expected`, unless a template lies beside the worm."""

    @cached_property
    def spacing(self) -> float:
        return spacing(self.nuclei)

    @property
    def radius(self) -> float:
        return RADIUS * self.spacing

    @property
    def paired(self) -> bool:
        return self.annotation is not None and self.annotation.partners is not None

    def in_sight(self, world: Array, view: View) -> np.ndarray:
        """Which places are on the canvas and, in 2D, close to the slice."""
        pixels = view.pixels(world)
        seen = np.asarray(((pixels >= 0) & (pixels <= view.size)).all(axis=1))
        if view.flat:
            slice_step = np.abs(self.placement.matrix @ view.axes[2]).max()
            seen &= np.abs(view.depth(world)) <= max(SLICE_REACH * self.spacing, slice_step / 2)
        return seen

    def near(self, world: Array, places: Array | None) -> np.ndarray:
        """Which of `world` are in the spotlight around `places`; all, if there are none."""
        if places is None:
            return np.ones(len(world), dtype=bool)
        distances = np.linalg.norm(world[:, None] - places, axis=2).min(axis=1)
        return distances <= np.sort(distances)[: NEIGHBOURS + len(places) // 2].max(initial=0)


def shows_image(viewer: Viewer) -> bool:
    return any(isinstance(layer, Image | Labels) and layer.visible for layer in viewer.layers)


def transform_of(layer: Layer) -> dict[str, Any]:
    """The arguments that put a new 3D layer where this one's last three axes are."""
    by_axis = ("scale", "translate", "units", "axis_labels")
    transform = {name: getattr(layer, name)[-3:] for name in by_axis}
    if layer.ndim == 3:
        transform |= {"rotate": layer.rotate, "shear": layer.shear}
        transform["affine"] = layer.affine.affine_matrix.copy()
    return transform


def follow_transform(layer: Layer, leader: Layer) -> None:
    ours, theirs = Placement.of(layer), Placement.of(leader)
    if not (np.allclose(ours.matrix, theirs.matrix) and np.allclose(ours.origin, theirs.origin)):
        for name, value in transform_of(leader).items():
            setattr(layer, name, value)


def point_size(layer: Layer, diameter: float | Array) -> Array:
    """napari measures points in steps of the last axis."""
    return np.asarray(diameter) / abs(layer.scale[-1])


def faded(colours: Array, lit: np.ndarray, background: Array) -> Array:
    """Dim by mixing, since translucent points would hide those behind them."""
    return np.where(lit[:, None], colours, FADED * colours + (1 - FADED) * background)


def restyle(layer: Layer, **properties: Any) -> None:
    """Set those properties that differ, and redraw once: each would send all data to the canvas."""
    different = False
    if not layer.visible:  # napari does not slice a hidden layer, and trips over its stale view
        return
    with layer.events.blocker_all():
        for name, value in properties.items():
            present = getattr(layer, name)
            if _same(present, value):
                continue
            different = True
            if _writable(layer, name, value):
                present[:] = value
            else:
                setattr(layer, name, value)
    if different:
        layer.refresh(extent=False, thumbnail=False, highlight=False)


def _writable(layer: Layer, name: str, value: Any) -> bool:
    """Whether to write in place: these setters redraw even while the layer's events are blocked."""
    if name.endswith("_color"):
        return bool(getattr(layer, f"{name}_mode") == "direct")
    if name not in ("size", "data"):
        return False
    present = getattr(layer, name)  # napari's first sizes are integers, which would round ours
    return present.dtype.kind == "f" and np.shape(value) == present.shape


def _same(present: Any, wanted: Any) -> bool:
    present, wanted = np.asarray(present), np.asarray(wanted)
    if wanted.ndim == present.ndim and wanted.shape != present.shape:
        return False
    if wanted.dtype.kind == "f":
        return bool(np.allclose(present, wanted))
    return bool((present == wanted).all())
