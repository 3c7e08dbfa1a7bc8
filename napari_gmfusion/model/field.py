"""A Gaussian over one measurement of all cells: their positions, say, or their colours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import get_blas_funcs, lapack

from gmfusion.jit import kernel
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
        if count >= self.modes.shape[2]:
            return self
        if count not in self._coarser:
            kept, rest = map(np.ascontiguousarray, np.split(self.modes, [count], axis=2))
            self._coarser[count] = Field(self.means, kept, self.noise + _gram(rest))
        return self._coarser[count]

    @cached_property
    def _coarser(self) -> dict[int, "Field"]:
        return {}

    def marginal(self, dimensions: Ints) -> "Field":
        noise = self.noise[:, dimensions][:, :, dimensions]
        parts = self.means[:, dimensions], self.modes[:, dimensions], noise
        return Field(*map(np.ascontiguousarray, parts))

    def predict(self, values: Floats, precision: Floats) -> Prediction:
        """Condition on a value for each cell, seen with a precision that is zero if unseen."""
        cells, dimensions, count = self.modes.shape
        modes = self.modes.reshape(-1, count)
        residual = values - self.means
        # A symmetric product and a triangular one each take half the time of a general one.
        white = (_roots(precision).astype(modes.dtype) @ self.modes).reshape(-1, count)
        root = lapack.dtrtri(np.linalg.cholesky(white.T @ white + np.eye(count)), lower=True)[0]
        z = root.T @ (root @ (apply(precision, residual).ravel().astype(modes.dtype) @ modes))
        spread = get_blas_funcs("trmm", [modes])(1, root, modes.T, lower=True).T
        shift = (modes @ z.astype(modes.dtype)).astype(np.float64).reshape(cells, dimensions)
        doubt = _gram(spread.reshape(cells, dimensions, count))
        # Take each cell's own observation out of its posterior again.
        gain = doubt @ precision
        undo = invert(np.eye(dimensions) - gain)[0]
        return Prediction(
            self.means + apply(undo, shift - apply(gain, residual)), undo @ doubt, z @ z / 2
        )

    def predict_robustly(self, values: Floats, judge: "Field | None" = None) -> Prediction:
        """Condition on the values that are not NaN, with little weight on those that stray.

        A coarser field is a quicker `judge` of which do.
        """
        judge, seen = judge or self, np.isfinite(values[:, 0])
        values = np.where(seen[:, None], values, self.means)
        first = judge.predict(values, invert(judge.noise)[0] * seen[:, None, None])
        distances = mahalanobis(values - first.means, invert(judge.noise + first.doubt)[0])
        weights = student_weight(distances, values.shape[1]) * seen
        return self.predict(values, invert(self.noise)[0] * weights[:, None, None])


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


def _gram(blocks: Floats) -> Floats:
    gram = np.empty((*blocks.shape[:2], blocks.shape[1]))
    _fill_gram(np.ascontiguousarray(blocks), gram)
    return gram


@kernel(fastmath=True)
def _fill_gram(blocks: Floats, gram: Floats) -> None:
    cells, dimensions, count = blocks.shape
    for cell in range(cells):
        for a in range(dimensions):
            for b in range(a + 1):
                total = np.float32(0)
                for mode in range(count):
                    total += blocks[cell, a, mode] * blocks[cell, b, mode]
                gram[cell, a, b] = gram[cell, b, a] = total


def _roots(matrices: Floats) -> Floats:
    """Upper Cholesky factors of many tiny matrices, some of which may be zero."""
    roots = np.zeros(matrices.shape, matrices.dtype)
    _fill_roots(matrices, roots)
    return roots


@kernel
def _fill_roots(matrices: Floats, roots: Floats) -> None:
    for k in range(len(matrices)):
        for a in range(matrices.shape[1]):
            for b in range(a, matrices.shape[1]):
                rest = matrices[k, a, b]
                for above in range(a):
                    rest -= roots[k, above, a] * roots[k, above, b]
                if a == b:
                    roots[k, a, a] = np.sqrt(max(rest, 0.0))
                elif roots[k, a, a] > 0:
                    roots[k, a, b] = rest / roots[k, a, a]


def invert(matrices: Floats) -> tuple[Floats, Floats]:
    """Inverses and determinants of many tiny matrices that need no pivoting.

    LAPACK's cost for each call would be most of an alignment step.
    """
    inverses, determinants = matrices.copy(), np.ones(len(matrices))
    _invert_in_place(inverses, determinants)
    return inverses, determinants


@kernel
def _invert_in_place(inverses: Floats, determinants: Floats) -> None:
    size = inverses.shape[1]
    for k in range(len(inverses)):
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
