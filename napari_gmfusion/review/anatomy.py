"""How a named worm lies in space: its axes at each place, and where its cells are expected."""

import json
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from napari_gmfusion.cells import body_axes
from napari_gmfusion.files import atomic_write
from napari_gmfusion.pipeline import Annotation, Atlas
from napari_gmfusion.review.autosave import autosave_folder

Array = NDArray[np.float64]

NEIGHBOURS = 24
"""So many nuclei tell how the body lies at one place."""
STIFFNESS = 1e-3
"""The weight there of the worm as a whole, which counts where those nuclei lie in a row."""
COVERAGE = 0.8
"""The share of named nuclei that lie within the spread of their cell."""
FEWEST_NAMED = 10
USUAL_REACH = 4.6
"""The squared distance, in standard deviations, with that share of a normal distribution in 3D."""


class Anatomy:
    """The map between the atlas's frame and a space that holds nuclei and `expected` cells."""

    def __init__(self, result: Annotation, atlas: Atlas, places: Array, expected: Array) -> None:
        self._annotation, self._atlas = result, atlas
        self._aligned, self._places, self._expected = result.aligned, places, expected

    @cached_property
    def _whole(self) -> Array:
        aligned, places = (each - each.mean(axis=0) for each in (self._aligned, self._places))
        return np.linalg.lstsq(aligned, places, rcond=None)[0]

    @cached_property
    def _local(self) -> Array:
        """For each nucleus the matrix that takes a step in the atlas to one in space."""
        # Close in both, or a coil would mix the parts of the body that touch.
        both = np.hstack([self._aligned * self.scale, self._places])
        near = KDTree(both).query(both, k=range(1, min(NEIGHBOURS, len(both)) + 1))[1]
        aligned, places = (
            each[near] - each[near].mean(axis=1, keepdims=True)
            for each in (self._aligned, self._places)
        )
        across = aligned.transpose(0, 2, 1)
        gram = across @ aligned + STIFFNESS * np.eye(3)
        return np.linalg.solve(gram, across @ places + STIFFNESS * self._whole)

    @cached_property
    def scale(self) -> float:
        """The length in space of the atlas's unit."""
        sides = (
            KDTree(each).query(each, k=[2])[0].mean() for each in (self._places, self._aligned)
        )
        length, unit = sides
        return float(length / unit) if 0 < length * unit < np.inf else 1.0

    def turn_at(self, place: Array | None = None) -> Array:
        """The rotation, or reflection, from the atlas to space: near a place, or on the whole."""
        rows: slice | NDArray[np.int64] = slice(None)
        if place is not None:
            rows = np.argsort(np.linalg.norm(self._places - place, axis=1))[:NEIGHBOURS]
        local = self._local[rows]
        left, _, right = np.linalg.svd(local.mean(axis=0))
        # Round a coil the mean comes to nothing, and could not tell the hand.
        if np.linalg.det(left @ right) * np.median(np.linalg.det(local)) < 0:
            left[:, -1] *= -1
        return left @ right

    def straightened(self, places: Array) -> Array:
        """The nuclei as the atlas sees them, laid where the worm is."""
        nearest = self._nearest(places)
        steps = (places - self._places[nearest])[:, None] @ np.linalg.pinv(self._local[nearest])
        aligned = self._aligned[nearest] + steps[:, 0] - self._aligned.mean(axis=0)
        return aligned @ self.turn_at() * self.scale + self._places.mean(axis=0)

    def usual(self, cells: list[int], expected: Array) -> Array:
        """All the atlas's cells as they usually lie, laid over where these few are `expected`."""
        means, local = self._atlas.means, self._local[self._nearest(expected)].mean(axis=0)
        return (means - means[cells].mean(axis=0)) @ local + expected.mean(axis=0)

    def spreads(self, cells: list[int], expected: Array) -> Array:
        """Ellipsoids about the `expected` places, which hold a cell in `COVERAGE` of all cases."""
        local = self._local[self._nearest(expected)]
        return local.transpose(0, 2, 1) @ self._atlas.shape.noise[cells] @ local * self._reach

    @cached_property
    def _reach(self) -> float:
        """Measured on this worm, which may be tidier than the atlas's own, or less so."""
        cells = self._annotation.assignment
        rows = np.flatnonzero(cells >= 0)
        if len(rows) < FEWEST_NAMED:
            return USUAL_REACH
        steps = (self._places[rows] - self._expected[cells[rows]])[:, None]
        misses = (steps @ np.linalg.pinv(self._local[rows]))[:, 0]
        precision = np.linalg.inv(self._atlas.shape.noise[cells[rows]])
        return float(np.quantile(np.einsum("na,nab,nb->n", misses, precision, misses), COVERAGE))

    def _nearest(self, places: Array) -> NDArray[np.int64]:
        return KDTree(self._places).query(places)[1]


@lru_cache(maxsize=4)
def axes_of_atlas(atlas: Atlas) -> Array | None:
    """Rows for anterior, dorsal and left: as the user once gave them, or else by the names."""
    with suppress(OSError, ValueError, TypeError):
        axes = np.array(json.loads(_axes_file(atlas).read_bytes()), dtype=float).reshape(3, 3)
        if np.allclose(axes @ axes.T, np.eye(3), atol=1e-3):
            return axes
    named = body_axes(atlas.cells, atlas.means)
    return None if named is None else np.array(named)


def state_axes(atlas: Atlas, axes: Array | None) -> None:
    """Remember the user's word on an atlas, for every worm that it names; with None, forget it."""
    with atomic_write(_axes_file(atlas)) as file:
        file.write(json.dumps(None if axes is None else axes.tolist()).encode())
    axes_of_atlas.cache_clear()


def _axes_file(atlas: Atlas) -> Path:
    return autosave_folder() / "axes" / f"{atlas.cells_identity}.json"
