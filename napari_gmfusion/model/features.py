"""Colours and other measurements of nuclei, made comparable between worms."""

from collections.abc import Sequence

import numpy as np

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.geometry import density, gaussian_kernel, neighbour_distances
from napari_gmfusion.nuclei import COLOURS, Nuclei

KNEE = 10
"""Features are damped from a tenth of the way between dark and bright."""
USUAL_FEATURES = (*COLOURS, "volume")
"""What an atlas learns unasked. Other columns may hold the very thing under study."""
CROWD, ALIKE = 24, 0.3
"""So many nuclei whose standard scores lie this close are a pile."""
BLUR = 0.45
"""About how far a cell's own scores scatter."""


def usable_features(nuclei: Nuclei, wanted: Sequence[str]) -> tuple[str, ...]:
    """Those of the wanted columns that hold numbers, mostly present and mostly different."""
    return tuple(title for title in wanted if _varies(nuclei, title))


def normalised_features(nuclei: Nuclei, titles: Sequence[str]) -> Floats:
    """Standard scores within the worm, which no gain or offset can change; 0 for a blank."""
    scores = np.zeros((len(nuclei), len(titles)))
    for column, title in enumerate(titles):
        values = np.asarray(nuclei.columns[title], dtype=float)
        known = np.isfinite(values)
        dark, bright = np.quantile(values[known], [0.1, 0.9])
        # Linear among dark nuclei, where noise adds, and logarithmic among bright ones.
        damped = np.arcsinh(KNEE * (values[known] - dark) / (bright - dark))
        scores[known, column] = (damped - damped.mean()) / damped.std()
    return scores


def feature_density(scores: Floats) -> Floats:
    """The density of the worm's features at each nucleus: chance, which a cell has to beat.

    Saturated or rounded values pile up, and no cell's model could match such a spike.
    """
    chance = density(scores) / len(scores)
    piled = neighbour_distances(scores, CROWD)[:, -1] < ALIKE
    others = scores[np.argsort(scores[:, 0])][:: len(scores) // 1000 + 1]
    near = gaussian_kernel(scores[piled] / BLUR, others / BLUR).mean(1)
    chance[piled] = near / (2 * np.pi * BLUR**2) ** (scores.shape[1] / 2)
    return chance


def _varies(nuclei: Nuclei, title: str) -> bool:
    column = np.asarray(nuclei.columns.get(title, []))
    if column.dtype.kind not in "iuf":
        return False
    known = column[np.isfinite(column)].astype(float)
    if len(known) <= len(nuclei) / 2 or len(np.unique(known)) <= min(len(known) / 4, 10):
        return False
    return bool(np.ptp(np.quantile(known, [0.1, 0.9])) > 0)
