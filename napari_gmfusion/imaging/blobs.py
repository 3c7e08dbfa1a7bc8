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

# Chosen on stacks simulated from training worms. Scales are in diameters of a typical nucleus.
_SCALES = (0.2, 0.26, 0.34, 0.44, 0.57, 0.74)
_ABOVE_NOISE = 8.0
_FAINTEST = 0.06
"""Of a typical nucleus's strength."""
_FAVOUR_LARGE = 0.15
"""So that a large nucleus wins over the lumps of chromatin around its nucleolus."""
_EXCLUSION = 2.3
"""No two blobs are nearer than so many of the larger one's scale."""

_MOST_CANDIDATES = 200_000
_SLAB_VOXELS = 4_000_000


class Blobs(NamedTuple):
    centres: NDArray[np.float64]
    """In z, y, x order."""
    scales: NDArray[np.float64]
    strengths: NDArray[np.float64]

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Blobs":
        return Blobs(*(values[rows] for values in self))


def find_blobs(
    image: NDArray[np.float32], diameter: float, progress: Callable[[float], None]
) -> Blobs:
    """The blobs that stand out from the noise and lie within no stronger one."""
    found = []
    for done, scale in enumerate(_SCALES):
        progress(done / len(_SCALES))
        found.append(_peaks(image, scale * diameter))
    blobs = Blobs(*map(np.concatenate, zip(*found, strict=True)))
    if not len(blobs.scales):
        return blobs
    # Weighted by strength, the median is that of nuclei however many faint specks there are.
    typical = np.quantile(blobs.strengths, 0.5, weights=blobs.strengths, method="inverted_cdf")
    return _without_overlaps(blobs.take(blobs.strengths > _FAINTEST * typical))


def _peaks(image: NDArray[np.float32], scale: float) -> Blobs:
    smooth = np.pad(ndimage.gaussian_filter(image, scale), 1, mode="edge")
    strength = np.empty_like(image)
    noise = []
    planes = max(_SLAB_VOXELS // image[0].size, 1)
    for start in range(0, len(image), planes):
        strength[start : start + planes], mean = _curvature(smooth[start : start + planes + 2])
        noise.append(np.abs(mean[::2, ::2, ::2]).ravel())
    del smooth
    # Most of any stack is background, where all curvature is noise.
    floor = _ABOVE_NOISE * 1.4826 * float(np.median(np.concatenate(noise)))
    floor = max(floor, 1e-3 * float(strength.max()))
    centres = peak_local_max(
        strength, threshold_abs=floor, exclude_border=False, num_peaks=_MOST_CANDIDATES
    )
    strengths = strength[tuple(centres.T)].astype(np.float64) * scale**2
    return Blobs(centres.astype(np.float64), np.full(len(centres), scale), strengths)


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
