"""The worm's own layer: a point for each nucleus, which napari's tools may edit."""

from typing import Any

import numpy as np
from napari.layers import Layer, Points

from napari_gmfusion.io import worm_stem
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.review.state import State
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.camera import Array
from napari_gmfusion.widgets.annotate.canvas.drawing import (
    Geometry,
    faded,
    point_size,
    restyle,
    transform_of,
)
from napari_gmfusion.widgets.layers import axes_of, origin_of

ZYX = (2, 1, 0)
NAME_ENDING = " (annotated)"
RING_WIDTH, EDGE_WIDTH = 0.14, 0.06


def new_nuclei_layer(nuclei: Nuclei, source: Layer | None, placement: dict[str, Any]) -> Points:
    """A copy, so that the user's own layer stays as it came. With none, `placement` holds."""
    title = source.name if source else worm_stem(nuclei.source) if nuclei.source else "worm"
    transform = transform_of(source) if source else placement or {"scale": nuclei.voxel_size[::-1]}
    places = axes_of(source or Points(ndim=3, **transform)).places if source or placement else ZYX
    return Points(
        nuclei.points[:, np.argsort(places)],
        name=title + NAME_ENDING,
        face_color=palette.GREY,
        border_width=0,
        canvas_size_limits=(6, 10000),
        metadata=origin_of(nuclei),
        **transform,
    )


def write_features(layer: Points, state: State) -> None:
    """For napari's status bar and table, and for File > Save."""
    features: dict[str, Any] = {"id": state.nuclei.ids, "name": state.nuclei.names}
    if state.annotation is not None:
        labelling = state.annotation.labelling()
        features |= {
            "name": labelling.names,
            "confidence": labelling.confidence,
            "status": [str(status) for status in labelling.status],
            "alternatives": [";".join(names) for names in labelling.alternatives],
        }
        if labelling.partners is not None:
            features["partner"] = labelling.partners
    others = {
        title: column for title, column in state.nuclei.columns.items() if title not in features
    }
    layer.features = {title: np.asarray(column) for title, column in (features | others).items()}


def paint_nuclei(
    layer: Points,
    geometry: Geometry,
    *,
    colouring: palette.Colouring,
    spotlight: Array | None,
    hollow: bool,
    background: Array,
) -> None:
    """`hollow` draws rings, through which an image can be seen."""
    annotation = geometry.annotation
    if len(layer.data) == 0:
        return
    lit = geometry.near(geometry.nuclei, spotlight)
    diameters = 2 * geometry.radius * np.where(lit, 1.0, 0.6)
    if annotation is None:
        colours, symbols = np.tile(palette.rgba(palette.GREY), (len(lit), 1)), ["disc"] * len(lit)
    else:
        colours = palette.colours(annotation, colouring)
        symbols = [palette.STATUS_SYMBOLS[status] for status in annotation.status]
    colours = faded(colours, lit, background)
    restyle(
        layer,
        size=point_size(layer, diameters),
        symbol=symbols,
        border_width=RING_WIDTH if hollow else EDGE_WIDTH,
        border_color=colours if hollow else background,
        face_color=colours * [1, 1, 1, 0 if hollow else 1],
    )
    blending = "translucent_no_depth" if hollow else "translucent"
    if layer.blending != blending:
        layer.blending = blending
