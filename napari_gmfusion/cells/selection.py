"""From a user's names, classes and tissues to the cells of an atlas."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from napari_gmfusion.cells.facts import Cell, describe_cell, spelling_key
from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import name_key

ALSO_IN = {
    "body-wall muscle": ("muscle",),
    "enteric muscle": ("muscle",),
    "pharyngeal muscle": ("muscle",),
    "pharyngeal neuron": ("pharynx",),
    "hypodermis": ("epidermis",),
    "intestine": ("gut",),
    "seam cell": ("seam",),
    "germ cell": ("germ line",),
    "acetylcholine": ("cholinergic",),
    "dopamine": ("dopaminergic",),
    "GABA": ("GABAergic",),
    "glutamate": ("glutamatergic",),
    "serotonin": ("serotonergic",),
}
"""Wider groups and other words for a tissue, a type or a transmitter."""

GENE = re.compile(r"[a-z]{3,4}-\d+(\.\d+)?(p?::.*)?")
SUGGESTIONS = 4
LEAST_LIKENESS = 0.5
"""How like an unknown word a suggestion must be, from 0 to 1."""
ERRORS_SHOWN = 5


def groups_of(name: str) -> tuple[str, ...]:
    """Every word that stands for the named cell among others: its class, tissue and so on."""
    cell = describe_cell(name) or Cell()
    pair = cell.standard_name[:-1] if cell.standard_name[:-1] == cell.partner[:-1] else ""
    words = [cell.cell_class, pair, cell.tissue, cell.cell_type, *cell.transmitters]
    words += [wider for word in words for wider in ALSO_IN.get(word, ())]
    return tuple(dict.fromkeys(filter(None, words)))


def select_cells(
    terms: Iterable[str], cells: Sequence[str], atlas: str = "the atlas"
) -> tuple[str, ...]:
    """The cells of an atlas that a user's words stand for.

    Args:
        terms: Names in any spelling, left-right pairs (`RMDD`), classes (`RMD`), tissues
            (`body-wall muscle`), types (`motor neuron`), transmitters (`GABA`) or patterns with
            `*` and `?`. A word that is both a cell and a class is the cell. Blank terms are
            passed over.
        cells: The atlas's names.
        atlas: What an error calls the atlas.

    Returns:
        Each selected cell once, in the atlas's own spelling and order.

    Raises:
        InputError: A term stands for none of the cells. The message has the nearest that do.
    """
    words = _Words(cells)
    found = {term.strip(): words.find(term) for term in terms if term.strip()}
    if unknown := [term for term, selected in found.items() if not selected]:
        shown = [f"'{term}'{words.suggest(term)}" for term in unknown[:ERRORS_SHOWN]]
        if len(unknown) > ERRORS_SHOWN:
            shown.append(f"and {len(unknown) - ERRORS_SHOWN} more")
        raise InputError(f"{atlas} has no cell, class or tissue called {'; '.join(shown)}")
    selected = set().union(*found.values())
    return tuple(cell for cell in cells if cell in selected)


class _Words:
    """All that can be said to pick some of an atlas's cells."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.own = {name_key(cell): cell for cell in cells}
        self.names: dict[str, set[str]] = defaultdict(set)
        self.groups: dict[str, set[str]] = defaultdict(set)
        self.spellings: dict[str, str] = {}
        for cell in cells:
            facts = describe_cell(cell) or Cell()
            for index, words in (
                (self.groups, groups_of(cell)),
                (self.names, filter(None, [facts.standard_name, cell])),
            ):
                for word in words:
                    index[spelling_key(word)].add(cell)
                    self.spellings[spelling_key(word)] = word

    def find(self, term: str) -> set[str]:
        key = spelling_key(term)
        facts = describe_cell(term) or Cell()
        # An atlas may hold a cell of unknown side under its class's name, as AIM beside AIML.
        if facts.standard_name and not facts.lineage and facts.standard_name == facts.cell_class:
            return self.names.get(key, set()) | self.groups.get(key, set())
        if name_key(term) in self.own:
            return {self.own[name_key(term)]}
        if "*" in key or "?" in key:
            return set().union(*(self.names[name] for name in self.names if fnmatchcase(name, key)))
        # Only a plural's own s is dropped: the unknown RIS must not stand for a class RI.
        singular = key[:-1] if term.rstrip().endswith("s") else key
        return (
            self.names.get(key)
            or self.names.get(spelling_key(facts.standard_name))
            or self.groups.get(key)
            or self.groups.get(singular, set())
        )

    def suggest(self, term: str) -> str:
        if GENE.fullmatch(term):
            return " (a gene? list the cells in which it is expressed)"
        return nearest_names(term, self.spellings.values())


def nearest_names(term: str, known: Iterable[str]) -> str:
    """What may have been meant, in brackets to follow the term in a message, or nothing."""
    wrong, spellings = spelling_key(term), {spelling_key(word): word for word in known}
    # difflib thinks little of swapped letters, the commonest slip in a short name.
    swapped = [key for key in spellings if sorted(key) == sorted(wrong)]
    close = get_close_matches(wrong, spellings, SUGGESTIONS, LEAST_LIKENESS)
    keys = list(dict.fromkeys(swapped + close))[:SUGGESTIONS]
    return f" (nearest: {', '.join(spellings[key] for key in keys)})" if keys else ""
