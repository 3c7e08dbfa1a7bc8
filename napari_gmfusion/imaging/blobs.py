"""Round, bright blobs of several sizes, by the determinant of the Hessian.

Unlike the Laplacian, the determinant is small along ridges, so a row of touching nuclei gives a
peak for each. Lengths here are in voxels of a grid of cubes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.feature import peak_local_max

from napari_gmfusion.imaging.grid import Grid
from napari_gmfusion.imaging.stain import MAD_TO_DEVIATION

# Chosen on stacks simulated from training worms, and those for clutter on two real stains too.
# Scales are in diameters of a typical nucleus.
_SCALES = (0.2, 0.26, 0.34, 0.44, 0.57, 0.74)
_ABOVE_NOISE = 8.0
_CLIPPED = 0.5
"""The noise is taken for at least this share of what the voxels above the darkest value show."""
_STRONG = 0.5
_FAINTEST = 0.04
_SPECK = 0.03
_FAINTEST_SPECK = 0.005
"""Shares of the typical strength: surely a nucleus, the least of one, and the range of specks."""
_BRIGHTEST = 6
"""So many blobs weigh alike in what is typical, lest a few bright beads decide it."""
_CROWDED = 0.1
"""Strong blobs in each cube as wide as a nucleus, from which too little background is left."""
_ABOVE_CLUTTER = 600.0
_CLUTTER_REACH = 1.5
_FAVOUR_LARGE = 0.15
"""So that a large nucleus wins over the lumps of chromatin around its nucleolus."""
_EXCLUSION = 2.3
"""No two blobs are nearer than so many of the larger one's scale."""

_ROUNDING = 1e-3
"""Of the strongest blob. Weaker peaks in an image with no noise are errors of rounding."""
_MOST_CANDIDATES = 200_000
_SLAB_VOXELS = 4_000_000


class Blobs(NamedTuple):
    centres: NDArray[np.float64]
    """In z, y, x order."""
    scales: NDArray[np.float64]
    strengths: NDArray[np.float64]

    def relative(self, repeats: int = 1) -> NDArray[np.float64]:
        """The strengths over that of a typical nucleus, however many faint specks there are.

        `repeats` is how many blobs one nucleus gives.
        """
        cap = np.sort(self.strengths)[-_BRIGHTEST * repeats :][0]
        weights = np.minimum(self.strengths, cap) ** 2
        typical = np.quantile(self.strengths, 0.5, weights=weights, method="inverted_cdf")
        return self.strengths / typical

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Blobs":
        return Blobs(*(values[rows] for values in self))


class Found(NamedTuple):
    blobs: Blobs
    cluttered: int = 0
    """How many more were left out for their company."""
    margin: float = np.inf
    """How many times the median blob exceeds the least strength that noise allows."""


def find_blobs(grid: Grid, progress: Callable[[float], None]) -> Found:
    """The blobs that stand out from noise and clutter, and lie within no stronger one."""
    scales, layers = grid.across * np.array(_SCALES), []
    for done, scale in enumerate(scales):
        progress(done / len(scales))
        layers.append(peaks(grid, scale))
    blobs = Blobs(*map(np.concatenate, zip(*(layer.blobs for layer in layers), strict=True)))
    if not len(blobs.scales):
        return Found(blobs)
    strong = _without_overlaps(blobs.take(blobs.relative(len(scales)) > _STRONG))
    crowded = len(strong.scales) > _CROWDED * grid.image.size / grid.across**3
    floors = [layer.lowest if crowded else max(layer.lowest, layer.sparse) for layer in layers]
    blobs = blobs.take(blobs.strengths > np.interp(blobs.scales, scales, floors))
    if not len(blobs.scales):
        return Found(blobs)
    blobs = _without_overlaps(blobs.take(blobs.relative(len(scales)) > _FAINTEST_SPECK))
    relative = blobs.relative()
    clear = relative > np.minimum(_ABOVE_CLUTTER * _clutter(blobs, grid.across), _STRONG)
    kept = blobs.take(clear & (relative > _FAINTEST))
    share = float(np.median(np.interp(kept.scales, scales, floors) / kept.strengths))
    return Found(kept, int((~clear & (relative > _FAINTEST)).sum()), 1 / share if share else np.inf)


class Peaks(NamedTuple):
    blobs: Blobs
    lowest: float
    """The strength that they all exceed, which white noise does not reach."""
    sparse: float
    """What noise of any grain does not reach, provided that most of the image is background."""


def peaks(grid: Grid, scale: float) -> Peaks:
    """The blobs of one scale."""
    image = grid.image
    smooth = np.pad(ndimage.gaussian_filter(image, scale), 1, mode="edge")
    strength = np.empty_like(image)
    bends = []
    planes = max(_SLAB_VOXELS // image[0].size, 1)
    for start in range(0, len(image), planes):
        strength[start : start + planes], mean = _curvature(smooth[start : start + planes + 2])
        bends.append(np.abs(mean[::2, ::2, ::2]).ravel())
    del smooth
    usual = MAD_TO_DEVIATION * float(np.median(np.concatenate(bends)))
    # The deviation of the mean curvature of white noise that is smoothed at this scale.
    white = grid.noise * np.sqrt(15 / (288 * np.pi**1.5 * scale**7))
    # With the background subtracted, the usual curvature is nil, and says nothing.
    lowest = _ABOVE_NOISE * float(np.clip(usual, _CLIPPED * white, white))
    centres = peak_local_max(
        strength,
        threshold_abs=max(lowest, _ROUNDING * float(strength.max())),
        exclude_border=False,
        num_peaks=_MOST_CANDIDATES,
    )
    strengths = strength[tuple(centres.T)].astype(np.float64) * scale**2
    blobs = Blobs(centres.astype(np.float64), np.full(len(centres), scale), strengths)
    return Peaks(blobs, lowest * scale**2, _ABOVE_NOISE * usual * scale**2)


def _clutter(blobs: Blobs, diameter: float) -> NDArray[np.float64]:
    """The relative strength of the specks around each blob, for each cube as wide as a nucleus.

    Tissue that glows of itself, as the gut does, has blobs of every strength, and mostly faint
    ones. Dim nuclei have no such company.
    """
    relative, places = blobs.relative(), blobs.centres / (diameter * _CLUTTER_REACH)
    specks = np.flatnonzero(relative <= _SPECK)
    near = KDTree(places).sparse_distance_matrix(KDTree(places[specks]), 3, output_type="ndarray")
    weights = relative[specks[near["j"]]] * np.exp(-(near["v"] ** 2) / 2)
    return np.bincount(near["i"], weights, len(places)) / (2 * np.pi * _CLUTTER_REACH**2) ** 1.5


def _curvature(padded: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The geometric mean of the three curvatures where all bend down, and their plain mean."""

    def at(shift: NDArray[np.int64]) -> NDArray[np.float32]:
        return padded[
            tuple(slice(1 + s, n - 1 + s) for s, n in zip(shift, padded.shape, strict=True))
        ]

    z, y, x = np.eye(3, dtype=np.int64)
    zz, yy, xx = (2 * at(0 * a) - at(a) - at(-a) for a in (z, y, x))
    zy, zx, yx = (
        (at(a - b) + at(b - a) - at(a + b) - at(-a - b)) / 4 for a, b in ((z, y), (z, x), (y, x))
    )
    minor = zz * yy - zy * zy
    determinant = minor * xx - zz * yx * yx - yy * zx * zx + 2 * zy * zx * yx
    bright = (zz > 0) & (minor > 0) & (determinant > 0)
    return np.cbrt(determinant * bright), (zz + yy + xx) / 3


def _without_overlaps(blobs: Blobs) -> Blobs:
    blobs = blobs.take(np.argsort(-blobs.strengths * blobs.scales**_FAVOUR_LARGE, kind="stable"))
    tree = KDTree(blobs.centres)
    reach = _EXCLUSION * blobs.scales
    farthest = reach.max()
    kept = np.ones(len(reach), dtype=bool)
    for row, centre in enumerate(blobs.centres):
        if kept[row]:
            near = np.array(tree.query_ball_point(centre, farthest))
            distance = np.linalg.norm(blobs.centres[near] - centre, axis=1)
            kept[near[(near > row) & (distance < np.maximum(reach[row], reach[near]))]] = False
    return blobs.take(kept)
