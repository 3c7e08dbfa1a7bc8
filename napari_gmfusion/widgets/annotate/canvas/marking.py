"""What is marked and named on the canvas, for one view of one moment."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_gmfusion.nuclei import Status
from napari_gmfusion.review.queue import DOUBTFUL
from napari_gmfusion.review.wording import NO_NAME
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.camera import Array, View
from napari_gmfusion.widgets.annotate.canvas.drawing import (
    RING_RADIUS,
    SLICE_REACH,
    faded,
    shows_image,
)
from napari_gmfusion.widgets.annotate.canvas.focus import Focus
from napari_gmfusion.widgets.annotate.canvas.framing import Aspect, Framing
from napari_gmfusion.widgets.annotate.canvas.marks import (
    FONT_PIXELS,
    LEAST_RADIUS_PIXELS,
    Ball,
    Caption,
    Line,
    Picture,
    Spread,
)

# Sizes against a nucleus's.
FOCUS_RING, RENAMED_RING, DOUBT_RING, ENLARGED, TEMPLATE = 1.2, 1.45, 1.3, 1.5, 0.8
FOCUS_ROOM = 1.4
THINNEST_SECTION = 0.45
ASTRAY = 2.5
"""A spread so many spacings from the nucleus that has its name gets a caption of its own."""
FAR_OUTSIDE = 2.0
"""In radii of a spread."""

VEIL, END_ON_VEIL = 0.8, 0.94
"""How far the rest of the worm is dimmed. Seen end on, all of it lies behind a close-up."""
MOST_ENLARGED = 40
FOCUS_WEIGHT = 8
"""A caption rather covers so many other nuclei than one that is in question."""
FEW_RENAMED = 12
"""Up to so many all get a caption, room or not."""
SHADE = 0.8
"""A ball in the colour of its name is a little darker than the name, to leave room for a shine."""
TEMPLATE_COLOUR = palette.rgba("#b4b9c2")


class Marking:
    """Makes the `picture` that lies over napari's own drawing of the nuclei."""

    def __init__(self, framing: Framing, view: View) -> None:
        self._framing, self._view, self._geometry = framing, view, framing.geometry
        geometry, state = framing.geometry, framing.review.state
        self.annotation, self._places = framing.review.annotation, geometry.nuclei
        self._close = close = framing.close_up
        self._over_image = shows_image(framing.viewer) and not framing.straight
        self.inks = palette.inks(framing.background)
        self.colours = palette.colours(self.annotation, framing.style.colouring)
        self._seen = geometry.in_sight(self._places, view)
        self.lit = self._seen & (geometry.near(self._places, close.places if close else None))
        self.lit[list(close.names) if close else []] = True
        self._lit = self._seen & (self.lit | view.flat)
        self._listed = framing.is_listed()
        self._renamed = [state.rows[nucleus] for nucleus in state.changed if nucleus in state.rows]
        focus = framing.focus
        self.hues = self.inks.hues(focus.labels if focus else ())
        """The colour of each name in question, on its nucleus, its spread and its atlas cell."""
        radius = RING_RADIUS * geometry.spacing if self._over_image else geometry.radius
        radius = max(radius * view.zoom, LEAST_RADIUS_PIXELS)
        middle = close.place if close else None
        self.picture = Picture(view, radius, framing.background, middle=middle)
        self._compose(focus)

    def _compose(self, focus: Focus | None) -> None:
        framing, picture, naming = self._framing, self.picture, self._framing.style.naming
        if self._view.flat:
            self._add_neighbouring_slices()
        elif not self._over_image:
            self._add_solid_nuclei()
        if self._geometry.paired:
            self._add_template(focus)
        if framing.style.colouring is palette.Colouring.OWN and focus is None:
            self._add_doubts()
        for row in self._renamed:
            if self._lit[row] and not (focus and row in focus.names):
                picture.balls.append(
                    Ball(self._places[row], self.inks.renamed, RENAMED_RING, ring=2)
                )
        if focus is not None:
            self.add_focus(picture, focus)
        if naming is not palette.Naming.SELECTED:
            self._add_names(focus, doubtful_only=naming is palette.Naming.DOUBTFUL)
        if naming is palette.Naming.ROOMY and framing.side_by_side:
            self._add_template_names(focus)
        picture.obstacles.extend(self._places[self._lit])

    def nucleus(self, row: int, scale: float = 1.0, *, ring: float = 0.0) -> Ball:
        symbol = palette.STATUS_SYMBOLS[self.annotation.status[row]]
        return Ball(self._places[row], self.colours[row], scale, symbol, ring)

    def neighbour(self, ball: Ball) -> Ball:
        """Set back behind those in question, unless its own colour is evidence."""
        if self._framing.style.colouring is palette.Colouring.OWN:
            return ball
        return replace(ball, colour=(ball.colour + self._framing.background) / 2)

    def add_focus(self, picture: Picture, focus: Focus, *, brief: bool = False) -> None:
        """Each name has a colour: on the nucleus that has it, on its spread, and between them.

        A `brief` picture has no ids, and no spread for a name whose nucleus lies in or near it.
        """
        annotation, places = self.annotation, self._places[list(focus.names)]
        ids = [annotation.nuclei.ids[row] for row in focus.names]
        on_faces = picture.veil and all(map(picture.has_room_for, ids)) and not brief
        hidden = picture.hidden(places, places, by_depth=True)
        for at, (row, name) in enumerate(focus.names.items()):
            place, hue = places[at], self.hues.get(name, self.inks.plain)
            face = ids[at] if on_faces and not hidden[at] else ""
            if picture.veil:
                ball = replace(self.nucleus(row), text=face)
                by_doubt = self._framing.style.colouring is palette.Colouring.CONFIDENCE
                picture.balls.append(replace(ball, colour=SHADE * hue) if by_doubt else ball)
            picture.balls.append(Ball(place, hue, FOCUS_RING, ring=2.5 if row in focus.rows else 1))
            picture.obstacles += [place] * FOCUS_WEIGHT
            text = (name if row in focus.rows else focus.labels.get(name)) or NO_NAME
            if name != annotation.names[row] and not brief:
                text = f"{annotation.names[row] or NO_NAME} → {name or NO_NAME}"
            if row in focus.rows and not (brief or face):
                text = f"{ids[at]} · {text}"
            picture.captions.append(Caption(place, hue, text, True, FOCUS_ROOM))
        self._add_spreads(picture, focus, brief=brief)

    def _add_spreads(self, picture: Picture, focus: Focus, *, brief: bool) -> None:
        holders = {name: self._places[row] for row, name in focus.names.items()}
        spacing = self._geometry.spacing
        for (name, label), place, spread in zip(
            focus.labels.items(), focus.expected, focus.spreads, strict=True
        ):
            hue, miss = self.hues[name], holders.get(name, place) - place
            if brief and name in holders and miss @ np.linalg.pinv(spread) @ miss < FAR_OUTSIDE**2:
                continue
            picture.spreads.append(Spread(place, spread, hue))
            picture.lines.append(Line(place, place + miss, hue, short=FOCUS_ROOM))
            if name not in holders or (not brief and np.linalg.norm(miss) > ASTRAY * spacing):
                text = label + _out_of_slice(picture.view, place, spacing)
                picture.captions.append(Caption(place, hue, text, True, 0.0, italic=True))

    def _add_neighbouring_slices(self) -> None:
        """napari shows a point only in the one slice through its centre."""
        away = self._view.depth(self._places) / (SLICE_REACH * self._geometry.spacing)
        scales = np.sqrt(np.maximum(1 - away**2, THINNEST_SECTION**2))  # as a ball's section does
        for row in np.flatnonzero(self._seen).tolist():
            self.picture.balls.append(self.nucleus(row, scales[row], ring=1.2))

    def _add_solid_nuclei(self) -> None:
        """What no other should hide: those around the question, or from afar the doubtful."""
        framing, picture, confidence = self._framing, self.picture, self.annotation.confidence
        if self._close is not None:
            picture.veil = END_ON_VEIL if framing.aspect is Aspect.ACROSS else VEIL
        # napari's layer stays where the nuclei really are, and at first it is not there at all.
        all_here = framing.straight or framing.layer not in framing.viewer.layers
        if all_here:
            dimmed = self.colours + picture.veil * (picture.background - self.colours)
            rest = np.flatnonzero(self._seen & ~self.lit).tolist()
            picture.backdrop += [Ball(self._places[row], dimmed[row]) for row in rest]
            picture.veil = 1.0
        if self._close is not None or all_here:
            asked = framing.focus.names if framing.focus else {}
            balls = [self.nucleus(r) for r in np.flatnonzero(self.lit).tolist() if r not in asked]
            picture.neighbours += map(self.neighbour, balls) if self._close else balls
        if self._close is None and picture.radius <= LEAST_RADIUS_PIXELS:
            doubtful = [
                r for r in np.argsort(confidence)[:MOST_ENLARGED].tolist() if self._listed[r]
            ]
            picture.balls += [
                self.nucleus(r, ENLARGED) for r in doubtful if confidence[r] < DOUBTFUL
            ]

    def _add_doubts(self) -> None:
        """Nuclei that wear their own colours show doubt by a ring."""
        confidence = self.annotation.confidence
        rings = palette.confidence_colours(confidence)
        for row in np.flatnonzero(self._lit & (confidence < DOUBTFUL)).tolist():
            self.picture.balls.append(Ball(self._places[row], rings[row], DOUBT_RING, ring=1.2))

    def _add_template(self, focus: Focus | None) -> None:
        framing, picture, cells = self._framing, self.picture, self._geometry.cells
        lit, seen = self._lit_cells(), self._geometry.in_sight(cells, self._view)
        template = framing.review.atlas.template
        own = framing.style.colouring is palette.Colouring.OWN
        colours = palette.own_colours(template) if own and template else TEMPLATE_COLOUR
        colours = faded(colours, lit, picture.background)
        for cell in np.flatnonzero(seen).tolist():
            marks = picture.neighbours if lit[cell] else picture.backdrop
            ball = Ball(cells[cell], colours[cell], TEMPLATE)
            marks.append(self.neighbour(ball) if self._close else ball)
        self._add_lines(focus)
        if not framing.side_by_side:
            return
        for name, label in focus.labels.items() if focus else ():
            cell, hue = self.annotation.cells.index(name), self.hues[name]
            picture.balls.append(Ball(cells[cell], colours[cell] if own else SHADE * hue, TEMPLATE))
            picture.balls.append(Ball(cells[cell], hue, TEMPLATE * FOCUS_RING, ring=1.5))
            picture.captions.append(Caption(cells[cell], hue, label, True))
        if self._close is None and len(self._places):
            self._add_titles()

    def _lit_cells(self) -> np.ndarray:
        cells, close = self._geometry.cells, self._close
        return self._geometry.near(cells, cells[close.cells] if close and close.cells else None)

    def _add_lines(self, focus: Focus | None) -> None:
        annotation, cells, picture = self.annotation, self._geometry.cells, self.picture
        wanted: Any = {
            palette.Lines.ALL: True,
            palette.Lines.DOUBTFUL: (annotation.confidence < DOUBTFUL) & (self._close is None),
            palette.Lines.SELECTED: False,
        }[self._framing.style.lines]
        colours = faded(self.colours, np.full(len(self.colours), focus is None), picture.background)
        for row in np.flatnonzero(wanted & (annotation.assignment >= 0)).tolist():
            if not (focus and row in focus.rows):
                end = cells[annotation.assignment[row]]
                picture.lines.append(Line(self._places[row], end, colours[row], 1.0))
        for row in focus.rows if focus else ():
            if focus and (name := focus.names[row]) in self.hues:
                end = cells[annotation.cells.index(name)]
                picture.lines.append(Line(self._places[row], end, self.hues[name]))

    def _add_names(self, focus: Focus | None, *, doubtful_only: bool) -> None:
        """Renamed nuclei first; then those next to the selection, or else the most doubtful."""
        annotation, places = self.annotation, self._places
        renamed = np.isin(np.arange(len(places)), self._renamed) & self._lit
        wanted = renamed | (self._lit & ((annotation.confidence < DOUBTFUL) | (not doubtful_only)))
        wanted &= self._listed
        rank = annotation.confidence
        if self._close is not None:
            rank = np.linalg.norm(places - self._close.place, axis=1)
        if self._close is not None and self.picture.veil:
            # The name of a nucleus that is out of sight would seem to be that of the one before it.
            hidden, asked = self.picture.hidden, places[list(self._close.names)]
            wanted &= ~hidden(places, asked, by_depth=False)
            wanted &= renamed | ~hidden(places, places[self.lit], by_depth=True)
        order = np.lexsort((rank, ~renamed))
        for row in order[wanted[order]].tolist():
            name = annotation.names[row]
            if (focus and row in focus.names) or not is_a_name(name):
                continue
            ink = self.inks.renamed if renamed[row] else self.inks.plain
            if annotation.status[row] is Status.CONFIRMED:
                ink = self.inks.confirmed
            urgent = doubtful_only or (renamed[row] and len(self._renamed) <= FEW_RENAMED)
            scale = RENAMED_RING if renamed[row] else 1.0
            self.picture.captions.append(Caption(places[row], ink, name, bool(urgent), scale))

    def _add_template_names(self, focus: Focus | None) -> None:
        cells = self._geometry.cells
        seen = self._lit_cells() & self._geometry.in_sight(cells, self._view)
        for cell in np.flatnonzero(seen).tolist():
            name = self.annotation.cells[cell]
            if name not in self.hues and is_a_name(name):
                self.picture.captions.append(Caption(cells[cell], self.inks.plain, name))

    def _add_titles(self) -> None:
        worm, template = self._places, self._geometry.cells
        apart = template.mean(axis=0) - worm.mean(axis=0)
        for title, places, outwards in (("Worm", worm, -apart), ("Template", template, apart)):
            centre, unit = places.mean(axis=0), outwards / (np.linalg.norm(outwards) or 1)
            reach = ((places - centre) @ unit).max() + 4 * FONT_PIXELS / self._view.zoom
            self.picture.captions.append(
                Caption(centre + reach * unit, self.inks.plain, title, True)
            )


def _out_of_slice(view: View, place: Array, spacing: float) -> str:
    """In 2D a place in another slice would seem to lie on whatever this one has there."""
    return (
        " (in another slice)"
        if view.flat and abs(view.depth(place)) > SLICE_REACH * spacing
        else ""
    )


def is_a_name(text: str) -> bool:
    """A template's unnamed nuclei go by `#id`."""
    return bool(text) and not text.startswith("#")
