"""Bring named worms of any pose, unit and handedness into one frame, by their names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.geometry import fit_affine, inverse, principal_frame, spacing, transform

FEWEST_NAMES = 6


@dataclass(frozen=True, eq=False)
class NamedWorm:
    bodies: list[Floats]
    """Its nuclei in each of its body frames."""
    cells: Ints
    """For each nucleus its cell, or -1."""


@dataclass(frozen=True, eq=False)
class Registration:
    values: Floats
    """Worms by cells by x, y, z. NaN for a missing cell, and for a worm that shares too few."""
    affines: Floats
    frames: Ints
    """Which of each worm's bodies its affine map applies to."""
    unit: float

    @property
    def placed(self) -> Flags:
        return np.isfinite(self.values).sum(axis=(1, 2)) > 0

    @property
    def mirrored(self) -> Flags:
        return np.linalg.det(self.affines[:, :3]) < 0


def register(worms: Sequence[NamedWorm], cells: int) -> Registration:
    """Generalised Procrustes analysis with affine maps. The frame has the majority's hand."""
    order = sorted(range(len(worms)), key=lambda k: -(worms[k].cells >= 0).sum())
    values = np.full((len(worms), cells, 3), np.nan)
    affines, frames = np.tile(np.eye(4, 3), (len(worms), 1, 1)), np.zeros(len(worms), int)
    first = worms[order[0]]
    values[order[0], first.cells[first.cells >= 0]] = first.bodies[-1][first.cells >= 0]
    means = _centres(values)
    for _ in range(6):
        for k in order:
            if found := _place(worms[k], means):
                frames[k], affines[k], values[k] = found
                means = np.where(np.isfinite(means), means, values[k])
        placed = np.isfinite(values).any(axis=(1, 2))
        change, unit = _natural_frame(_centres(values), affines[placed, :3])
        values = transform(values, change)
        affines = affines @ change[:3]
        affines[:, 3] += change[3]
        means = _centres(values)
    return Registration(values, affines, frames, unit)


def register_to(worms: Sequence[NamedWorm], means: Floats, unit: float) -> Registration:
    """Bring each worm into the frame, and the hand, of means that stay where they are."""
    values = np.full((len(worms), len(means), 3), np.nan)
    affines, frames = np.tile(np.eye(4, 3), (len(worms), 1, 1)), np.zeros(len(worms), int)
    for k, worm in enumerate(worms):
        if placed := _place(worm, means):
            frames[k], affines[k], values[k] = placed
    return Registration(values, affines, frames, unit)


def _place(worm: NamedWorm, means: Floats) -> tuple[int, Floats, Floats] | None:
    """The body that fits the known means best, its map, and where that puts each cell."""
    named = worm.cells >= 0
    own = worm.cells[named]
    shared = np.isfinite(means[own, 0])
    if shared.sum() < FEWEST_NAMES:
        return None
    fits = [_fit(body[named][shared], means[own[shared]]) for body in worm.bodies]
    best = int(np.argmin([error for error, _ in fits]))
    values = np.full(means.shape, np.nan)
    values[own] = transform(worm.bodies[best][named], fits[best][1])
    return best, fits[best][1], values


def _centres(values: Floats) -> Floats:
    centres = np.full(values.shape[1:], np.nan)
    seen = np.isfinite(values[..., 0]).any(0)
    centres[seen] = np.nanmedian(values[:, seen], axis=0)
    return centres


def _fit(points: Floats, means: Floats) -> tuple[float, Floats]:
    """A robust map from points to means, and its error. Few names hold it near a similarity."""
    weights = np.ones(len(points))
    anchors = np.r_[np.eye(3), -np.eye(3)] * np.sqrt(means.var(0)[1:].mean())
    for _ in range(4):
        centre, middle = np.average(means, 0, weights), np.average(points, 0, weights)
        left, _, right = np.linalg.svd(((means - centre).T * weights) @ (points - middle))
        size = np.sqrt(points.var(0).sum() / max(means.var(0).sum(), 1e-300))
        # Regressing the worm on the means, which are the less noisy, shrinks neither.
        affine = inverse(
            fit_affine(
                np.r_[means, centre + anchors],
                np.r_[points, middle + size * anchors @ left @ right],
                np.r_[weights, np.full(6, 0.1)],
            )
        )
        squares = (transform(points, affine) - means) ** 2
        weights = 1 / (1 + (squares / (np.median(squares, axis=0) + 1e-12)).sum(1) / 20)
    return float(np.log(np.median(squares, axis=0) + 1e-12).sum()), affine


def _natural_frame(means: Floats, linears: Floats) -> tuple[Floats, float]:
    """The change of frame that gives the means the usual worm's proportions and hand."""
    sizes = np.abs(np.linalg.det(linears)) ** (1 / 3) + 1e-300
    _, stretches, axes = np.linalg.svd(linears / sizes[:, None, None])
    strain = np.median(axes.mT * np.log(stretches + 1e-9)[:, None] @ axes, axis=0)
    values, vectors = np.linalg.eigh(strain)
    change = vectors * np.exp(-values) @ vectors.T
    hands = np.sign(np.linalg.det(linears))
    if hands.sum() + hands[0] / 2 < 0:
        change[:, 2] *= -1
    known = means[np.isfinite(means[:, 0])]
    natural = principal_frame(known @ change)
    unit = spacing(natural) / MEAN_SPACING
    return fit_affine(known, natural / unit), unit / float(np.median(sizes))


MEAN_SPACING = 0.95
"""Mean positions lie closer together than the nuclei of any one worm."""
