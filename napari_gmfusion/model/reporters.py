"""Reporter strains, in which only some cells are marked."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from napari_gmfusion.cells import select_cells
from napari_gmfusion.errors import InputError
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.checks import FEWEST_NUCLEI

ABSENT = 1e-6
"""The presence of a cell that cannot be there."""
MARKED = 0.8
"""A marked cell is seen at least this often, however seldom the atlas's worms had it named."""


@lru_cache(maxsize=4)  # each decision in a review asks again
def marked_only(atlas: Atlas, terms: tuple[str, ...]) -> Atlas:
    """The atlas in which only the cells of these names, classes or tissues can be present.

    The others keep their places, so that results go by the same cells and any can be pinned.
    """
    marked = np.isin(atlas.cells, select_cells(terms, atlas.cells, atlas.name))
    marked &= atlas.presence > ABSENT
    if marked.all():
        return atlas
    if marked.sum() < FEWEST_NUCLEI:
        raise InputError(
            f"the list of cells holds {marked.sum()} of those in {atlas.name or 'the atlas'}, "
            f"where at least {FEWEST_NUCLEI} are needed to find the pose"
        )
    return replace(atlas, presence=np.where(marked, np.maximum(atlas.presence, MARKED), ABSENT))
