"""How well a worm fits, and how far its pose can be trusted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, softmax

from napari_gmfusion.model.alignment import Alignment, match_softly
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.search import SHARP
from napari_gmfusion.pipeline.task import Task

POOR_FIT = 0.35
HALF_TRUST, TRUST_WIDTH = 0.23, 0.03
"""The fit at which confidences halve, and how quickly they fall around it."""
MIDDLING = (POOR_FIT, 0.6), (0.7, 1.0)
"""Between these fits a pose is often partly wrong, and is trusted between these shares."""
SAME_POSE = 0.5
"""Two poses differ once their nuclei lie this many spacings apart on average."""
POSE_TEMPERATURE = 12.0
"""Neighbouring nuclei are not the independent witnesses that a pose's score takes them for."""
STRETCH_NUCLEI = 50
PATCHY = 7.0
"""A stretch of so many nuclei is lost if its mean misfit exceeds the usual stretch's by this."""
MANY_OUTSIDE = 0.1
"""A smaller share of nuclei outside the animal is taken for debris."""
SUREST_HAND = 20.0
"""The log odds of a hand whose rival fell out of the search."""


def pose_probabilities(poses: Sequence[Alignment]) -> Floats:
    return softmax([pose.merit / POSE_TEMPERATURE for pose in poses])


def certainty(poses: Sequence[Alignment]) -> float:
    """The probability of the first pose, with those rivals that are the same but for details."""
    alike = [same_pose(pose.aligned, poses[0].aligned) for pose in poses]
    return min(float(pose_probabilities(poses)[alike].sum()), 1.0)


def hand_doubt(poses: Sequence[Alignment]) -> float:
    """The probability of the hand that the first pose does not have."""
    other = [pose.mirrored != poses[0].mirrored for pose in poses]
    return float(pose_probabilities(poses)[other].sum())


def same_pose(aligned: Floats, other: Floats) -> bool:
    return bool(np.linalg.norm(aligned - other, axis=1).mean() <= SAME_POSE)


def typical_evidence(task: Task) -> float:
    share = task.givens.features.shape[1] / max(len(task.atlas.features), 1)
    # Features take no evidence away, though atlases of version 1 with a volume say that they do.
    return float(np.interp(share, (0, 1), np.maximum.accumulate(task.atlas.typical_evidence)))


def fit_score(task: Task, pose: Alignment) -> float:
    return max(pose.evidence / typical_evidence(task), 0.0)


def stated_fit(task: Task, pose: Alignment) -> float:
    """The fit that a person is told, which right names do not make poor.

    The atlas's own worms were scored over all their possible matchings. Pins leave few of those,
    which among loosely placed cells takes most of the score. So the pose is also scored as if it
    had none. Wrong pins still show, as they pull the pose away from the nuclei.
    """
    givens, score = task.givens, fit_score(task, pose)
    if not len(givens.pins.cells) or pose.misfits is None:
        return score
    none = givens.pins.cells[:0]
    unpinned = replace(givens, pins=givens.pins._replace(cells=none, nuclei=none), forbidden=none)
    return max(score, fit_score(task, match_softly(unpinned, pose, SHARP)[0]))


def trust(score: float) -> float:
    """The probability that a worm with this fit score is of the atlas's kind and rightly posed."""
    return float(expit((score - HALF_TRUST) / TRUST_WIDTH) * np.interp(score, *MIDDLING))


def lost_nuclei(pose: Alignment) -> int:
    """How many lie in stretches of the body that fit far worse than the rest."""
    own = np.flatnonzero(pose.covered > 0.5)
    if pose.misfits is None or len(own) < 2 * STRETCH_NUCLEI:
        return 0
    misfits = pose.misfits[own[np.argsort(pose.aligned[own, 0])]]
    means = uniform_filter1d(misfits, STRETCH_NUCLEI)
    return int((means > np.median(means) + PATCHY).sum())


def mirror_odds(poses: Sequence[Alignment]) -> float:
    """The log odds of the mirrored poses against the others, by the worm and its pins alone."""
    merits = np.array([pose.merit + pose.handicap for pose in poses]) / POSE_TEMPERATURE
    mirrored = np.array([pose.mirrored for pose in poses])
    odds = np.logaddexp.reduce(merits[mirrored]) - np.logaddexp.reduce(merits[~mirrored])
    return float(np.clip(odds, -SUREST_HAND, SUREST_HAND))
