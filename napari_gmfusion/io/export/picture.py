"""A picture of a labelled worm: the whole body, then stretches of it with every name legible."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from napari_gmfusion.files import atomic_write
from napari_gmfusion.imaging.measure import typical_spacing
from napari_gmfusion.nuclei import Labelling, Status

_SHARPNESS = 2
"""Drawn this much larger and then shrunk, since Pillow does not smooth circles."""
_WIDTH = 1800 * _SHARPNESS
_MARGIN = 60 * _SHARPNESS
_TALLEST = 620 * _SHARPNESS
_TEXT = 14 * _SHARPNESS
_PER_PANEL = 100
_MOST_PANELS = 12
_DOUBTFUL_BELOW = 0.8
# From Okabe and Ito's colours, which colour-blind eyes tell apart.
_KINDS = {
    "confirmed": "#009e73",
    "predicted": "#56b4e9",
    f"unsure, or confidence below {_DOUBTFUL_BELOW}": "#e69f00",
    "no name": "#c8c8c8",
}


def write(labelling: Labelling, path: Path, *_: object) -> None:
    """Draw the worm along its long axis, as a PNG."""
    flat, depth = _side_view(labelling.nuclei.positions)
    spacing = typical_spacing(labelling.nuclei.positions)
    stretches = _stretches(flat[:, 0])
    panels = [_heading(labelling)]
    if len(stretches) > 1:
        overview = _Panel(flat, depth, spacing)
        overview.draw_nuclei([_colour(labelling, row) for row in range(len(flat))])
        overview.mark_stretches(stretches)
        panels.append(overview.image)
    for number, rows in enumerate(stretches, start=1):
        panel = _Panel(flat[rows], depth[rows], spacing)
        panel.draw_nuclei([_colour(labelling, row) for row in rows])
        panel.draw_names([labelling.names[row] for row in rows])
        if len(stretches) > 1:
            panel.number(number)
        panels.append(panel.image)
    picture = Image.fromarray(np.vstack([np.asarray(p.reduce(_SHARPNESS)) for p in panels]))
    with atomic_write(path) as file:
        picture.save(file, format="PNG")


def _side_view(positions: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The worm turned, never mirrored, to show its broadest side with the crowded end first."""
    centred = positions - positions.mean(axis=0)
    along, across, _ = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    if ((centred @ along) ** 3).sum() < 0:
        along = -along
    across = across * (np.sign(across[np.argmax(np.abs(across))]) or 1)
    return centred @ np.column_stack([along, across]), centred @ np.cross(along, across)


def _stretches(along: NDArray[np.float64]) -> list[NDArray[np.intp]]:
    """Cut the body into panels, halfway between equal lengths and equal numbers of nuclei."""
    order = np.argsort(along, kind="stable")
    count = min(math.ceil(len(order) / _PER_PANEL), _MOST_PANELS)
    length = (along[order] - along.min()) / (np.ptp(along) or 1)
    share = (length + np.linspace(0, 1, len(order))) / 2
    cuts = np.searchsorted(share, np.arange(1, count) / count)
    return [rows for rows in np.split(order, cuts) if len(rows)]


def _colour(labelling: Labelling, row: int) -> str:
    confirmed, predicted, doubtful, unnamed = _KINDS.values()
    if not labelling.names[row]:
        return unnamed
    if labelling.status[row] == Status.CONFIRMED:
        return confirmed
    unsure = labelling.status[row] == Status.UNSURE or labelling.confidence[row] < _DOUBTFUL_BELOW
    return doubtful if unsure else predicted


def _printable(text: str, longest: int) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:longest])


def _heading(labelling: Labelling) -> Image.Image:
    image = Image.new("RGB", (_WIDTH, 6 * _TEXT), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(_TEXT)
    named = sum(map(bool, labelling.names))
    title = f"{_printable(labelling.nuclei.label, 100)}: {named} of {len(labelling.names)} named"
    draw.text((_MARGIN, _TEXT), title, "black", ImageFont.load_default(1.5 * _TEXT))
    x, y = float(_MARGIN), 4.2 * _TEXT
    for kind, colour in _KINDS.items():
        draw.ellipse((x, y - _TEXT / 2, x + _TEXT, y + _TEXT / 2), colour)
        draw.text((x + 1.5 * _TEXT, y), kind, "black", font, anchor="lm")
        x += font.getlength(kind) + 4 * _TEXT
    return image


class _Panel:
    """Some nuclei, enlarged to fill the picture's width."""

    def __init__(
        self, flat: NDArray[np.float64], depth: NDArray[np.float64], spacing: float
    ) -> None:
        span = np.ptp(flat, axis=0) + spacing
        zoom = min((_WIDTH - 2 * _MARGIN) / span[0], _TALLEST / span[1])
        height = _SHARPNESS * round((zoom * span[1] + 1.5 * _MARGIN) / _SHARPNESS)
        middle = (flat.min(axis=0) + flat.max(axis=0)) / 2
        self.centres = (flat - middle) * zoom + (_WIDTH / 2, height / 2)
        self.depth = depth
        self.radius = float(np.clip(0.3 * spacing * zoom, 2 * _SHARPNESS, 0.6 * _TEXT))
        self.image = Image.new("RGB", (_WIDTH, height), "white")
        self.draw = ImageDraw.Draw(self.image)
        self.font = ImageFont.load_default(_TEXT)

    def draw_nuclei(self, colours: list[str]) -> None:
        for row in np.argsort(-self.depth):
            box = (*(self.centres[row] - self.radius), *(self.centres[row] + self.radius))
            self.draw.ellipse(box, colours[row], "white", _SHARPNESS // 2)

    def mark_stretches(self, stretches: list[NDArray[np.intp]]) -> None:
        starts = [self.centres[rows[0], 0] for rows in stretches]
        for number, (left, right) in enumerate(pairwise([*starts, self.centres[:, 0].max()]), 1):
            y = self.image.height - 2 * _TEXT
            self.draw.line((left + 4, y, right - 4, y), "gray", _SHARPNESS)
            self.draw.text(
                ((left + right) / 2, y + 4), str(number), "black", self.font, anchor="ma"
            )

    def number(self, number: int) -> None:
        self.draw.line((0, 0, _WIDTH, 0), "lightgray", _SHARPNESS)
        self.draw.text((_TEXT, _TEXT), str(number), "black", ImageFont.load_default(1.5 * _TEXT))

    def draw_names(self, names: list[str]) -> None:
        """Put each name in the nearest free place, with a line to its nucleus."""
        count = len(names)
        # Boxes as centre and half size: first the nuclei, then the names as they are placed.
        taken = np.column_stack([self.centres, np.full((count, 2), self.radius)])
        angles = np.radians(np.arange(0, 360, 30))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        gaps = np.repeat(_TEXT * np.array([0.25, 0.9, 1.7, 2.7, 4, 5.5]), len(angles))[:, None]
        directions = np.tile(directions, (len(gaps) // len(angles), 1))
        for centre, name in zip(self.centres, names, strict=True):
            if not name or len(taken) > count + 4 * _PER_PANEL:
                continue
            text = _printable(name, 30)
            half = np.array([self.font.getlength(text) / 2 + 3, 0.55 * _TEXT])
            ends = centre + directions * (self.radius + gaps)
            places = ends + np.sign(directions.round(3)) * half
            depth = taken[:, 2:] + half - np.abs(places[:, None] - taken[:, :2])
            overlap = np.maximum(depth, 0).prod(axis=2).sum(axis=1)
            outside = ((places < half) | (places > self.image.size - half)).any(axis=1)
            best = np.lexsort((overlap, outside))[0]
            taken = np.vstack([taken, [*places[best], *half]])
            self.draw.line((*centre, *ends[best]), "#606060", _SHARPNESS)
            self.draw.text(tuple(places[best]), text, "black", self.font, anchor="mm")
