"""The layer on top, which holds names, rings and crosses."""

from dataclasses import dataclass

import numpy as np
from napari.layers import Layer, Points

from napari_gmfusion.widgets.annotate.canvas.camera import Array, View
from napari_gmfusion.widgets.annotate.canvas.captions import FONT_POINTS
from napari_gmfusion.widgets.annotate.canvas.drawing import (
    HELPER,
    Geometry,
    point_size,
    restyle,
    transform_of,
)
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import EDGE_WIDTH, RING_WIDTH

CLEAR = np.zeros(4)
LEAST_RADIUS_PIXELS = 3


@dataclass(frozen=True)
class Mark:
    place: Array
    colour: Array
    scale: float = 0.0
    """Its size against a nucleus's; 0 for text alone."""
    symbol: str = "disc"
    filled: bool = False
    text: str = ""


def new_marks_layer(nuclei_layer: Layer) -> Points:
    return Points(
        ndim=3,
        name="names and marks",
        blending="translucent_no_depth",
        canvas_size_limits=(0, 10000),
        text={"string": {"constant": ""}, "size": FONT_POINTS, "blending": "translucent_no_depth"},
        metadata={HELPER: True},
        **transform_of(nuclei_layer),
    )


def paint_marks(
    layer: Points, marks: list[Mark], geometry: Geometry, view: View | None, background: Array
) -> None:
    if not layer.visible:
        return
    if view is None or not marks:
        restyle(layer, size=0.0)
        layer.text.visible = False
        return
    # The layer never shrinks, which napari's asynchronous slicing would not survive.
    marks = marks + [Mark(marks[0].place, CLEAR)] * (len(layer.data) - len(marks))
    places = view.onto_slice(np.array([mark.place for mark in marks]))
    scales = np.array([mark.scale for mark in marks])
    colours = np.array([mark.colour for mark in marks])
    filled = np.array([[mark.filled] for mark in marks])
    radius = max(geometry.radius, LEAST_RADIUS_PIXELS / view.zoom)
    layer.text.visible = False  # or it is laid out anew for each change below
    restyle(
        layer,
        data=geometry.placement.to_data(places),
        size=point_size(layer, 2 * radius * scales),
        symbol=[mark.symbol for mark in marks],
        border_width=np.where(filled[:, 0], EDGE_WIDTH, RING_WIDTH / np.maximum(scales, 1) ** 2),
        border_color=np.where(scales[:, None] == 0, CLEAR, np.where(filled, background, colours)),
        face_color=np.where(filled, colours, CLEAR),
    )
    layer.text.string = {"array": np.array([mark.text for mark in marks]), "default": ""}
    layer.text.color = {"array": colours, "default": CLEAR}
    layer.text.visible = True
