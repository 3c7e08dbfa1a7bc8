"""The strip under a close-up: the same neighbourhood in the atlas, and both from a second side."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QRectF
from scipy.spatial.distance import cdist

from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.camera import Array, View
from napari_gmfusion.widgets.annotate.canvas.compass import seen_from
from napari_gmfusion.widgets.annotate.canvas.focus import Focus
from napari_gmfusion.widgets.annotate.canvas.framing import Framing
from napari_gmfusion.widgets.annotate.canvas.marking import (
    FOCUS_RING,
    SHADE,
    TEMPLATE_COLOUR,
    Marking,
    is_a_name,
)
from napari_gmfusion.widgets.annotate.canvas.marks import Ball, Caption, Picture

TITLE_PIXELS = 18
MARGIN = 0.7
"""Around the nuclei in question, in spacings."""
CLOSEST_PIXELS = 48
"""Between neighbouring nuclei."""
NEIGHBOURS = 5
"""So many named nuclei around those in question are the landmarks, in worm and atlas alike."""
BALL = 0.8
"""Smaller than on the canvas, so that fewer hide each other."""


def panels(framing: Framing, marking: Marking, focus: Focus, view: View) -> list[Picture]:
    geometry, height = framing.geometry, framing.panel_height(view)
    if not (height and focus.cells and geometry.anatomy):
        return []
    usual = geometry.anatomy.usual(focus.cells, focus.expected)
    across, up, forward = view.axes
    body = framing.body_axes(focus.place)
    turned = np.array([across, forward, -up])
    if body is not None and body[1] @ (forward + up) < 0:  # have dorsal up, or look from above
        turned[1:] *= -1
    size = np.array([view.size[0] / 3, height])
    shown = np.concatenate([focus.places, usual[focus.cells]])
    room = (size - [0, TITLE_PIXELS]) / geometry.spacing
    extents = [
        np.ptp(shown @ axes[:2].T, axis=0) / geometry.spacing for axes in (view.axes, turned)
    ]
    zoom = min(CLOSEST_PIXELS / geometry.spacing, (room / (np.array(extents) + 2 * MARGIN)).min())

    made, landmarks = [], _landmarks(geometry.nuclei, marking.annotation.assignment, focus)
    for place, (title, axes) in enumerate(
        [("Atlas", view.axes), ("Worm", turned), ("Atlas", turned)]
    ):
        seen = shown @ axes.T
        centre = (seen.min(axis=0) + seen.max(axis=0)) / 2 + [0, TITLE_PIXELS / 2 / zoom, 0]
        corner = view.corner + np.array([place * size[0], view.size[1] - height])
        small = replace(view, centre=centre @ axes, axes=axes, zoom=zoom, size=size, corner=corner)
        side = seen_from(body, axes) or ("same view" if axes is view.axes else "turned by 90°")
        picture = Picture(
            replace(small, flat=False, eye=np.inf),
            BALL * geometry.radius * zoom,
            framing.background,
            veil=1.0,
            title=f"{title}, {side}",
            middle=focus.place,
        )
        if title == "Atlas":
            _add_atlas(picture, framing, marking, focus, usual, landmarks)
        else:
            marking.add_focus(picture, focus, brief=True)
            for row in landmarks:
                _add_neighbour(
                    picture, marking, marking.nucleus(row), marking.annotation.names[row]
                )
        picture.write_captions([QRectF(0, 0, size[0], TITLE_PIXELS)])
        made.append(picture)
    return made


def _add_atlas(
    picture: Picture,
    framing: Framing,
    marking: Marking,
    focus: Focus,
    usual: Array,
    landmarks: list[int],
) -> None:
    cells = marking.annotation.cells

    def ball(cell: int) -> Ball:
        colour = None
        if framing.style.colouring is palette.Colouring.OWN:
            colour = framing.evidence.expected_colour(cells[cell], marking.colours[:, :3])
        plain = SHADE * marking.hues.get(cells[cell], TEMPLATE_COLOUR)
        return Ball(usual[cell], plain if colour is None else np.append(colour, 1))

    for cell in focus.cells:
        hue = marking.hues[cells[cell]]
        picture.balls += [ball(cell), Ball(usual[cell], hue, FOCUS_RING, ring=1)]
        picture.captions.append(Caption(usual[cell], hue, cells[cell], True, FOCUS_RING))
    for cell in marking.annotation.assignment[landmarks].tolist():
        _add_neighbour(picture, marking, ball(cell), cells[cell])


def _add_neighbour(picture: Picture, marking: Marking, ball: Ball, name: str) -> None:
    picture.neighbours.append(marking.neighbour(ball))
    if is_a_name(name):
        picture.captions.append(Caption(ball.place, marking.inks.plain, name))


def _landmarks(nuclei: Array, assignment: NDArray[np.int64], focus: Focus) -> list[int]:
    nearest = np.argsort(cdist(nuclei, focus.places).min(axis=1)).tolist()
    return [row for row in nearest if assignment[row] >= 0 and row not in focus.names][:NEIGHBOURS]
