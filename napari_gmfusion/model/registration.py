"""Bring named worms of any pose, unit and handedness into one frame, by their names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.centre_line import (
    BEND_REACH,
    FEWEST_TO_BEND,
    SLENDER,
    body_frames,
    straightened,
)
from napari_gmfusion.model.geometry import (
    elongation,
    fit_affine,
    inverse,
    principal_frame,
    spacing,
    transform,
)

FEWEST_NAMES = 6
MEAN_SPACING = 0.95
"""Mean positions lie closer together than the nuclei of any one worm."""
WOUND = 0.6
"""A worm may be coiled or twisted if a fifth of its names lie so many spacings off."""
UNWOUND = 0.75
"""Unwinding must cut that to this share, lest a worm lose its ordinary bends."""


@dataclass(frozen=True, eq=False)
class NamedWorm:
    points: Floats
    bodies: list[Floats]
    """The same in each of its body frames."""
    cells: Ints
    """For each nucleus its cell, or -1."""

    @classmethod
    def of(cls, points: Floats, cells: Ints) -> Self:
        return cls(points, body_frames(points), cells)


@dataclass(frozen=True, eq=False)
class Registration:
    values: Floats
    """Worms by cells by x, y, z. NaN for a missing cell, and for a worm that shares too few."""
    affines: Floats
    bodies: list[Floats]
    """Each worm's nuclei, as straight as its affine map takes them."""
    unit: float

    def aligned(self, worm: int) -> Floats:
        return transform(self.bodies[worm], self.affines[worm])

    @property
    def placed(self) -> Flags:
        return np.isfinite(self.values).sum(axis=(1, 2)) > 0

    @property
    def mirrored(self) -> Flags:
        return np.linalg.det(self.affines[:, :3]) < 0


def register(worms: Sequence[NamedWorm], cells: int) -> Registration:
    """Generalised Procrustes analysis with affine maps. The frame has the majority's hand."""
    order = _most_usual_first(worms, cells)
    values = np.full((len(worms), cells, 3), np.nan)
    affines, bodies = np.tile(np.eye(4, 3), (len(worms), 1, 1)), [w.bodies[0] for w in worms]
    first = worms[order[0]]
    values[order[0], first.cells[first.cells >= 0]] = first.bodies[-1][first.cells >= 0]
    means = _centres(values)
    for number in range(6):
        for k in order:
            if found := _place(worms[k], means, unwind=number > 0):
                bodies[k], affines[k], values[k] = found
                means = np.where(np.isfinite(means), means, values[k])
        placed = np.isfinite(values).any(axis=(1, 2))
        change, unit = _natural_frame(_centres(values), affines[placed, :3])
        values = transform(values, change)
        affines = affines @ change[:3]
        affines[:, 3] += change[3]
        means = _centres(values)
    return Registration(values, affines, bodies, unit)


def _most_usual_first(worms: Sequence[NamedWorm], cells: int) -> list[int]:
    """By their counts of names. The first must not be coiled, nor share few with the others."""
    owns = [worm.cells[worm.cells >= 0] for worm in worms]
    others = np.bincount(np.concatenate(owns), minlength=cells) - 1
    lengths = np.array([elongation(worm.bodies[-1]) for worm in worms])
    coiled = (lengths < SLENDER) & (np.median(lengths) > SLENDER)
    shared = np.array([others[own].sum() for own in owns])
    foreign = shared < np.median(shared) / 2
    return sorted(range(len(worms)), key=lambda k: (foreign[k], coiled[k], -len(owns[k])))


def register_to(worms: Sequence[NamedWorm], means: Floats, unit: float) -> Registration:
    """Bring each worm into the frame, and the hand, of means that stay where they are."""
    values = np.full((len(worms), len(means), 3), np.nan)
    affines, bodies = np.tile(np.eye(4, 3), (len(worms), 1, 1)), [w.bodies[0] for w in worms]
    for k, worm in enumerate(worms):
        if placed := _place(worm, means, unwind=True):
            bodies[k], affines[k], values[k] = placed
    return Registration(values, affines, bodies, unit)


def _place(worm: NamedWorm, means: Floats, unwind: bool) -> tuple[Floats, Floats, Floats] | None:
    """The body that fits the known means best, its map, and where that puts each cell."""
    named = np.flatnonzero(worm.cells >= 0)
    rows = named[np.isfinite(means[worm.cells[named], 0])]
    if len(rows) < FEWEST_NAMES:
        return None
    places = means[worm.cells[rows]]

    def best(bodies: list[Floats]) -> tuple[float, Floats, Floats]:
        fits = [(*_fit(body[rows], places), body) for body in bodies]
        _, affine, body = min(fits, key=lambda fit: fit[0])
        # Cells slide along the body more than across it.
        offsets = (transform(body[rows], affine) - places) / [3, 1, 1]
        return float(np.quantile(np.linalg.norm(offsets, axis=1), 0.8)), affine, body

    error, affine, body = best(worm.bodies)
    others = _unwound(worm.points, rows, places) if unwind and error > WOUND else []
    if others and (unwound := best(others))[0] < UNWOUND * error:
        _, affine, body = unwound
    values = np.full(means.shape, np.nan)
    values[worm.cells[named]] = transform(body[named], affine)
    return body, affine, values


def _unwound(points: Floats, rows: Ints, places: Floats) -> list[Floats]:
    """A slender worm with its coils and twist undone by the places of its names, in each hand."""
    if len(np.unique(points[rows], axis=0)) < FEWEST_TO_BEND or elongation(places) < SLENDER:
        return []
    unit = spacing(points[rows]) / spacing(places)
    reach = BEND_REACH * np.quantile(np.linalg.norm(places[:, 1:], axis=1), 0.95)
    return [unit * straightened(points / unit, rows, places, hand, reach) for hand in (False, True)]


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
