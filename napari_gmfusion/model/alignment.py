"""Non-rigid alignment of a worm with an atlas, by soft matching and prediction in turn."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma

import numpy as np
from scipy.special import expit, logit

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.field import TAILS, Prediction, invert, student_cost, student_weight
from napari_gmfusion.model.geometry import fit_affine, inverse, transform
from napari_gmfusion.model.givens import Givens
from napari_gmfusion.model.soft_matching import (
    Pairs,
    marginals,
    moments,
    nearby_pairs,
    pair_distances,
)

BLUR = np.diag([2.0, 0.5, 0.5]) ** 2
"""The covariance that a blur of 1 adds to every cell: a pose is least sure along the body."""
PIN_WEIGHT = 10.0
"""A pin counts for this many unnamed nuclei in choosing the pose, so that a few can decide it."""
SEARCH_LUCK, MANY_CELLS = 50.0, 200
"""The score that a small random cloud's best pose reaches among so many cells or more."""
WORST_MISFIT = 25.0
"""The squared Mahalanobis distance that stands for no match at all."""
STRAY = 0.015
STRAY_COVARIANCE = np.diag([0.8, 0.4, 0.4]) ** 2
"""This share of cells has six times its usual covariance, and this on top."""
CLUTTER = 0.1
PRESENT = 0.9
"""The shares of nuclei taken to be false, and of cells to be present, until the pose is found."""
RAREST = 2e-4
"""However clean a worm looks, a nucleus may be false and a cell missing."""
FALSE_SHARE = 0.4
"""Of the nuclei that stay unmatched; the others are cells that stray farther than any model."""
BESIDE = 1.8
"""A nucleus this many spacings outside the body's section is no part of the animal."""
ACROSS = np.array([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])
"""The directions in which that section is measured."""
STRETCH_COST, USUAL_DISTORTION = 5.0, 0.5
"""What a pose loses for stretching the worm unevenly, and from where on."""
NOISE_RANGE = (0.7, 3.0)
"""A worm may be this much less or more noisy than its atlas."""
MOST_NEARBY = 48


@dataclass(frozen=True)
class Level:
    """How closely one step looks."""

    blur: float
    modes: int
    gate: float = 16.0
    adapt: bool = False
    """Whether to estimate how many nuclei are false or missing, and how noisy the worm is."""
    strays: bool = False
    """Whether to allow for the few cells that lie far from their usual place."""


@dataclass(frozen=True, eq=False)
class Alignment:
    """One hypothesis of how the worm lies in the atlas."""

    aligned: Floats
    density: Floats
    """Of the nuclei around each nucleus: chance, against which a match has to win."""
    linear: Floats
    """The map from the worm's straight or straightened coordinates to `aligned`."""
    shape: Prediction
    appearance: Prediction | None
    free: Floats
    """The probability that each nucleus is no cell."""
    clutter: float = CLUTTER
    matched: float = 0.9
    noise: float = 1.0
    """A factor on the atlas's variances."""
    score: float = -np.inf
    """The log likelihood of the worm in this pose, over that of a random cloud of its shape."""
    luck: float = SEARCH_LUCK
    misfits: Floats | None = None
    """Each nucleus's squared Mahalanobis distance from its cell, once the pose is sharp."""
    pin_strain: float = 0.0
    """The part of the score that pinned nuclei lose by lying far from their cells."""
    handicap: float = 0.0
    """What the pose must make up in its merit, as it goes against the hand that was stated."""
    animals: int = 1
    """How many were found among the nuclei, of which this is the pose of one."""

    @property
    def evidence(self) -> float:
        """The score for each nucleus, less what a search of poses finds even in a random cloud."""
        return float((self.score - self.luck) / max(self.covered.sum(), 1))

    @cached_property
    def covered(self) -> Floats:
        """Whether each nucleus lies in the body, as far as the atlas holds it."""
        along = _within(self.aligned[:, 0], self.shape.means[:, 0], slack=1.5)
        return along * expit(8 * (BESIDE - self._outside))

    @cached_property
    def _outside(self) -> Floats:
        cells, nuclei = ACROSS.T @ self.shape.means[:, 1:].T, ACROSS.T @ self.aligned[:, 1:].T
        return (nuclei - cells.max(1, keepdims=True)).max(0)

    @property
    def extent(self) -> Floats:
        """The places along the body of the nuclei that do not lie beside it."""
        inside = self._outside < BESIDE
        return self.aligned[inside if inside.any() else ~inside, 0]

    @property
    def merit(self) -> float:
        """What poses are ranked by: the score, a person's word, and how little they stretch."""
        stretch = STRETCH_COST * np.log1p((self.distortion / USUAL_DISTORTION) ** 2)
        return self.score - PIN_WEIGHT * self.pin_strain - float(stretch) - self.handicap

    @property
    def mirrored(self) -> bool:
        return bool(np.linalg.det(self.linear) < 0)

    @property
    def distortion(self) -> float:
        """The log of the ratio between the largest and the smallest stretch."""
        return float(np.ptp(np.log(np.linalg.svd(self.linear, compute_uv=False) + 1e-300)))


@dataclass(frozen=True, eq=False)
class Candidates:
    """The possible pairs under an alignment."""

    pairs: Pairs
    odds: Floats
    """How much likelier each pair is than a missing cell and a false nucleus."""
    distances: Floats
    feature_distances: Floats
    presence: Floats
    """The prior probability that each cell is among the nuclei."""
    clutter: Floats
    """The prior probability that each nucleus is no cell."""


def start(givens: Givens, aligned: Floats, density: Floats, linear: Floats) -> Alignment:
    """An alignment that knows no more than a pose."""
    shape, look = givens.atlas.shape, givens.appearance
    appearance = Prediction(look.means, look.coarse(0).noise - look.noise) if look else None
    return Alignment(
        aligned,
        density,
        linear,
        Prediction(shape.means, np.zeros_like(shape.noise)),
        appearance,
        free=np.full(len(aligned), CLUTTER),
        luck=SEARCH_LUCK * min(givens.possible.sum() / MANY_CELLS, 1.0) ** 0.5,
    )


def candidates(
    givens: Givens, state: Alignment, level: Level, pairs: Pairs | None = None
) -> Candidates:
    """Weigh the given pairs, or else all those within the level's gate."""
    covariance = _noise(givens, state, level) + state.shape.doubt
    precision, determinant = invert(covariance)
    if pairs is None:
        order = np.argsort(state.aligned[:, 0])
        reach = np.sqrt(level.gate * np.abs(covariance[:, 0, 0])) * givens.possible
        points = np.ascontiguousarray(state.aligned[order].T)
        cells, ranks = nearby_pairs(
            state.shape.means, precision, reach, points, level.gate, MOST_NEARBY
        )
        pairs = _decided(givens, Pairs(cells, order[ranks]), len(order))

    presence = _presence(givens, state, level)
    distances = pair_distances(pairs, state.shape.means, precision, state.aligned)
    odds = _student(distances, 3)
    if level.strays:
        wide, volume = invert(of_strays(covariance))
        far = _student(pair_distances(pairs, state.shape.means, wide, state.aligned), 3)
        odds += STRAY * far * np.sqrt(determinant / volume)[pairs.cells]
    per_cell = presence / (1 - presence) / np.sqrt(determinant)
    feature_distances = distances[:0]
    if givens.appearance and state.appearance:
        precision, determinant = invert(givens.appearance.noise + state.appearance.doubt)
        feature_distances = pair_distances(
            pairs, state.appearance.means, precision, givens.features
        )
        odds *= _student(feature_distances, givens.features.shape[1])
        per_cell /= np.sqrt(determinant)
    clutter = 1 - (1 - state.clutter) * state.covered
    chance = clutter * state.density * givens.feature_density
    odds *= per_cell[pairs.cells] / chance[pairs.nuclei]
    odds = np.clip(odds, 1e-30, 1e14)
    return Candidates(pairs, odds, distances, feature_distances, presence, clutter)


def step(givens: Givens, state: Alignment, level: Level) -> Alignment:
    """Match softly, then bend the atlas to the matches. The score is that of the matching."""
    state, found, probability = match_softly(givens, state, level)
    return refit(givens, state, level, found, probability)


def match_softly(
    givens: Givens, state: Alignment, level: Level
) -> tuple[Alignment, Candidates, Floats]:
    """The alignment with its score, the possible pairs, and the probability of each."""
    found = candidates(givens, state, level)
    pinned = _flags(givens.pins.cells, len(found.presence))[found.pairs.cells]
    free = state.free.copy()
    odds = np.where(pinned, 1e9, found.odds)
    probability, evidence = marginals(found.pairs, odds, len(found.presence), free, 12)
    score = (
        evidence
        + np.log(found.odds[pinned] / 1e9).sum()
        + np.log1p(-found.presence).sum()
        + (np.log(found.clutter) + 1 - found.clutter).sum()
        - state.shape.effort
    )
    strain = student_cost(found.distances[pinned], 3).sum()
    misfits = None
    if level.strays:
        matched = probability * np.minimum(found.distances, WORST_MISFIT)
        misfits = np.bincount(found.pairs.nuclei, matched, len(free)) + WORST_MISFIT * free
    state = replace(state, free=free, score=float(score), misfits=misfits, pin_strain=float(strain))
    return state, found, probability


def refit(
    givens: Givens, state: Alignment, level: Level, found: Candidates, probability: Floats
) -> Alignment:
    """Predict every cell anew, given a probability for each pair."""
    cells, count = len(found.presence), max(state.covered.sum(), 1)
    if level.adapt:
        total = probability.sum()
        state = replace(
            state,
            clutter=float(np.clip(FALSE_SHARE * (1 - total / count), RAREST, 0.5)),
            matched=total / count,
            noise=better_noise(state.noise, found.distances, probability),
        )
    weights, means, spread = moments(
        found.pairs, probability, found.distances, state.aligned, cells
    )
    precision = invert(_noise(givens, state, level) + spread)[0]
    shape = givens.atlas.shape.coarse(level.modes).predict(
        means, weights[:, None, None] * precision
    )

    appearance = None
    if givens.appearance:
        weights, means, spread = moments(
            found.pairs, probability, found.feature_distances, givens.features, cells
        )
        precision = invert(givens.appearance.noise + spread)[0]
        appearance = givens.appearance.predict(means, weights[:, None, None] * precision)

    # The affine part moves the worm instead, as the covariances hold in the atlas's frame.
    back = inverse(fit_affine(givens.atlas.means, shape.means, weights + 1e-3))
    return replace(
        state,
        aligned=transform(state.aligned, back),
        density=state.density / max(abs(np.linalg.det(back[:3])), 1e-9),
        linear=state.linear @ back[:3],
        shape=replace(shape, means=transform(shape.means, back)),
        appearance=appearance,
    )


def misfit(givens: Givens, state: Alignment, pairs: Pairs) -> Floats:
    """The squared Mahalanobis distance of each pair's nucleus from where its cell is expected."""
    precision = invert(state.noise * givens.atlas.shape.noise + state.shape.doubt)[0]
    return pair_distances(pairs, state.shape.means, precision, state.aligned)


def better_noise(noise: float, distances: Floats, probability: Floats) -> float:
    """One step towards the factor on the atlas's variances that gave these squared distances."""
    squares = probability @ (distances * student_weight(distances, 3))
    return float(np.clip(noise * (squares + 30) / (3 * probability.sum() + 30), *NOISE_RANGE))


def of_strays(covariance: Floats) -> Floats:
    return 6 * covariance + STRAY_COVARIANCE


def _noise(givens: Givens, state: Alignment, level: Level) -> Floats:
    return state.noise * givens.atlas.shape.coarse(level.modes).noise + level.blur**2 * BLUR


def _student(distances: Floats, dimensions: int) -> Floats:
    """The density of a Student-t with unit scale."""
    power = (TAILS + dimensions) / 2
    peak = np.exp(lgamma(power) - lgamma(TAILS / 2)) / (TAILS * np.pi) ** (dimensions / 2)
    return peak * (1 + distances / TAILS) ** -power


def _presence(givens: Givens, state: Alignment, level: Level) -> Floats:
    """The probability that each cell is among the nuclei, in a view that may be partial."""
    visible = _within(state.shape.means[:, 0], state.extent, slack=0.25 + level.blur / 2)
    visible *= givens.possible
    usual, shift = logit(givens.atlas.presence), 0.0
    most = (1 - RAREST if level.adapt else PRESENT) * visible.sum()
    wanted = min(state.matched * state.covered.sum(), most)
    for _ in range(5):
        presence = expit(usual + shift)
        slope = visible @ (presence * (1 - presence)) + 1e-9
        shift += np.clip((wanted - visible @ presence) / slope, -2, 2)
    return np.clip(
        visible * expit(usual + shift), np.minimum(givens.atlas.presence, 1e-3), 1 - RAREST
    )


def _within(places: Floats, others: Floats, slack: float) -> Floats:
    """Near 1 for places within the range of the others, and falling to 0 outside it."""
    return expit(3 + np.minimum(places - others.min(), others.max() - places) / slack)


def _decided(givens: Givens, pairs: Pairs, nuclei: int) -> Pairs:
    """The pairs without those that a person ruled out, and with all that a person pinned."""
    if not len(givens.pins.cells) + len(givens.taken) + len(givens.forbidden):
        return pairs
    keep = ~(
        _flags(givens.pins.cells, len(givens.atlas.cells))[pairs.cells]
        | _flags(np.r_[givens.pins.nuclei, givens.taken], nuclei)[pairs.nuclei]
        | np.isin(pairs.cells * nuclei + pairs.nuclei, givens.forbidden)
    )
    cells = np.r_[pairs.cells[keep], givens.pins.cells]
    order = np.argsort(cells, kind="stable")
    return Pairs(cells[order], np.r_[pairs.nuclei[keep], givens.pins.nuclei][order])


def _flags(places: Ints, count: int) -> Flags:
    flags = np.zeros(count, dtype=bool)
    flags[places] = True
    return flags
