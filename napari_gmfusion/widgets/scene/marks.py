"""The layer on top: names, the selection, where candidates are expected, what has changed."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from napari.layers import Layer, Points

from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.review.queue import DOUBTFUL
from napari_gmfusion.widgets.commands import ALTERNATIVES
from napari_gmfusion.widgets.scene import palette
from napari_gmfusion.widgets.scene.camera import Array, View
from napari_gmfusion.widgets.scene.captions import FONT_POINTS, LINE_PIXELS, place_captions
from napari_gmfusion.widgets.scene.drawing import (
    HELPER,
    Geometry,
    point_size,
    restyle,
    transform_of,
)
from napari_gmfusion.widgets.scene.nuclei_layer import EDGE_WIDTH, RING_WIDTH

CLEAR = np.zeros(4)
RENAMED_SCALE = 1.45
FEW = 12
"""Up to so many renamed nuclei all get a caption."""
MOST_ENLARGED = 40
LEAST_RADIUS_PIXELS = 3
HALO = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
"""Shifts in pixels of the copies that set a caption off from what lies beneath it."""
WORTH_MARKING = 0.01
"""Less likely alternatives would only crowd the view."""
SLICE_REACH = 0.6
"""How far from a slice a nucleus is still shown in it, in usual spacings."""


@dataclass(frozen=True)
class Mark:
    place: Array
    colour: Array
    scale: float = 0.0
    """Its size against a nucleus's; 0 for text alone."""
    symbol: str = "disc"
    filled: bool = False
    text: str = ""


@dataclass(frozen=True)
class Caption:
    place: Array
    colour: Array
    text: str
    urgent: bool
    scale: float = 1.0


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


class Composition:
    """The marks for one view of one moment."""

    def __init__(
        self,
        geometry: Geometry,
        annotation: Annotation,
        view: View,
        background: Array,
        spotlights: tuple[Array | None, Array | None],
    ) -> None:
        self._spotlight, self._partner = spotlights
        self.geometry, self.annotation, self.view = geometry, annotation, view
        self._background = background
        dark = background[:3].mean() < 0.5
        self._ink = palette.rgba("#ffffff" if dark else "#000000")
        self._quiet = palette.rgba("#c8ccd2" if dark else "#40444a")
        self._accent = palette.rgba(palette.PINK if dark else "#a0307a")
        self._alert = palette.rgba(palette.ORANGE if dark else palette.VERMILION)
        self._marks: list[Mark] = []
        self._captions: list[Caption] = []
        self._seen = in_sight(geometry.nuclei, geometry, view)
        self._captioned_rows: set[int] = set()
        self._captioned_cells: set[int] = set()

    def add_neighbouring_slices(self, colours: Array) -> None:
        """napari shows a point only in the one slice through its centre."""
        if self.view.flat:
            places = self.geometry.nuclei
            away = self.view.depth(places) / (SLICE_REACH * self.geometry.spacing)
            scales = np.sqrt(np.maximum(1 - away**2, 0.2))  # as a ball's section shrinks
            for row in np.flatnonzero(self._seen).tolist():
                self._add_nucleus(row, colours[row], scales[row], filled=False)

    def add_neighbours(self, colours: Array) -> None:
        """Those in the spotlight again, so that no dimmed nucleus hides them."""
        places = self.geometry.nuclei
        if self._spotlight is not None and not self.view.flat:
            rows = np.flatnonzero(self.geometry.near(places, self._spotlight))
            for row in rows[np.argsort(-self.view.depth(places[rows]))]:
                self._add_nucleus(row, colours[row], 1.0, filled=True)

    def add_doubtful(self, colours: Array) -> None:
        """From afar, the most doubtful nuclei stand out in front of the others."""
        confidence = self.annotation.confidence
        if self.geometry.radius * self.view.zoom < LEAST_RADIUS_PIXELS and not self.view.flat:
            for row in np.argsort(confidence)[:MOST_ENLARGED][::-1]:
                if confidence[row] < DOUBTFUL:
                    self._add_nucleus(row, colours[row], 1.5, filled=True)

    def _add_nucleus(self, row: int, colour: Array, scale: float, *, filled: bool) -> None:
        symbol = palette.STATUS_SYMBOLS[self.annotation.status[row]]
        self._marks.append(Mark(self.geometry.nuclei[row], colour, scale, symbol, filled))

    def add_changed(self, rows: Collection[int]) -> None:
        places = self.geometry.nuclei
        self._marks += [
            Mark(places[row], self._alert, RENAMED_SCALE) for row in rows if self._seen[row]
        ]

    def add_selection(self, row: int, colour: Array, *, solid: bool) -> None:
        place, annotation = self.geometry.nuclei[row], self.annotation
        if solid:  # again, in front of whatever hides it
            self._add_nucleus(row, colour, 1.0, filled=True)
        self._marks.append(Mark(place, self._ink, 1.7))
        self._captions.append(Caption(place, self._ink, annotation.names[row] or "?", True, 1.9))
        self._captioned_rows.add(row)
        if (cell := int(annotation.assignment[row])) >= 0:
            self.add_cell(cell, annotation.cells[cell] if self.geometry.paired else "", chief=True)
        for rank, (name, chance) in enumerate(annotation.alternatives[row][:ALTERNATIVES], start=1):
            if rank == 1 or chance >= WORTH_MARKING:
                self.add_cell(annotation.cells.index(name), f"{rank}: {name}")

    def add_cell(self, cell: int, text: str, *, chief: bool = False) -> None:
        """Where the atlas expects a cell, or a ring on the template's nucleus."""
        place, colour = self.geometry.cells[cell], self._ink if chief else self._accent
        if self.geometry.paired:
            mark = Mark(place, colour, 1.7 if chief else 1.3)
        else:
            mark = Mark(place, colour, 0.55, "cross", filled=True)
        self._marks.append(mark)
        self._captioned_cells.add(cell)
        if text:
            self._captions.append(Caption(place, colour, text, True, mark.scale + 0.2))

    def add_names(self, naming: palette.Naming, changed: Collection[int]) -> None:
        """Renamed nuclei first; then those next to the selection, or else the most doubtful."""
        if naming is palette.Naming.SELECTED:
            return
        annotation, places, spotlight = self.annotation, self.geometry.nuclei, self._spotlight
        doubtful = annotation.confidence < DOUBTFUL
        wanted = self._seen & (self.geometry.near(places, spotlight) | self.view.flat)
        if naming is palette.Naming.DOUBTFUL:
            wanted &= doubtful
        rank = annotation.confidence.copy()
        if spotlight is not None:
            rank = np.linalg.norm(places - spotlight, axis=1)
        renamed = np.isin(np.arange(len(places)), list(changed)) & self._seen
        rank[renamed] = -1
        for row in np.argsort(rank, kind="stable").tolist():
            name = annotation.names[row]
            if not (wanted[row] or renamed[row]) or row in self._captioned_rows or not name:
                continue
            if not name.startswith("#"):
                colour = self._alert if renamed[row] else self._quiet
                if annotation.status[row] is Status.CONFIRMED:
                    colour = palette.rgba("#2fc79b")
                urgent = (
                    bool(renamed[row] and len(changed) <= FEW) or naming is palette.Naming.DOUBTFUL
                )
                scale = RENAMED_SCALE if renamed[row] else 1.0
                self._captions.append(Caption(places[row], colour, name, urgent, scale))

    def add_titles(self) -> None:
        """Say which worm is which, where they lie side by side."""
        worm, template = self.geometry.nuclei, self.geometry.cells
        apart = template.mean(axis=0) - worm.mean(axis=0)
        for title, places, outwards in (("Worm", worm, -apart), ("Template", template, apart)):
            centre, unit = places.mean(axis=0), outwards / (np.linalg.norm(outwards) or 1)
            reach = ((places - centre) @ unit).max() + 3 * LINE_PIXELS / self.view.zoom
            self._marks.append(Mark(centre + reach * unit, self._accent, text=title))

    def add_template_names(self) -> None:
        cells = self.geometry.cells
        wanted = in_sight(cells, self.geometry, self.view) & self.geometry.near(
            cells, self._partner
        )
        for cell in np.flatnonzero(wanted).tolist():
            name = self.annotation.cells[cell]
            if cell not in self._captioned_cells and not name.startswith("#"):
                self._captions.append(Caption(cells[cell], self._quiet, name, False))

    def marks(self, *, over_image: bool) -> list[Mark]:
        """The symbols, and those captions that there is room for."""
        geometry, view, captions = self.geometry, self.view, self._captions
        spotlight = self._spotlight
        if not captions:
            return self._marks
        lit = self._seen & (geometry.near(geometry.nuclei, spotlight) | view.flat)
        obstacles = [geometry.nuclei[lit], *([mark.place] for mark in self._marks)]
        for mark in self._marks:
            if mark.scale > 1:  # a ring takes more room than a nucleus
                reach = (mark.scale - 1) * geometry.radius * view.zoom
                obstacles.append(view.shifted(mark.place, HALO * reach))
        if geometry.paired:
            obstacles.append(geometry.cells[geometry.near(geometry.cells, self._partner)])
            if spotlight is None:  # keep clear of the lines
                rows = np.flatnonzero(self.annotation.assignment >= 0)
                ends = geometry.nuclei[rows], geometry.cells[self.annotation.assignment[rows]]
                obstacles.extend(np.linspace(*ends, 6)[1:-1])
        places = np.array([caption.place for caption in captions])
        offsets = place_captions(
            view.pixels(places),
            [caption.text for caption in captions],
            np.array([caption.urgent for caption in captions]),
            obstacles=view.pixels(np.concatenate(obstacles)),
            radius=max(geometry.radius * view.zoom, LEAST_RADIUS_PIXELS),
            scales=np.array([caption.scale for caption in captions]),
            size=view.size,
        )
        marks = list(self._marks)
        for index, offset in offsets.items():
            caption = captions[index]
            place = view.shifted(caption.place, offset)
            if caption.urgent or over_image:
                halo = view.shifted(place, HALO)
                marks += [Mark(each, self._background, text=caption.text) for each in halo]
            marks.append(Mark(place, caption.colour, text=caption.text))
        return marks


def in_sight(world: Array, geometry: Geometry, view: View) -> np.ndarray:
    """Which places are on the canvas and, in 2D, close to the slice."""
    pixels = view.pixels(world)
    seen = np.asarray(((pixels >= 0) & (pixels <= view.size)).all(axis=1))
    if view.flat:
        slice_step = np.abs(geometry.placement.matrix @ view.axes[2]).max()
        seen &= np.abs(view.depth(world)) <= max(SLICE_REACH * geometry.spacing, slice_step / 2)
    return seen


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
