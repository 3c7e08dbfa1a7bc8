"""The table of cells, and what it says of a name in any of its spellings."""

import csv
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.resources import files

from napari_gmfusion.nuclei import name_key

FACTS = {
    "standard_name": "Standard name",
    "cell_class": "Class",
    "tissue": "Tissue",
    "cell_type": "Type",
    "lineage": "Lineage",
    "partner": "Left-right partner",
    "transmitter": "Transmitter",
}
"""The fields of a `Cell`, and their titles on screen."""

SHARED_BY_A_CLASS = ("cell_class", "tissue", "cell_type", "transmitter")
EMBRYONIC = re.compile(r"(AB|MS|E|C|D)([aplrdv]*)")
"""A founder cell, and the daughter taken at each division since."""
ONE_FATE = {"E": "intestine", "D": "body-wall muscle"}
"""The founder cells that make one tissue only."""


@dataclass(frozen=True)
class Cell:
    """What is known of a cell. A fact that is not certain is empty text.

    Attributes:
        standard_name: The usual spelling, such as `AMsoR` for `AMSOR`.
        cell_class: Such as `RMD` for `RMDDL`.
        tissue: Such as `neuron`, `glia` or `body-wall muscle`.
        cell_type: A finer kind within the tissue, such as `sensory neuron` or `seam cell`.
        lineage: Such as `ABalpapapaa`. A full stop marks the divisions after hatching.
        partner: The standard name of the same cell on the other side of the body.
        transmitter: Such as `acetylcholine`. Several are joined by `+`.
    """

    standard_name: str = ""
    cell_class: str = ""
    tissue: str = ""
    cell_type: str = ""
    lineage: str = ""
    partner: str = ""
    transmitter: str = ""

    @property
    def kind(self) -> str:
        """The type, or the tissue where there is none."""
        return self.cell_type or self.tissue

    @property
    def transmitters(self) -> tuple[str, ...]:
        """Each transmitter by itself."""
        return tuple(filter(None, self.transmitter.split("+")))

    @property
    def summary(self) -> str:
        """One line for a reader, such as `motor neuron, GABA, ABplppappap`."""
        partner = self.partner and f"partner of {self.partner}"
        return ", ".join(filter(None, [self.kind, *self.transmitters, self.lineage, partner]))


@lru_cache(maxsize=8192)
def describe_cell(name: str) -> Cell | None:
    """What is known of the cell of this name, in any atlas.

    Args:
        name: A standard name, a shipped atlas's spelling of it, or a lineage such as `ABplpa`.
            Letter case, spaces and underscores do not matter. A class such as `AIM` gets the facts
            that all its cells share.

    Returns:
        The facts, or `None` for a name that the table does not know.
    """
    key = spelling_key(name)
    if key in _by_name():
        return _by_name()[key]
    # Only letter case tells the embryo's Da from the motor neurons DA.
    if key in _by_class() and not EMBRYONIC.fullmatch(name.strip()):
        return _by_class()[key]
    return _embryonic(key)


def spelling_key(name: str) -> str:
    """What all spellings of a cell, a class or a tissue have in common."""
    key = re.sub(r"[\s_.-]", "", name_key(name)).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    # Wiring diagrams write DA01 for DA1.
    return re.sub(r"(?<=[A-Z])0(?=[1-9])", "", key)


def read_table(file: str) -> list[dict[str, str]]:
    """The rows of one of this package's tables."""
    return list(csv.DictReader((files(__package__) / file).read_text("utf-8").splitlines()))


@cache
def _by_name() -> dict[str, Cell]:
    cells = {}
    for row in read_table("cells.csv"):
        other_spelling = row.pop("other_spelling")
        for name in filter(None, [row["standard_name"], other_spelling]):
            cells[spelling_key(name)] = Cell(**row)
    return cells


@cache
def _by_class() -> dict[str, Cell]:
    members = defaultdict(list)
    for cell in _by_name().values():
        members[cell.cell_class].append(cell)
    return {spelling_key(name): _shared(cells) for name, cells in members.items()}


def _shared(cells: list[Cell]) -> Cell:
    values = {fact: {getattr(cell, fact) for cell in cells} for fact in SHARED_BY_A_CLASS}
    shared = Cell(**{fact: found.pop() for fact, found in values.items() if len(found) == 1})
    return replace(shared, standard_name=shared.cell_class)


@cache
def _by_lineage() -> dict[str, Cell]:
    # Y and PDA are one cell, early and late. The table's later row, Y, is the embryo's.
    return {cell.lineage: cell for cell in _by_name().values()}


def _embryonic(key: str) -> Cell | None:
    founder = 2 if key.startswith(("AB", "MS")) else 1
    lineage = key[:founder] + key[founder:].lower()
    if not EMBRYONIC.fullmatch(lineage):
        return None
    tissue = ONE_FATE.get(key[:founder], "")
    return _by_lineage().get(lineage, Cell(lineage, key[:founder], tissue, lineage=lineage))
