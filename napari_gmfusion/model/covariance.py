"""Learn how cells vary, alone and together, from worms that lie in one frame.

Values are an array of worms by cells by dimensions, with NaN for a cell that a worm lacks.
"""

from dataclasses import dataclass, replace

import numpy as np

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.field import Field, mahalanobis, student_weight
from napari_gmfusion.model.geometry import gaussian_kernel
from napari_gmfusion.model.symmetry import left_right_mirror, twins
from napari_gmfusion.model.tissue import AFFINE_MODES, MODES, appearance_field, tissue_field

FOLDS = 4
APPEARANCE_MODES = 64
PRIOR_WORMS = 40
"""The general model of tissue counts for as much as this many worms."""
NOISE_WORMS = 6
"""Likewise for the noise of one cell, which has fewer unknowns."""
REACH = (10.0, 2.5, 2.5)
FAR = 0.15
"""Correlations between cells farther apart than `REACH` are mostly chance: this much is kept."""
TWIN = 0.35
"""How much of a cell's variation is learnt from its twin on the other side of the body."""
WILD = 25.0
"""The squared Mahalanobis distance beyond which a cell counts for less in the modes."""


@dataclass(frozen=True, eq=False)
class Learnt:
    field: Field
    folds: list[Field]
    """Fields that have each not seen some of the worms: fold k lacks worms k, k + FOLDS, ..."""

    def without(self, worm: int) -> Field:
        return self.folds[worm % len(self.folds)]


@dataclass(frozen=True, eq=False)
class Earlier:
    """A field that was learnt from other worms, which new ones are to be added to."""

    field: Field
    worms: int
    seen: Floats
    """How many of them had each cell."""


@dataclass(frozen=True, eq=False)
class _Plan:
    """What is known before the worms are seen."""

    prior: Field
    free: int
    """So many of the prior's modes are kept as they are."""
    count: int
    """So many more are learnt."""
    taper: Floats
    twins: Ints
    mirror: Floats


def fit_shape(values: Floats, earlier: Earlier | None = None) -> Learnt:
    """The field of positions."""
    means = earlier.field.means if earlier else _means(values)
    taper = FAR + (1 - FAR) * gaussian_kernel(means / REACH, means / REACH)
    mirror = left_right_mirror(means)
    prior = earlier.field if earlier else tissue_field(means)
    plan = _Plan(prior, AFFINE_MODES, MODES, taper, twins(means, mirror), mirror)
    return _add_to(earlier, values, plan) if earlier else _cross_fit(values, plan)


def fit_appearance(values: Floats, positions: Floats, earlier: Earlier | None = None) -> Learnt:
    """The field of normalised features."""
    prior = earlier.field if earlier else appearance_field(_means(values), positions)
    partners, same = twins(positions, left_right_mirror(positions)), np.eye(values.shape[2])
    plan = _Plan(prior, 0, APPEARANCE_MODES, np.ones((1, 1)), partners, same)
    return _add_to(earlier, values, plan) if earlier else _cross_fit(values, plan)


def _means(values: Floats) -> Floats:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(0), 1)


def _cross_fit(values: Floats, plan: _Plan) -> Learnt:
    """Learn the modes from all worms, and the noise from what they fail to predict in others."""
    prior = plan.prior
    residuals, doubt = held_out(values, [prior])
    # The means have seen these worms; a new worm will be farther from them.
    seen = np.maximum(np.isfinite(values[..., :1]).sum(0), 2)
    noise = fit_noise(residuals * np.sqrt((seen + 1) / (seen - 1)), doubt, prior.noise)
    filled = np.add(*_parts(values, replace(prior, noise=noise)))
    fold = np.arange(len(values)) % FOLDS

    def learn(worms: Floats, noise: Floats) -> Field:
        return _learn(worms, worms.mean(0), noise, plan, PRIOR_WORMS)

    folds = [learn(filled[fold != k], noise) for k in np.unique(fold)]
    noise = _shared_noise(values, folds, plan)
    return Learnt(learn(filled, noise), [replace(field, noise=noise) for field in folds])


def _add_to(earlier: Earlier, values: Floats, plan: _Plan) -> Learnt:
    """About what a fit to the earlier worms and the new ones together would give."""
    old, seen = earlier.field, np.isfinite(values[..., :1])
    expected, offsets = _parts(values, old)
    fold = np.arange(len(values)) % FOLDS

    def learn(worms: Flags, noise: Floats) -> Field:
        # Every worm tells how the tissue around a cell lies; only some, where it lies in that.
        around = (expected[worms] - old.means).sum(0) / (earlier.worms + worms.sum())
        within = offsets[worms].sum(0) / np.maximum(earlier.seen[:, None] + seen[worms].sum(0), 1)
        filled, weight = (expected + offsets)[worms], PRIOR_WORMS + earlier.worms
        return _learn(filled, old.means + around + within, noise, plan, weight)

    folds = [learn(fold != k, old.noise) for k in np.unique(fold)]
    share = seen.sum(0) / np.maximum(seen.sum(0) + earlier.seen[:, None], 1)
    noise = old.noise + share[:, None] * (_shared_noise(values, folds, plan) - old.noise)
    return Learnt(learn(fold >= 0, noise), [replace(field, noise=noise) for field in folds])


def _shared_noise(values: Floats, folds: list[Field], plan: _Plan) -> Floats:
    noise = fit_noise(*held_out(values, folds), plan.prior.noise)
    return (1 - TWIN) * noise + TWIN * plan.mirror.T @ noise[plan.twins] @ plan.mirror


def _parts(values: Floats, field: Field) -> tuple[Floats, Floats]:
    """Where the other cells put each, and its offset: none if it is missing, reined in if wild."""
    expected = np.array([field.predict_robustly(rows).means for rows in values])
    offsets = np.nan_to_num(values - expected)
    excess = np.maximum(mahalanobis(offsets, np.linalg.inv(field.noise)) / WILD, 1)
    return expected, offsets / excess[..., None]


def held_out(values: Floats, folds: list[Field]) -> tuple[Floats, Floats]:
    """How far each cell of each worm lies from its prediction, and the doubt of that."""
    predictions = [folds[k % len(folds)].predict_robustly(rows) for k, rows in enumerate(values)]
    return values - [p.means for p in predictions], np.array([p.doubt for p in predictions])


def fit_noise(residuals: Floats, doubt: Floats, prior: Floats) -> Floats:
    """Each cell's Student-t scale, drawn towards the prior at the size that fits all cells."""
    seen = np.isfinite(residuals[..., 0])
    residuals = np.nan_to_num(residuals)
    size = residuals.shape[2]
    noise = prior
    for _ in range(6):
        precision = np.linalg.inv(noise + doubt)
        weights = student_weight(mahalanobis(residuals, precision), size) * seen
        gain = noise @ precision
        own = np.einsum("wnab,wnb->wna", gain, residuals)
        scatter = np.einsum("wn,wna,wnb->nab", weights, own, own)
        scatter += np.einsum("wn,wnab->nab", seen, noise - gain @ noise)
        ratio = np.einsum("naa,naa->a", scatter, np.linalg.inv(prior)) / seen.sum()
        scale = np.sqrt(np.maximum(ratio, 0.05))
        usual = prior * np.outer(scale, scale)
        noise = (scatter + NOISE_WORMS * usual) / (seen.sum(0) + NOISE_WORMS)[:, None, None]
    return (noise + noise.mT) / 2


def _learn(values: Floats, means: Floats, noise: Floats, plan: _Plan, weight: int) -> Field:
    """The strongest modes of the worms' own covariance, damped with distance, and the prior's.

    The prior counts for as much as `weight` worms.
    """
    worms, cells, size = values.shape
    own, mirrored = values - means, (values - means)[:, plan.twins] @ plan.mirror
    residuals = np.r_[np.sqrt(1 - TWIN) * own, np.sqrt(TWIN) * mirrored]
    deviation = np.sqrt(np.diagonal(noise, axis1=1, axis2=2)).astype(np.float32)
    white = (residuals / deviation).reshape(2 * worms, cells * size).astype(np.float32)
    covariance = white.T @ white
    covariance.reshape(cells, size, cells, size)[:] *= plan.taper[:, None, :, None]
    general = (plan.prior.modes[..., plan.free :] / deviation[:, :, None]).reshape(cells * size, -1)
    covariance += weight * (general @ general.T)
    covariance /= worms + weight
    modes = leading_modes(covariance, plan.count).reshape(cells, size, -1) * deviation[:, :, None]
    return Field(means, np.concatenate([plan.prior.modes[..., : plan.free], modes], axis=2), noise)


def leading_modes(covariance: Floats, count: int) -> Floats:
    """Eigenvectors at the length of their deviations, by a few rounds of subspace iteration."""
    shape = len(covariance), min(count + 32, len(covariance))
    basis = np.random.default_rng(0).standard_normal(shape, np.float32)
    for _ in range(3):
        basis = np.linalg.qr(covariance @ basis)[0]
    variances, mixtures = np.linalg.eigh(basis.T @ covariance @ basis)
    return (basis @ mixtures * np.sqrt(np.maximum(variances, 0)))[:, ::-1][:, :count]
