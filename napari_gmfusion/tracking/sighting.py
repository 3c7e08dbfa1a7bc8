"""Which nucleus of one frame belongs to which track, by graph matching."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

import gmfusion
from napari_gmfusion.method import Method, solver_arguments
from napari_gmfusion.model.arrays import Floats, Ints, best_in_groups
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.confidence import posterior
from napari_gmfusion.model.costs import matching_costs
from napari_gmfusion.model.field import invert, mahalanobis
from napari_gmfusion.model.givens import Givens
from napari_gmfusion.tracking.posing import FINE, SHARP, Animal, Pose, refined

OPTIONS = 5
"""So many tracks are remembered for each nucleus."""
SWEEPS = 200
RADIUS = 0.2
"""The spacings by which a nucleus's centre moves when it is cut in two, or joined to another."""
UNRELATED = 1.75
UNRELATED_DOUBT = 0.2
"""A few random clouds reach a usual evidence of up to about this; a real head, nearly 5."""
BEST_FIT = 1.5
UNFIT = 0.25
"""The fit of a frame whose pose is as likely wrong as right."""
UNFIT_DOUBT = 0.05


@dataclass(frozen=True, eq=False)
class Sighting:
    """One frame's nuclei, laid on the animal's atlas and given to its tracks."""

    tracks: Ints
    """For each nucleus its track, from 0, or -1."""
    options: Ints
    """For each nucleus the likeliest tracks, padded with -1."""
    chances: Floats
    """The probability of each of them, if the pose is right."""
    aligned: Floats
    expected: Floats
    """Where each track was looked for, among `aligned`."""
    fit: float
    """About 1 for a usual frame, and 0 for one that fits no better than chance."""

    @property
    def trust(self) -> float:
        """The probability that the pose is right."""
        return float(expit((self.fit - UNFIT) / UNFIT_DOUBT))

    @property
    def sureness(self) -> Floats:
        """The probability of each nucleus's track, or of its having none."""
        own = (self.chances * (self.options == self.tracks[:, None])).sum(1)
        return np.where(self.tracks >= 0, own, 1 - self.chances.sum(1)).clip(0, 1)

    def gaps(self, atlas: Atlas, rows: Ints, tracks: Ints) -> Floats:
        """The squared Mahalanobis distance of each of these nuclei from each track's place."""
        precision = invert(atlas.shape.noise[tracks] + RADIUS**2 * np.eye(3))[0]
        return mahalanobis(self.aligned[rows, None] - self.expected[tracks], precision)


def fit_of(animal: Animal, pose: Pose) -> float:
    """An atlas of a few frames fits each of them, whether or not they have anything in common."""
    related = expit((animal.usual - UNRELATED) / UNRELATED_DOUBT)
    return float(related * np.clip(pose.evidence / max(animal.usual, UNRELATED), 0, BEST_FIT))


def sight(
    givens: Givens, aligned: Floats, expected: Floats, fit: float, method: Method
) -> Sighting:
    """Refine a pose, solve the frame's matching problem, and sample matchings around the best."""
    poses = refined(givens, aligned, FINE[2:], expected), refined(givens, aligned, FINE)
    state = max(poses, key=lambda pose: pose.evidence).state
    costs = matching_costs(givens, state, SHARP)
    best = gmfusion.solve(
        costs.problem(),
        time_limit=None,
        **solver_arguments(method),
        initial=costs.likeliest(),
        forced=list(zip(*givens.pins, strict=True)),
    ).assignment
    chances = posterior(costs, best, SWEEPS, method.seed).probabilities[costs.nuclei >= 0]
    cells, nuclei = costs.pairs()
    tracks = np.full(costs.count, -1, np.int16)
    tracks[best[best >= 0]] = np.flatnonzero(best >= 0)
    places = best_in_groups(nuclei, chances + (tracks[nuclei] == cells), costs.count, OPTIONS)
    kept = np.r_[chances, 0][places]
    return Sighting(
        tracks=tracks,
        options=np.r_[cells, -1][places].astype(np.int16),
        chances=(kept / np.maximum(kept.sum(1, keepdims=True), 1)).astype(np.float32),
        aligned=state.aligned.astype(np.float32),
        expected=state.shape.means.astype(np.float32),
        fit=fit,
    )
