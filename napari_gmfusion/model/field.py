"""A Gaussian over one measurement of all cells: their positions, say, or their colours."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.linalg import lapack

from napari_gmfusion.model.arrays import Floats, Ints

TAILS = 5.0
"""Degrees of freedom of the Student-t by which a cell strays from its prediction."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """Each cell as all the other cells predict it, so that no match can confirm itself."""

    means: Floats
    doubt: Floats
    """The covariance of each predicted mean, to which the cell's own noise adds."""
    effort: float = 0.0
    """Minus the log prior of the deformation that this took."""


@dataclass(frozen=True, eq=False)
class Field:
    """value = mean + modes @ z + noise, where one standard normal z serves the whole worm."""

    means: Floats  # cells, dimensions
    modes: Floats  # cells, dimensions, modes; the strongest first
    noise: Floats  # cells, dimensions, dimensions

    def coarse(self, count: int) -> "Field":
        """Keep the strongest modes, and count the others as noise."""
        rest = self.modes[..., count:]
        kept = np.ascontiguousarray(self.modes[..., :count])
        return Field(self.means, kept, self.noise + rest @ rest.mT)

    def marginal(self, dimensions: Ints) -> "Field":
        noise = self.noise[:, dimensions][:, :, dimensions]
        parts = self.means[:, dimensions], self.modes[:, dimensions], noise
        return Field(*map(np.ascontiguousarray, parts))

    def predict(self, values: Floats, precision: Floats) -> Prediction:
        """Condition on a value for each cell, seen with a precision that is zero if unseen."""
        cells, dimensions, count = self.modes.shape
        modes = self.modes.reshape(-1, count)
        residual = values - self.means
        weighted = (precision.astype(modes.dtype) @ self.modes).reshape(-1, count)
        information = (modes.T @ weighted).astype(np.float64) + np.eye(count)
        root = lapack.dtrtri(np.linalg.cholesky(information), lower=True)[0]
        z = root.T @ (root @ (residual.ravel().astype(modes.dtype) @ weighted))
        spread = (modes @ root.T.astype(modes.dtype)).reshape(cells, dimensions, count)
        shift = (self.modes @ z.astype(modes.dtype)).astype(np.float64)
        doubt = _gram(spread)
        # Take each cell's own observation out of its posterior again.
        gain = doubt @ precision
        undo = invert(np.eye(dimensions) - gain)[0]
        return Prediction(
            self.means + apply(undo, shift - apply(gain, residual)), undo @ doubt, z @ z / 2
        )

    def predict_robustly(self, values: Floats) -> Prediction:
        """Condition on the values that are not NaN, with little weight on those that stray."""
        seen = np.isfinite(values[:, 0])
        values = np.where(seen[:, None], values, self.means)
        precision = invert(self.noise)[0] * seen[:, None, None]
        first = self.predict(values, precision)
        distances = mahalanobis(values - first.means, invert(self.noise + first.doubt)[0])
        weights = student_weight(distances, values.shape[1])
        return self.predict(values, precision * weights[:, None, None])


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ab,...b->...a", matrices, vectors)


def mahalanobis(offsets: Floats, precision: Floats) -> Floats:
    """Squared distances."""
    return np.einsum("...a,...a->...", offsets, apply(precision, offsets))


def student_cost(distance: Floats, dimensions: int) -> Floats:
    """Minus the log of a Student-t's density at this squared distance, over that at its peak."""
    return (TAILS + dimensions) / 2 * np.log1p(distance / TAILS)


def student_weight(distance: Floats, dimensions: int) -> Floats:
    """How much a value at this squared distance counts in a Student-t fit."""
    return (TAILS + dimensions) / (TAILS + distance)


@njit(cache=True, nogil=True, fastmath=True)
def _gram(blocks: Floats) -> Floats:
    cells, dimensions, count = blocks.shape
    gram = np.empty((cells, dimensions, dimensions))
    for cell in range(cells):
        for a in range(dimensions):
            for b in range(a + 1):
                total = np.float32(0)
                for mode in range(count):
                    total += blocks[cell, a, mode] * blocks[cell, b, mode]
                gram[cell, a, b] = gram[cell, b, a] = total
    return gram


@njit(cache=True, nogil=True, error_model="numpy")
def invert(matrices: Floats) -> tuple[Floats, Floats]:
    """Inverses and determinants of many tiny matrices that need no pivoting.

    LAPACK's cost for each call would be most of an alignment step.
    """
    inverses = matrices.copy()
    determinants = np.ones(len(matrices))
    size = matrices.shape[1]
    for k in range(len(matrices)):
        for row in range(size):
            pivot = inverses[k, row, row]
            determinants[k] *= pivot
            inverses[k, row, row] = 1.0
            for column in range(size):
                inverses[k, row, column] /= pivot
            for other in range(size):
                if other != row:
                    factor = inverses[k, other, row]
                    inverses[k, other, row] = 0.0
                    for column in range(size):
                        inverses[k, other, column] -= factor * inverses[k, row, column]
    return inverses, determinants
