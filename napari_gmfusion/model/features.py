"""Colours and other measurements of nuclei, made comparable between worms."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.nuclei import COLOURS, Nuclei

USUAL_FEATURES = (*COLOURS, "volume")
"""What an atlas learns unasked. Other columns may hold the very thing under study."""


def usable_features(nuclei: Nuclei, wanted: Sequence[str]) -> tuple[str, ...]:
    """Those of the wanted columns that hold numbers, mostly present and mostly different."""
    return tuple(title for title in wanted if _varies(nuclei, title))


def normalised_features(nuclei: Nuclei, titles: Sequence[str]) -> Floats:
    """Normal scores of the ranks within the worm, which no gain, offset or gamma can change."""
    scores = np.zeros((len(nuclei), len(titles)))
    for column, title in enumerate(titles):
        values = np.asarray(nuclei.columns[title], dtype=float)
        known = np.isfinite(values)
        ordered = np.sort(values[known])
        ranks = sum(np.searchsorted(ordered, values[known], side) for side in ("left", "right"))
        scores[known, column] = ndtri(0.03 + 0.94 * ranks / (2 * len(ordered)))
    return scores


def _varies(nuclei: Nuclei, title: str) -> bool:
    column = np.asarray(nuclei.columns.get(title, []))
    if column.dtype.kind not in "iuf":
        return False
    known = column[np.isfinite(column)]
    return len(known) > len(nuclei) / 2 and len(np.unique(known)) > min(len(known) / 4, 10)
