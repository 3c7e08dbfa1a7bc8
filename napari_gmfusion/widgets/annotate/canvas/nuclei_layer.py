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
    RING_RADIUS,
    Geometry,
    point_size,
    restyle,
    transform_of,
)
from napari_gmfusion.widgets.layers import axes_of, calibration, origin_of

ZYX = (2, 1, 0)
NAME_ENDING = " (annotated)"
RING_WIDTH = 0.04


def new_nuclei_layer(nuclei: Nuclei, source: Layer | None, placement: dict[str, Any]) -> Points:
    """A copy, so that the user's own layer stays as it came. With none, `placement` holds."""
    title = source.name if source else worm_stem(nuclei.source) if nuclei.source else "worm"
    calibrated = calibration(nuclei.voxel_size, lengths=nuclei.unit == "um")
    transform = transform_of(source) if source else placement or calibrated
    places = axes_of(source or Points(ndim=3, **transform)).places if source or placement else ZYX
    return Points(
        nuclei.points[:, np.argsort(places)],
        name=title + NAME_ENDING,
        face_color=palette.GREY,
        border_width=0,
        shading="spherical",
        canvas_size_limits=(6, 10000),
        metadata=origin_of(nuclei),
        **transform,
    )


def made_like(spare: Points, model: Points) -> Points:
    """A layer that is in the viewer already, with the nuclei and the place of a new one."""
    spare.visible, spare.mode, spare.selected_data = True, "pan_zoom", set()
    spare.data, spare.features = model.data, {}
    spare.name, spare.metadata = model.name, model.metadata
    for name, value in transform_of(model).items():
        if not np.array_equal(getattr(spare, name), value):
            setattr(spare, name, value)
    return spare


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


def paint_nuclei(layer: Points, geometry: Geometry, colours: Array, *, hollow: bool) -> None:
    """`hollow` draws rings, through which an image can be seen."""
    annotation = geometry.annotation
    if len(layer.data) == 0:
        return
    radius = RING_RADIUS * geometry.spacing if hollow else geometry.radius
    restyle(
        layer,
        size=point_size(layer, np.full(len(colours), 2 * radius)),
        symbol=[palette.STATUS_SYMBOLS[each] for each in annotation.status]
        if annotation
        else "disc",
        border_width=RING_WIDTH if hollow else 0,
        border_color=colours,
        face_color=colours * [1, 1, 1, 0 if hollow else 1],
    )
    look = ("translucent_no_depth", "none") if hollow else ("translucent", "spherical")
    if (layer.blending, layer.shading) != look:
        layer.blending, layer.shading = look
