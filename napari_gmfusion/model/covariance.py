"""Learn how cells vary, alone and together, from worms that lie in one frame.

Values are an array of worms by cells by dimensions, with NaN for a cell that a worm lacks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.field import Field, Prediction, mahalanobis, student_weight
from napari_gmfusion.model.geometry import gaussian_kernel
from napari_gmfusion.model.tissue import AFFINE_MODES, MODES, affine_modes, tissue_field

FOLDS = 4
NEIGHBOURS = 6
PAIR_MODES = 64
APPEARANCE_MODES = 48
PRIOR_WORMS = 20
"""The general model of tissue counts for as much as this many worms."""
NOISE_WORMS = 6
"""Likewise for the noise of one cell, which has fewer unknowns."""
REACH = (10.0, 2.5, 2.5)
"""Correlations between cells farther apart than this are mostly chance, and are damped."""
FAR = 0.2


@dataclass(frozen=True, eq=False)
class Learnt:
    field: Field
    folds: list[Field]
    """Fields that have each not seen some of the worms: fold k lacks worms k, k + FOLDS, ..."""

    def without(self, worm: int) -> Field:
        return self.folds[worm % len(self.folds)]


def fit_shape(values: Floats) -> Learnt:
    """The field of positions."""
    means = _means(values)
    scaled = means / REACH
    taper = FAR + (1 - FAR) * gaussian_kernel(scaled, scaled)
    return _cross_fit(values, tissue_field(means), taper, free=AFFINE_MODES, count=MODES)


def fit_appearance(values: Floats, positions: Floats) -> Learnt:
    """The field of normalised features."""
    prior = appearance_field(_means(values), positions)
    return _cross_fit(values, prior, np.ones((1, 1)), free=0, count=APPEARANCE_MODES)


def appearance_field(means: Floats, positions: Floats, variance: float = 1.0) -> Field:
    """Features known only by their means: channels may mix, and fade across the image."""
    modes = affine_modes(np.c_[means, positions], 0.2, 0.1)[:, : means.shape[1]]
    modes = modes[..., np.abs(modes).max(axis=(0, 1)) > 0]
    noise = np.tile(0.2 * variance * np.eye(means.shape[1]), (len(means), 1, 1))
    return Field(means, np.ascontiguousarray(modes), noise)


def predict(field: Field, values: Floats) -> Prediction:
    """Predict each cell of one worm from the others, with little weight on those that stray."""
    seen = np.isfinite(values[:, 0])
    values = np.where(seen[:, None], values, field.means)
    precision = np.linalg.inv(field.noise) * seen[:, None, None]
    first = field.predict(values, precision)
    distances = mahalanobis(values - first.means, np.linalg.inv(field.noise + first.doubt))
    weights = student_weight(distances, values.shape[1])
    return field.predict(values, precision * weights[:, None, None])


def _means(values: Floats) -> Floats:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(0), 1)


def _cross_fit(values: Floats, prior: Field, taper: Floats, free: int, count: int) -> Learnt:
    """Learn `count` modes beside the prior's first `free`; the noise is that of held-out worms."""
    residuals, doubt = _held_out(values, [prior])
    # The means have seen these worms; a new worm will be farther from them.
    seen = np.maximum(np.isfinite(values[..., :1]).sum(0), 2)
    noise = _noise(residuals * np.sqrt((seen + 1) / (seen - 1)), doubt, prior.noise)
    filled = _filled(values, prior, noise)

    def learn(worms: Floats) -> Field:
        means = worms.mean(0)
        modes = _tapered_modes(worms - means, taper, prior.modes[..., free:], noise, count)
        return Field(means, np.concatenate([prior.modes[..., :free], modes], axis=2), noise)

    fold = np.arange(len(values)) % FOLDS
    folds = [learn(filled[fold != k]) for k in np.unique(fold)]
    noise = _noise(*_held_out(values, folds), prior.noise)
    return Learnt(learn(filled), [replace(field, noise=noise) for field in folds])


def _filled(values: Floats, prior: Field, noise: Floats) -> Floats:
    """The worms with their missing cells predicted, and their wildest ones reined in."""
    field, precision = Field(prior.means, prior.modes, noise), np.linalg.inv(noise)
    filled = np.empty_like(values)
    for worm, rows in enumerate(values):
        expected = predict(field, rows).means
        offsets = np.nan_to_num(rows - expected)
        excess = np.maximum(mahalanobis(offsets, precision) / 25, 1)
        filled[worm] = expected + offsets / excess[:, None]
    return filled


def _held_out(values: Floats, folds: list[Field]) -> tuple[Floats, Floats]:
    predictions = [predict(folds[k % len(folds)], rows) for k, rows in enumerate(values)]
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


def _tapered_modes(
    residuals: Floats, taper: Floats, general: Floats, noise: Floats, count: int
) -> Floats:
    """The strongest modes of the worms' own covariance, damped with distance, and the prior's."""
    worms, cells, size = residuals.shape
    deviation = np.sqrt(np.diagonal(noise, axis1=1, axis2=2)).astype(np.float32)
    white = (residuals / deviation).reshape(worms, -1).astype(np.float32)
    covariance = white.T @ white / (worms + PRIOR_WORMS)
    covariance.reshape(cells, size, cells, size)[:] *= taper[:, None, :, None]
    general = (general / deviation[:, :, None]).reshape(cells * size, -1)
    covariance += general @ general.T * (PRIOR_WORMS / (worms + PRIOR_WORMS))
    # A few rounds of subspace iteration take a tenth of the time of the exact decomposition.
    shape = len(covariance), min(count + 32, len(covariance))
    basis = np.random.default_rng(0).standard_normal(shape, np.float32)
    for _ in range(3):
        basis = np.linalg.qr(covariance @ basis)[0]
    strengths, mixtures = np.linalg.eigh(basis.T @ covariance @ basis)
    modes = (basis @ mixtures * np.sqrt(np.maximum(strengths, 0)))[:, ::-1][:, :count]
    return modes.reshape(cells, size, -1) * deviation[:, :, None]


def fit_edges(values: Floats, shape: Learnt) -> tuple[Ints, Floats]:
    """The pairs of neighbouring cells, and their covariances in held-out worms."""
    residuals = _held_out(values, [fold.coarse(PAIR_MODES) for fold in shape.folds])[0]
    edges = neighbour_edges(shape.field.means)
    prior = edge_covariance(shape.field, edges)
    joint = residuals[:, edges].reshape(len(residuals), len(edges), 6)
    seen = np.isfinite(joint).all(2)
    joint = np.nan_to_num(joint)
    covariance = prior
    for _ in range(3):
        weights = student_weight(mahalanobis(joint, np.linalg.inv(covariance)), 6) * seen
        scatter = np.einsum("we,wea,web->eab", weights, joint, joint)
        covariance = (scatter + PRIOR_WORMS * prior) / (seen.sum(0) + PRIOR_WORMS)[:, None, None]
    return edges, covariance


def neighbour_edges(means: Floats) -> Ints:
    near = KDTree(means / [2, 1, 1]).query(means / [2, 1, 1], min(NEIGHBOURS + 1, len(means)))[1]
    edges = np.c_[np.repeat(np.arange(len(means)), near.shape[1]), near.ravel()]
    return np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]]), axis=0)


def edge_covariance(shape: Field, edges: Ints) -> Floats:
    """What the weaker modes and the noise say of each pair of cells."""
    rest = shape.modes[..., PAIR_MODES:][edges].reshape(len(edges), 6, -1)
    covariance = (rest @ rest.mT).astype(float)
    covariance[:, :3, :3] += shape.noise[edges[:, 0]]
    covariance[:, 3:, 3:] += shape.noise[edges[:, 1]]
    return covariance
