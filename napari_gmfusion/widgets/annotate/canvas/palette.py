"""What the colours and shapes on the canvas mean."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from itertools import cycle
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.nuclei import Nuclei, Status
from napari_gmfusion.parameters import About
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.review.queue import DOUBTFUL, UNCHECKED
from napari_gmfusion.widgets.annotate.canvas import fact_colours
from napari_gmfusion.widgets.layers import face_colours
from napari_gmfusion.widgets.qt.colours import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
)

PINK = "#f5b5dc"

CONFIDENCE_BANDS = {0.5: VERMILION, DOUBTFUL: YELLOW, 0.99: SKY, np.inf: BLUE}
"""The colour for confidences below each limit."""
NAME_COLOURS = (ORANGE, SKY, GREEN, YELLOW, BLUE, VERMILION, PURPLE)
STATUS_COLOURS = {
    Status.PREDICTED: BLUE,
    Status.CONFIRMED: GREEN,
    Status.UNSURE: PURPLE,
    Status.UNNAMED: ORANGE,
    Status.NOT_A_NUCLEUS: GREY,
}
STATUS_SYMBOLS = {
    Status.PREDICTED: "disc",
    Status.CONFIRMED: "square",
    Status.UNSURE: "triangle_up",
    Status.UNNAMED: "diamond",
    Status.NOT_A_NUCLEUS: "x",
}


class Colouring(StrEnum):
    CONFIDENCE = "Confidence"
    STATUS = "Status"
    NAME = "Name"
    OWN = "The worm's own colours"
    TISSUE = "Tissue"
    NEURON_TYPE = "Type of neuron"
    TRANSMITTER = "Transmitter"
    FOUNDER = "Lineage"
    SIDE = "Left or right"


FACT_SCHEMES = {
    Colouring.TISSUE: fact_colours.TISSUE,
    Colouring.NEURON_TYPE: fact_colours.NEURON_TYPE,
    Colouring.TRANSMITTER: fact_colours.TRANSMITTER,
    Colouring.FOUNDER: fact_colours.FOUNDER,
    Colouring.SIDE: fact_colours.SIDE,
}


class Naming(StrEnum):
    ROOMY = "Where there is room"
    DOUBTFUL = "Doubtful nuclei only"
    SELECTED = "Selected nucleus only"


class Layout(StrEnum):
    BESIDE = "Side by side"
    OVERLAID = "Overlaid"


class Lines(StrEnum):
    DOUBTFUL = "Doubtful pairs"
    ALL = "All pairs"
    SELECTED = "Selected pair"


@dataclass
class Style:
    """The user's choices of what to see."""

    colouring: Annotated[Colouring, About("Colour by", "what a nucleus's colour stands for")] = (
        Colouring.CONFIDENCE
    )
    naming: Annotated[Naming, About("Show names", "which names are written")] = Naming.ROOMY
    panels: Annotated[
        bool,
        About("Show the atlas beside the worm", "the same cells in the atlas, under a close-up"),
    ] = True
    layout: Annotated[Layout, About("Worms", "where the template lies")] = Layout.BESIDE
    lines: Annotated[Lines, About("Lines", "which partners are joined")] = Lines.DOUBTFUL
    click_to_pair: Annotated[
        bool, About("Two clicks pin a pair", "click a nucleus, then its partner in the other worm")
    ] = True


def rgba(colour: str) -> NDArray[np.float64]:
    return np.array([*bytes.fromhex(colour[1:]), 255]) / 255


class Inks(NamedTuple):
    """The colours of text and marks."""

    renamed: NDArray[np.float64]
    confirmed: NDArray[np.float64]
    plain: NDArray[np.float64]
    candidates: list[NDArray[np.float64]]
    """One for each name in question. They are paler than any that a nucleus is filled with."""

    def hues(self, names: Iterable[str]) -> dict[str, NDArray[np.float64]]:
        """Card, canvas and slices give the names in one order, and so the same colours."""
        return dict(zip(names, cycle(self.candidates)))


_ON_DARK = (
    (ORANGE, "#2fc79b", "#aeb3bb"),
    "#ffffff #ff9fd8 #8ff0e4 #ffcf8a #bdb0ff #c5f58b #ff9488 #8fc4ff",
)
_ON_LIGHT = (
    (VERMILION, GREEN, "#50545a"),
    "#000000 #b0207a #007c80 #9a5b00 #5638c8 #4a7a00 #c02818 #0050b0",
)


def inks(background: NDArray[np.float64]) -> Inks:
    (renamed, confirmed, plain), candidates = _ON_DARK if background[:3].mean() < 0.5 else _ON_LIGHT
    return Inks(rgba(renamed), rgba(confirmed), rgba(plain), list(map(rgba, candidates.split())))


def confidence_colours(confidence: NDArray[np.float64]) -> NDArray[np.float64]:
    table = np.array([rgba(colour) for colour in CONFIDENCE_BANDS.values()])
    return table[np.digitize(confidence, list(CONFIDENCE_BANDS))]


def own_colours(nuclei: Nuclei) -> NDArray[np.float64]:
    own, opaque = face_colours(nuclei), np.ones((len(nuclei), 1))
    return opaque * rgba(own) if isinstance(own, str) else np.hstack([own, opaque])


def colours(annotation: Annotation, colouring: Colouring) -> NDArray[np.float64]:
    """A row of red, green, blue and alpha for each nucleus."""
    if scheme := FACT_SCHEMES.get(colouring):
        return np.array([rgba(scheme.colour(name)) for name in annotation.names])
    if colouring is Colouring.OWN:
        return own_colours(annotation.nuclei)
    if colouring is Colouring.NAME:
        table = np.array([rgba(colour) for colour in (*NAME_COLOURS, GREY)])
        # A checksum, so that a cell has one colour in every worm.
        return table[
            [
                zlib.crc32(name.encode()) % len(NAME_COLOURS) if name else -1
                for name in annotation.names
            ]
        ]
    result = confidence_colours(annotation.confidence)
    status = np.array(annotation.status, dtype=str)
    for kind, colour in STATUS_COLOURS.items():
        if colouring is Colouring.STATUS or kind not in UNCHECKED:
            result[status == kind] = rgba(colour)
    return result
