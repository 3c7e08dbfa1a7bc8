"""Colours for what cells are: a few kinds for each fact, since more cannot be told apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from napari_gmfusion.cells import Cell, describe_cell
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

OTHER = "other"


@dataclass(frozen=True)
class Scheme:
    hues: Mapping[str, str]
    """The colour of each kind, in the legend's order."""
    kind_of: Callable[[Cell], str]
    """Empty text for a cell that is of no kind, which is drawn grey."""
    rest: str = "not known"
    """What grey means."""

    def colour(self, name: str) -> str:
        kind = self.kind_of(describe_cell(name) or Cell())
        return self.hues.get(kind) or self.hues.get(OTHER, GREY) if kind else GREY

    @property
    def legend(self) -> dict[str, str]:
        return {**self.hues, self.rest: GREY}


def _tissue(cell: Cell) -> str:
    return "muscle" if cell.tissue.endswith("muscle") else cell.tissue


def _neuron_type(cell: Cell) -> str:
    return cell.cell_type.removesuffix(" neuron") if cell.tissue == "neuron" else ""


def _transmitter(cell: Cell) -> str:
    return "several" if len(cell.transmitters) > 1 else cell.transmitter


def _founder(cell: Cell) -> str:
    # A lineage with a full stop starts from a larval blast cell, whose own may be known.
    blast, larval, _ = cell.lineage.partition(".")
    lineage = (describe_cell(blast) or Cell()).lineage if larval else blast
    return next((founder for founder in FOUNDER.hues if lineage.startswith(founder)), lineage)


def _side(cell: Cell) -> str:
    pair = zip(cell.standard_name, cell.partner, strict=False)
    return {"L": "left", "R": "right"}.get(next((a for a, b in pair if a != b), ""), "")


TISSUE = Scheme(
    {
        "neuron": SKY,
        "glia": BLUE,
        "muscle": VERMILION,
        "hypodermis": YELLOW,
        "pharynx": GREEN,
        "intestine": ORANGE,
        OTHER: PURPLE,
    },
    _tissue,
)
NEURON_TYPE = Scheme(
    {
        "sensory": ORANGE,
        "interneuron": SKY,
        "motor": VERMILION,
        "polymodal": PURPLE,
        "pharyngeal": GREEN,
    },
    _neuron_type,
    "no neuron, or not known",
)
TRANSMITTER = Scheme(
    {
        "acetylcholine": VERMILION,
        "glutamate": YELLOW,
        "GABA": SKY,
        "dopamine": GREEN,
        "serotonin": ORANGE,
        "octopamine": BLUE,
        "several": PURPLE,
    },
    _transmitter,
    "none known",
)
FOUNDER = Scheme(
    {"ABa": SKY, "ABp": BLUE, "MS": VERMILION, "E": ORANGE, "C": GREEN, "D": YELLOW, OTHER: PURPLE},
    _founder,
)
SIDE = Scheme({"left": ORANGE, "right": SKY}, _side, "no partner known")
