"""Learn how cells vary, alone and together, from worms that lie in one frame.

Values are an array of worms by cells by dimensions, with NaN for a cell that a worm lacks.
"""

from dataclasses import dataclass, replace

import numpy as np

from napari_gmfusion.model.arrays import Floats, Ints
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


@dataclass(frozen=True, eq=False)
class Learnt:
    field: Field
    folds: list[Field]
    """Fields that have each not seen some of the worms: fold k lacks worms k, k + FOLDS, ..."""

    def without(self, worm: int) -> Field:
        return self.folds[worm % len(self.folds)]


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


def fit_shape(values: Floats) -> Learnt:
    """The field of positions."""
    means = _means(values)
    taper = FAR + (1 - FAR) * gaussian_kernel(means / REACH, means / REACH)
    mirror = left_right_mirror(means)
    plan = _Plan(tissue_field(means), AFFINE_MODES, MODES, taper, twins(means, mirror), mirror)
    return _cross_fit(values, plan)


def fit_appearance(values: Floats, positions: Floats) -> Learnt:
    """The field of normalised features."""
    prior = appearance_field(_means(values), positions)
    partners, same = twins(positions, left_right_mirror(positions)), np.eye(values.shape[2])
    return _cross_fit(values, _Plan(prior, 0, APPEARANCE_MODES, np.ones((1, 1)), partners, same))


def _means(values: Floats) -> Floats:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(0), 1)


def _cross_fit(values: Floats, plan: _Plan) -> Learnt:
    """Learn the modes from all worms, and the noise from what they fail to predict in others."""
    prior = plan.prior
    residuals, doubt = held_out(values, [prior])
    # The means have seen these worms; a new worm will be farther from them.
    seen = np.maximum(np.isfinite(values[..., :1]).sum(0), 2)
    noise = _noise(residuals * np.sqrt((seen + 1) / (seen - 1)), doubt, prior.noise)
    filled = _filled(values, prior, noise)
    fold = np.arange(len(values)) % FOLDS
    folds = [_learn(filled[fold != k], noise, plan) for k in np.unique(fold)]
    noise = _noise(*held_out(values, folds), prior.noise)
    noise = (1 - TWIN) * noise + TWIN * plan.mirror.T @ noise[plan.twins] @ plan.mirror
    return Learnt(_learn(filled, noise, plan), [replace(field, noise=noise) for field in folds])


def _filled(values: Floats, prior: Field, noise: Floats) -> Floats:
    """The worms with their missing cells predicted, and their wildest ones reined in."""
    field, precision = Field(prior.means, prior.modes, noise), np.linalg.inv(noise)
    filled = np.empty_like(values)
    for worm, rows in enumerate(values):
        expected = field.predict_robustly(rows).means
        offsets = np.nan_to_num(rows - expected)
        excess = np.maximum(mahalanobis(offsets, precision) / 25, 1)
        filled[worm] = expected + offsets / excess[:, None]
    return filled


def held_out(values: Floats, folds: list[Field]) -> tuple[Floats, Floats]:
    """How far each cell of each worm lies from its prediction, and the doubt of that."""
    predictions = [folds[k % len(folds)].predict_robustly(rows) for k, rows in enumerate(values)]
    return values - [p.means for p in predictions], np.array([p.doubt for p in predictions])


def _noise(residuals: Floats, doubt: Floats, prior: Floats) -> Floats:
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


def _learn(values: Floats, noise: Floats, plan: _Plan) -> Field:
    """The strongest modes of the worms' own covariance, damped with distance, and the prior's."""
    worms, cells, size = values.shape
    means = values.mean(0)
    own, mirrored = values - means, (values - means)[:, plan.twins] @ plan.mirror
    residuals = np.r_[np.sqrt(1 - TWIN) * own, np.sqrt(TWIN) * mirrored]
    deviation = np.sqrt(np.diagonal(noise, axis1=1, axis2=2)).astype(np.float32)
    white = (residuals / deviation).reshape(2 * worms, -1).astype(np.float32)
    covariance = white.T @ white
    covariance.reshape(cells, size, cells, size)[:] *= plan.taper[:, None, :, None]
    general = (plan.prior.modes[..., plan.free :] / deviation[:, :, None]).reshape(cells * size, -1)
    covariance += PRIOR_WORMS * (general @ general.T)
    covariance /= worms + PRIOR_WORMS
    modes = _leading(covariance, plan.count).reshape(cells, size, -1) * deviation[:, :, None]
    return Field(means, np.concatenate([plan.prior.modes[..., : plan.free], modes], axis=2), noise)


def _leading(covariance: Floats, count: int) -> Floats:
    """Eigenvectors at the length of their deviations, by a few rounds of subspace iteration."""
    shape = len(covariance), min(count + 32, len(covariance))
    basis = np.random.default_rng(0).standard_normal(shape, np.float32)
    for _ in range(3):
        basis = np.linalg.qr(covariance @ basis)[0]
    variances, mixtures = np.linalg.eigh(basis.T @ covariance @ basis)
    return (basis @ mixtures * np.sqrt(np.maximum(variances, 0)))[:, ::-1][:, :count]
