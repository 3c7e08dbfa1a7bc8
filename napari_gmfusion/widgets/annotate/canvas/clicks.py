"""What a click on the canvas means: select a nucleus, or with a second click pin a pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from napari.viewer import Viewer

from napari_gmfusion.widgets.annotate.canvas.camera import View, pick
from napari_gmfusion.widgets.annotate.canvas.drawing import Geometry
from napari_gmfusion.widgets.annotate.canvas.framing import Framing
from napari_gmfusion.widgets.annotate.canvas.overlay import Overlay

DRAG_PIXELS = 4
LEFT_BUTTON = 1


class Clicks:
    """A mouse callback for the viewer, so that it works whichever layer is active."""

    def __init__(self, framing: Framing, overlay: Overlay, source: Layer | None) -> None:
        self._framing, self._flow, self._style = framing, framing.flow, framing.style
        self._overlay, self._source = overlay, source
        self._first: tuple[str, str] | None = None
        """The first click of a pair: "nucleus" and an id, or "cell" and a name."""

    def forget(self) -> None:
        self._first = None

    def on_mouse(self, viewer: Viewer, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        mode = "pan_zoom" if active is None else active.mode
        if event.button != LEFT_BUTTON or event.modifiers or mode not in ("pan_zoom", "select"):
            return
        start, dragged = np.array(event.pos), False
        yield
        while event.type == "mouse_move":
            dragged = dragged or bool(np.abs(event.pos - start).max() > DRAG_PIXELS)
            yield
        shown = self._overlay.pictures if self._overlay.isVisible() else []
        if not dragged and shown and not any(_holds(panel.view, start) for panel in shown[1:]):
            self._click(shown[0].view, event)

    def _click(self, view: View, event: Any) -> None:
        flow, geometry = self._flow, self._framing.geometry
        annotation = geometry.annotation
        if annotation is None:
            return
        count = len(geometry.nuclei)
        places = np.concatenate([geometry.nuclei, geometry.cells[: None if geometry.paired else 0]])
        seen = np.flatnonzero(geometry.in_sight(places, view))
        # In 3D the nuclei of a close-up are drawn in front of the rest.
        close = None if view.flat else self._framing.close_up
        lit = np.flatnonzero(geometry.near(geometry.nuclei, close.places if close else None))
        pixel = np.array(event.pos) - view.corner
        hit = pick(places[seen], np.isin(seen, lit) & bool(close), view, pixel, geometry.radius)
        by_segment = (view.flat or hit is None) and not self._framing.straight
        segment = self._segment(event) if by_segment else None
        if segment in annotation.nuclei.ids:
            self._chose("nucleus", segment, geometry)
        elif hit is None:
            self.forget()
            flow.said.emit("")
        elif seen[hit] < count:
            self._chose("nucleus", annotation.nuclei.ids[seen[hit]], geometry)
        else:
            self._chose("cell", annotation.cells[seen[hit] - count], geometry)

    def _segment(self, event: Any) -> str | None:
        layer = self._source
        if not (isinstance(layer, Labels) and layer.visible):
            return None
        value = layer.get_value(
            event.position,
            view_direction=event.view_direction,
            dims_displayed=event.dims_displayed,
            world=True,
        )
        label = value[1] if isinstance(value, tuple) else value  # a pyramid adds its level
        return str(label) if label else None

    def _chose(self, side: str, which: str, geometry: Geometry) -> None:
        flow, first = self._flow, self._first
        assert flow.review is not None
        if first is not None and first[0] != side and self._style.click_to_pair:
            pair = dict([first, (side, which)])
            flow.select(pair["nucleus"])
            flow.name(pair["cell"], go_on=False)
            return
        nucleus = which if side == "nucleus" else flow.review.holder_of(which)
        if nucleus is None:
            flow.seek(which, show=False)
        elif flow.cell is not None and not geometry.paired:
            flow.seek(flow.cell, nucleus=nucleus, show=False)
        else:
            flow.select(nucleus)
        if geometry.paired and self._style.click_to_pair:
            self._first = side, which
            other = "template" if side == "nucleus" else "worm"
            flow.said.emit(
                f"Click a nucleus of the {other} to pin the pair, or empty space not to."
            )


def _holds(view: View, pixel: np.ndarray) -> bool:
    return bool(((view.corner <= pixel) & (pixel <= view.corner + view.size)).all())
