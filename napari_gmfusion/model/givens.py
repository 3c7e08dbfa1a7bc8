"""All that holds for a worm in whatever pose: its atlas, its features and a person's decisions."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.features import feature_density, normalised_features, usable_features
from napari_gmfusion.model.field import Field
from napari_gmfusion.model.reporters import ABSENT
from napari_gmfusion.model.soft_matching import Pairs
from napari_gmfusion.nuclei import Nuclei


@dataclass(frozen=True, eq=False)
class Givens:
    atlas: Atlas
    appearance: Field | None
    """The atlas's model of those features that this worm has."""
    features: Floats
    feature_density: Floats
    pins: Pairs
    taken: Ints
    """Nuclei with a name that the atlas lacks."""
    forbidden: Ints
    """Pairs as cell * nuclei + nucleus."""

    @cached_property
    def possible(self) -> Flags:
        """The cells that can be present."""
        return self.atlas.presence > ABSENT


def gather_givens(
    atlas: Atlas,
    worm: Nuclei,
    rows: Ints | None = None,
    pins: Collection[tuple[int, int]] = (),
    taken: Collection[int] = (),
    forbidden: Collection[tuple[int, int]] = (),
) -> Givens:
    """What is given of some rows of a worm. Decisions are pairs of a cell and a place in `rows`."""
    rows = np.arange(len(worm)) if rows is None else rows
    titles = usable_features(worm, atlas.features)
    features = normalised_features(worm, titles)[rows]
    appearance, chance = None, np.ones(len(rows))
    if atlas.appearance and titles:
        appearance = atlas.appearance.marginal(np.array([atlas.features.index(t) for t in titles]))
        chance = feature_density(features)
    pinned = np.array(sorted(pins), dtype=np.int64).reshape(-1, 2).T.copy()
    codes = np.array([cell * len(rows) + nucleus for cell, nucleus in forbidden], dtype=np.int64)
    return Givens(
        atlas, appearance, features, chance, Pairs(*pinned), np.fromiter(taken, int), codes
    )
