"""What is marked and named on the canvas, for one view of one moment."""

from dataclasses import dataclass

import numpy as np

from napari_gmfusion.nuclei import Status
from napari_gmfusion.review.queue import DOUBTFUL
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.camera import Array, View
from napari_gmfusion.widgets.annotate.canvas.captions import LINE_PIXELS, place_captions
from napari_gmfusion.widgets.annotate.canvas.drawing import SLICE_REACH, shows_image
from napari_gmfusion.widgets.annotate.canvas.framing import Framing
from napari_gmfusion.widgets.annotate.canvas.marks import LEAST_RADIUS_PIXELS, Mark
from napari_gmfusion.widgets.annotate.commands import alternatives

# Sizes against a nucleus's.
SELECTED_RING, RENAMED_RING, ALTERNATIVE_RING, CROSS, ENLARGED = 1.7, 1.45, 1.3, 0.55, 1.5

LEAST_CROSS_PIXELS = 12
MOST_ENLARGED = 40
FEW_RENAMED = 12
"""Up to so many all get a caption, room or not."""
WORTH_MARKING = 0.01
"""Less likely alternatives would only crowd the view."""
CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


@dataclass(frozen=True)
class Caption:
    place: Array
    colour: Array
    text: str
    urgent: bool = False
    scale: float = 1.0


class Marking:
    def __init__(self, framing: Framing, view: View) -> None:
        self._framing, self._view, self._geometry = framing, view, framing.geometry
        self._annotation, state = framing.review.annotation, framing.review.state
        self._spotlight, self._template_spotlight = framing.spotlights
        self._over_image = shows_image(framing.viewer)
        self._inks = palette.inks(framing.background)
        self._colours = palette.colours(self._annotation, framing.style.colouring)
        self._places = self._geometry.nuclei
        self._radius = max(self._geometry.radius * view.zoom, LEAST_RADIUS_PIXELS)
        self._seen = self._geometry.in_sight(self._places, view)
        near = self._geometry.near(self._places, self._spotlight)
        self._lit = self._seen & (near | view.flat | self._rivals())
        self._renamed = [state.rows[nucleus] for nucleus in state.changed if nucleus in state.rows]
        self._marks: list[Mark] = []
        self._captions: list[Caption] = []
        self._marked_cells: set[int] = set()

    def marks(self) -> list[Mark]:
        """In the order of drawing. Of captions, the earlier ones have the first claim to room."""
        flow, naming = self._framing.flow, self._framing.style.naming
        cells = self._annotation.cells
        if self._view.flat:
            self._add_neighbouring_slices()
        elif not self._over_image:
            self._bring_forward()
        for row in self._renamed:
            if self._seen[row]:
                self._marks.append(Mark(self._places[row], self._inks.renamed, RENAMED_RING))
        if flow.cell in cells:
            self._add_cell(cells.index(flow.cell), f"{flow.cell}?", chief=True)
        if flow.row is not None:
            self._add_selection(flow.row)
        if naming is not palette.Naming.SELECTED:
            self._add_names(doubtful_only=naming is palette.Naming.DOUBTFUL)
        if naming is palette.Naming.ROOMY and self._geometry.paired:
            self._add_template_names()
        if self._framing.side_by_side and self._spotlight is None and len(self._places):
            self._add_titles()
        return self._marks + self._captions_with_room()

    def _rivals(self) -> np.ndarray:
        """Which nuclei hold the selected one's likely alternatives."""
        ranked = alternatives(self._framing.flow)
        names = {name for name, chance in ranked if chance >= WORTH_MARKING}
        return np.array([name in names for name in self._annotation.names], dtype=bool)

    def _add_nucleus(self, row: int, scale: float = 1.0, *, filled: bool = True) -> None:
        symbol = palette.STATUS_SYMBOLS[self._annotation.status[row]]
        self._marks.append(Mark(self._places[row], self._colours[row], scale, symbol, filled))

    def _add_neighbouring_slices(self) -> None:
        """napari shows a point only in the one slice through its centre."""
        away = self._view.depth(self._places) / (SLICE_REACH * self._geometry.spacing)
        scales = np.sqrt(np.maximum(1 - away**2, 0.2))  # as a ball's section shrinks
        for row in np.flatnonzero(self._seen).tolist():
            self._add_nucleus(row, scales[row], filled=False)

    def _bring_forward(self) -> None:
        """Draw again what no other nucleus should hide: the spotlit, or from afar the doubtful."""
        confidence = self._annotation.confidence
        if self._spotlight is not None:
            rows = np.flatnonzero(self._lit)
            for row in rows[np.argsort(-self._view.depth(self._places[rows]))]:
                self._add_nucleus(row)
        elif self._geometry.radius * self._view.zoom < LEAST_RADIUS_PIXELS:
            for row in np.argsort(confidence)[:MOST_ENLARGED][::-1]:
                if confidence[row] < DOUBTFUL:
                    self._add_nucleus(row, ENLARGED)

    def _add_selection(self, row: int) -> None:
        place, annotation, ink = self._places[row], self._annotation, self._inks.selected
        if not self._over_image:
            self._add_nucleus(row)
        self._marks.append(Mark(place, ink, SELECTED_RING))
        self._captions.append(
            Caption(place, ink, annotation.names[row] or "?", True, SELECTED_RING)
        )
        if (cell := int(annotation.assignment[row])) >= 0:
            self._add_cell(
                cell, annotation.cells[cell] if self._geometry.paired else "", chief=True
            )
        for rank, (name, chance) in enumerate(alternatives(self._framing.flow), start=1):
            if rank == 1 or chance >= WORTH_MARKING:
                self._add_cell(annotation.cells.index(name), f"{rank}: {name}")

    def _add_cell(self, cell: int, text: str, *, chief: bool = False) -> None:
        """Where the atlas expects a cell, or a ring on the template's nucleus."""
        place = self._geometry.cells[cell]
        ink = self._inks.selected if chief else self._inks.alternative
        if self._geometry.paired:
            mark = Mark(place, ink, SELECTED_RING if chief else ALTERNATIVE_RING)
        else:
            scale = max(CROSS, LEAST_CROSS_PIXELS / (2 * self._radius))
            mark = Mark(place, ink, scale, "cross", filled=True)
        self._marks.append(mark)
        self._marked_cells.add(cell)
        if text:
            self._captions.append(Caption(place, ink, text, True, max(mark.scale, 0.8)))

    def _add_names(self, *, doubtful_only: bool) -> None:
        """Renamed nuclei first; then those next to the selection, or else the most doubtful."""
        annotation, places = self._annotation, self._places
        renamed = np.isin(np.arange(len(places)), self._renamed) & self._seen
        wanted = renamed | (self._lit & ((annotation.confidence < DOUBTFUL) | (not doubtful_only)))
        rank = annotation.confidence
        if self._spotlight is not None:
            rank = np.linalg.norm(places - self._spotlight, axis=1)
        order = np.lexsort((rank, ~renamed))
        selected = self._framing.flow.row
        for row in order[wanted[order]].tolist():
            name = annotation.names[row]
            if row == selected or not _is_a_name(name):
                continue
            ink = self._inks.renamed if renamed[row] else self._inks.plain
            if annotation.status[row] is Status.CONFIRMED:
                ink = self._inks.confirmed
            urgent = doubtful_only or (renamed[row] and len(self._renamed) <= FEW_RENAMED)
            scale = RENAMED_RING if renamed[row] else 1.0
            self._captions.append(Caption(places[row], ink, name, bool(urgent), scale))

    def _add_template_names(self) -> None:
        geometry, cells = self._geometry, self._geometry.cells
        lit = geometry.near(cells, self._template_spotlight)
        for cell in np.flatnonzero(lit & geometry.in_sight(cells, self._view)).tolist():
            name = self._annotation.cells[cell]
            if cell not in self._marked_cells and _is_a_name(name):
                self._captions.append(Caption(cells[cell], self._inks.plain, name))

    def _add_titles(self) -> None:
        worm, template = self._places, self._geometry.cells
        apart = template.mean(axis=0) - worm.mean(axis=0)
        for title, places, outwards in (("Worm", worm, -apart), ("Template", template, apart)):
            centre, unit = places.mean(axis=0), outwards / (np.linalg.norm(outwards) or 1)
            reach = ((places - centre) @ unit).max() + 3 * LINE_PIXELS / self._view.zoom
            self._marks.append(Mark(centre + reach * unit, self._inks.alternative, text=title))

    def _obstacles(self) -> Array:
        geometry, view = self._geometry, self._view
        obstacles = [self._places[self._lit], *(mark.place[None] for mark in self._marks)]
        for mark in self._marks:
            if mark.scale > 1:  # a ring takes more room than a nucleus
                reach = (mark.scale - 1) * self._radius
                obstacles.append(view.shifted(mark.place, CORNERS * reach))
        if geometry.paired:
            obstacles.append(
                geometry.cells[geometry.near(geometry.cells, self._template_spotlight)]
            )
        if geometry.paired and self._spotlight is None:  # points along the lines
            cells = self._annotation.assignment
            ends = self._places[cells >= 0], geometry.cells[cells[cells >= 0]]
            obstacles.extend(np.linspace(*ends, 6)[1:-1])
        return np.concatenate(obstacles)

    def _captions_with_room(self) -> list[Mark]:
        view, captions, background = self._view, self._captions, self._framing.background
        if not captions:
            return []
        offsets = place_captions(
            view.pixels(np.array([caption.place for caption in captions])),
            [caption.text for caption in captions],
            np.array([caption.urgent for caption in captions]),
            obstacles=view.pixels(self._obstacles()),
            radius=self._radius,
            scales=np.array([caption.scale for caption in captions]),
            size=view.size,
        )
        marks = []
        for index, offset in offsets.items():
            caption = captions[index]
            place = view.shifted(caption.place, offset)
            if caption.urgent or self._over_image:  # a halo sets it off from what lies beneath
                halo = view.shifted(place, CORNERS)
                marks += [Mark(each, background, text=caption.text) for each in halo]
            marks.append(Mark(place, caption.colour, text=caption.text))
        return marks


def _is_a_name(text: str) -> bool:
    """A template's unnamed nuclei go by `#id`."""
    return bool(text) and not text.startswith("#")
