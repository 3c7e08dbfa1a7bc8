"""Say how well a worm fits, and warn in plain words where it does not."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, softmax

from napari_gmfusion.errors import some
from napari_gmfusion.model.alignment import Alignment, misfit
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.features import usable_features
from napari_gmfusion.nuclei import COLOURS, Status, name_key
from napari_gmfusion.pipeline.annotation import Fit
from napari_gmfusion.pipeline.task import Task

POOR_FIT = 0.35
HALF_TRUST, TRUST_WIDTH = 0.23, 0.03
"""The fit at which confidences halve, and how quickly they fall around it."""
MIDDLING = (POOR_FIT, 0.6), (0.7, 1.0)
"""Between these fits a pose is often partly wrong, and is trusted between these shares."""
SURE_POSE = 0.9
STRETCHED = 2.0
FAR_PIN = 30.0
"""Deviations from its place that a right name reaches in about one L1 larva of twelve."""
SAME_POSE = 0.5
"""Two poses differ once their nuclei lie this many spacings apart on average."""
POSE_TEMPERATURE = 12.0
"""Neighbouring nuclei are not the independent witnesses that a pose's score takes them for."""
STRETCH_NUCLEI = 50
PATCHY = 7.0
"""A stretch of so many nuclei is lost if its mean misfit exceeds the usual stretch's by this."""
SPARSE = 0.4
"""A worm with under this share of the atlas's cells may be of a reporter strain."""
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


def same_pose(aligned: Floats, other: Floats) -> bool:
    return bool(np.linalg.norm(aligned - other, axis=1).mean() <= SAME_POSE)


def typical_evidence(task: Task) -> float:
    share = task.givens.features.shape[1] / max(len(task.atlas.features), 1)
    # Features take no evidence away, though atlases of version 1 with a volume say that they do.
    return float(np.interp(share, (0, 1), np.maximum.accumulate(task.atlas.typical_evidence)))


def fit_score(task: Task, pose: Alignment) -> float:
    return max(pose.evidence / typical_evidence(task), 0.0)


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


def judge(task: Task, poses: Sequence[Alignment]) -> Fit:
    """The fit of the first pose, given its rivals."""
    best, chances = poses[0], pose_probabilities(poses)
    hand = sum(c for c, pose in zip(chances, poses, strict=True) if pose.mirrored == best.mirrored)
    score = fit_score(task, best)
    return Fit(
        score=score,
        mirrored=best.mirrored,
        certainty=certainty(poses),
        warnings=tuple(_warnings(task, best, score, hand)),
        animals=best.animals,
        mirror_odds=mirror_odds(poses) * trust(score),
    )


def mirror_odds(poses: Sequence[Alignment]) -> float:
    """The log odds of the mirrored poses against the others, by the worm and its pins alone."""
    merits = np.array([pose.merit + pose.handicap for pose in poses]) / POSE_TEMPERATURE
    mirrored = np.array([pose.mirrored for pose in poses])
    odds = np.logaddexp.reduce(merits[mirrored]) - np.logaddexp.reduce(merits[~mirrored])
    return float(np.clip(odds, -SUREST_HAND, SUREST_HAND))


def _warnings(task: Task, pose: Alignment, score: float, hand: float) -> Iterator[str]:
    model = "atlas" if task.atlas.template is None else "template"
    if score < POOR_FIT:
        yield (
            f"The worm fits the {model} poorly (fit {score:.2f}, where 1 is usual), so its names "
            f"are not to be trusted. Check that the {model} is of the same stage and body part, "
            "and check the voxel size."
        )
        if model == "template":
            yield "A template must be one animal that does not touch itself."
        if task.atlas.name == "l1" and usable_features(task.nuclei, COLOURS):
            yield "The worm has colours. If it is a NeuroPAL head, use the atlas neuropal-head."
    elif hand < SURE_POSE and len(task.hands) == 1:
        yield (
            f"The worm fits much better {'un' * pose.mirrored}mirrored, so left and right names "
            "may be swapped. Check the handedness that you gave."
        )
    elif hand < SURE_POSE:
        yield (
            f"The handedness is in doubt ({1 - hand:.0%} for the other), so left and right "
            "names may be swapped. Set Mirrored (--mirror), or pin a cell whose side you know."
        )
    if _sparse(task, pose, score):
        yield (
            f"There are only {len(task.rows)} nuclei for the {model}'s {len(task.atlas.cells)} "
            "cells. If the strain marks only some cells, list them in Cells (--cells), "
            "by name, class or tissue."
        )
    if score >= POOR_FIT and (lost := lost_nuclei(pose)):
        yield (
            f"A stretch of the body with about {lost} nuclei fits much worse than the rest, so its "
            "names may be wrong. Look for a sharp bend, damage or another animal there."
        )
    outside = int((pose.covered < 0.5).sum())
    if pose.animals > 1:
        yield (
            f"There are {pose.animals} animals here, or parts of them. One was named, and "
            f"{outside} nuclei outside it were not. Animal (--animal) takes any of them, from 1 "
            "for the most complete."
        )
    elif score >= POOR_FIT and outside > MANY_OUTSIDE * len(task.rows):
        yield (
            f"{outside} of the {len(task.rows)} nuclei lie outside the body that the {model} "
            "holds, and were not named."
        )
    if (stretch := np.exp(pose.distortion)) > STRETCHED:
        yield (
            f"To fit the {model}, the worm had to be stretched {stretch:.1f} times more along one "
            "axis than another. Check the voxel size."
        )
    if foreign := [task.constraints.pins[row] for row in task.rows[task.givens.taken]]:
        yield f"Names that the {model} lacks were kept: {some(foreign)}."
    if score >= POOR_FIT and (far := _far_pins(task, pose)):
        yield f"Names that lie far from where the {model} has them were kept: {some(far)}."
    if guessed := _pinned_predictions(task):
        yield (
            f"{guessed} names that the input marks as predicted were kept as if confirmed. "
            "Ignore the input's names to have them found anew."
        )


def _sparse(task: Task, pose: Alignment, score: float) -> bool:
    """Whether there are few nuclei, and not just because the view is of one part of the body."""
    presence, along = task.atlas.presence, pose.shape.means[:, 0]
    if task.settings.cells or len(task.rows) >= SPARSE * presence.sum():
        return False
    in_view = presence[(along >= pose.extent.min()) & (along <= pose.extent.max())].sum()
    return score < POOR_FIT or len(task.rows) < SPARSE * in_view


def _far_pins(task: Task, pose: Alignment) -> list[str]:
    pins = task.givens.pins
    far = misfit(task.givens, pose, pins) > FAR_PIN**2
    return [task.atlas.cells[cell] for cell in pins.cells[far]]


def _pinned_predictions(task: Task) -> int:
    nuclei, pins = task.nuclei, task.constraints.pins
    rows = () if task.settings.ignore_names else nuclei.rows_marked(Status.PREDICTED)
    return sum(row in pins and name_key(pins[row]) == name_key(nuclei.names[row]) for row in rows)
