"""Worm to worm: the template laid beside the worm."""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from napari_gmfusion.widgets.annotate.canvas.camera import Array, across, long_axis

GAP = 0.3
"""Between the two, in widths of the template."""


def beside(template: Array, expected: Array, worm: Array, forward: Array, up: Array) -> Array:
    """The template in its own shape, turned and scaled like the worm, and just clear of it."""
    shape = template - template.mean(axis=0)
    rotation, scale = orthogonal_procrustes(shape, expected - expected.mean(axis=0))
    placed = shape @ rotation * scale / (shape**2).sum() + expected.mean(axis=0)
    aside = across(long_axis(worm), forward)
    aside *= np.sign(aside @ up) or 1
    gap = GAP * np.ptp(placed @ aside)
    return placed + aside * ((worm @ aside).max() - (placed @ aside).min() + gap)
