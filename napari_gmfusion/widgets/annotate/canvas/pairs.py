"""Worm to worm: the template laid beside or over the worm, and the lines between partners."""

import numpy as np
from napari.layers import Layer, Points, Vectors
from scipy.linalg import orthogonal_procrustes

from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.review.queue import DOUBTFUL
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.camera import Array, across, long_axis
from napari_gmfusion.widgets.annotate.canvas.drawing import (
    HELPER,
    Geometry,
    faded,
    point_size,
    restyle,
    transform_of,
)

TEMPLATE_COLOUR = "#b4b9c2"


def beside(template: Array, expected: Array, worm: Array, forward: Array, up: Array) -> Array:
    """The template in its own shape, turned and scaled like the worm, and just clear of it."""
    shape = template - template.mean(axis=0)
    rotation, scale = orthogonal_procrustes(shape, expected - expected.mean(axis=0))
    placed = shape @ rotation * scale / (shape**2).sum() + expected.mean(axis=0)
    aside = across(long_axis(worm), forward)
    aside *= np.sign(aside @ up) or 1
    gap = 0.3 * np.ptp(placed @ aside)
    return placed + aside * ((worm @ aside).max() - (placed @ aside).min() + gap)


def new_template_layer(nuclei_layer: Layer) -> Points:
    return Points(
        ndim=3,
        name="template (aligned)",
        canvas_size_limits=(5, 10000),
        metadata={HELPER: True},
        **transform_of(nuclei_layer),
    )


def new_lines_layer(nuclei_layer: Layer) -> Vectors:
    return Vectors(
        ndim=3,
        name="pairs",
        vector_style="line",
        opacity=0.9,
        blending="translucent_no_depth",
        metadata={HELPER: True},
        **transform_of(nuclei_layer),
    )


def paint_template(
    layer: Points, geometry: Geometry, spotlight: Array | None, background: Array
) -> None:
    lit = geometry.near(geometry.cells, spotlight)
    points = geometry.placement.to_data(geometry.cells)
    if layer.visible and not np.array_equal(layer.data, points):
        layer.data = points  # unlike `restyle`, this tells napari of the new extent
    restyle(
        layer,
        size=point_size(layer, 1.6 * geometry.radius) * np.where(lit, 1.0, 0.7),
        border_color=background,
        face_color=faded(palette.rgba(TEMPLATE_COLOUR), lit, background),
    )


def paint_lines(
    layer: Vectors,
    geometry: Geometry,
    annotation: Annotation,
    *,
    style: palette.Style,
    selected: int | None,
    spotlight: Array | None,
    width: float,
    background: Array,
) -> None:
    is_selected = np.arange(len(geometry.nuclei)) == selected
    wanted = {
        palette.Lines.ALL: True,
        palette.Lines.DOUBTFUL: annotation.confidence < DOUBTFUL,
        palette.Lines.SELECTED: False,
    }[style.lines]
    rows = np.flatnonzero((wanted | is_selected) & (annotation.assignment >= 0))
    rows = rows[np.argsort(is_selected[rows], kind="stable")]  # the last is drawn on top
    starts = geometry.placement.to_data(geometry.nuclei[rows])
    ends = geometry.placement.to_data(geometry.cells[annotation.assignment[rows]])
    colours = palette.colours(annotation, style.colouring)[rows]
    colours = faded(colours, is_selected[rows] | (spotlight is None), background)
    colours[is_selected[rows], :3] = 1 - np.round(background[:3])
    restyle(
        layer,
        data=np.stack([starts, ends - starts], axis=1),
        edge_width=float(width / np.abs(layer.scale).mean()),
        **({"edge_color": colours} if len(rows) else {}),
    )
