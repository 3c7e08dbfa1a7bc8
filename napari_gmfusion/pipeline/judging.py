"""The fit of a naming, with warnings in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_gmfusion.cells.selection import nearest_names
from napari_gmfusion.errors import some
from napari_gmfusion.model.alignment import Alignment, misfit
from napari_gmfusion.model.arrays import Ints
from napari_gmfusion.model.features import usable_features
from napari_gmfusion.model.groups import RAREST
from napari_gmfusion.nuclei import COLOURS, Status, name_key
from napari_gmfusion.pipeline.annotation import Fit
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.pipeline.verdict import (
    MANY_OUTSIDE,
    POOR_FIT,
    certainty,
    hand_doubt,
    lost_nuclei,
    mirror_odds,
    stated_fit,
    trust,
)

CONTRADICTED = 0.1
"""A stated hand is questioned once the other has this probability, in spite of its handicap."""
STRETCHED = 2.0
FAR_PIN = 30.0
"""Deviations from its place that a right name reaches in about one L1 larva of twelve."""
DISTANT_PIN = 10.0, 6.0
"""The deviations and the spacings that together are far too, for a loosely placed cell."""
SPARSE = 0.4
"""A worm with under this share of the atlas's cells may be of a reporter strain."""
UNLISTED = 1.5
"""With so many nuclei for each listed cell, the list is likely that of another strain."""
BETTER_COLOURS, FEWEST_COLOURED = 0.3, 30
"""What another order of the channels must add to their correlations, over so many nuclei."""


def judge(task: Task, poses: Sequence[Alignment], assignment: Ints) -> Fit:
    """The fit of the first pose, given its rivals and its nucleus for each cell."""
    best, score, other = poses[0], stated_fit(task, poses[0]), hand_doubt(poses)
    warnings = (
        *(_of_a_poor_fit(task, score) if score < POOR_FIT else _of_the_hand(task, best, other)),
        *_of_the_cells(task, best, score),
        *_of_the_body(task, best, score),
        *_of_the_colours(task, assignment),
        *_of_the_names(task, best, score),
    )
    return Fit(
        score=score,
        mirrored=best.mirrored,
        certainty=certainty(poses),
        warnings=warnings,
        animals=best.animals,
        mirror_odds=mirror_odds(poses) * trust(score),
    )


def _model(task: Task) -> str:
    return "atlas" if task.atlas.template is None else "template"


def _of_a_poor_fit(task: Task, score: float) -> Iterator[str]:
    model, coloured = _model(task), usable_features(task.nuclei, COLOURS)
    colours = " and the order of the colours" * bool(set(coloured) & set(task.atlas.features))
    yield (
        f"The worm fits the {model} poorly (fit {score:.2f}, where 1 is usual), so its names "
        f"are not to be trusted. Check that the {model} is of the same stage and body part, "
        f"and check the voxel size{colours}."
    )
    if model == "template":
        yield "A template must be one animal that does not touch itself."
    if task.atlas.name == "l1" and coloured:
        yield "The worm has colours. If it is a NeuroPAL head, use the atlas neuropal-head."


def _of_the_hand(task: Task, pose: Alignment, other: float) -> Iterator[str]:
    if len(task.hands) == 1 and other > CONTRADICTED:
        yield (
            f"The worm fits much better {'un' * pose.mirrored}mirrored, so left and right names "
            "may be swapped. Check the handedness that you gave."
        )
    elif len(task.hands) > 1 and other >= RAREST:
        # The best pose is named, even where several poses of the other hand add up to more.
        odds = f"{other:.0%} for the other" if other < 0.5 else "either is as likely"
        yield (
            f"The handedness is in doubt ({odds}), so left and right names may be swapped. "
            "Set Mirrored (--mirror), or pin a cell whose side you know."
        )


def _of_the_cells(task: Task, pose: Alignment, score: float) -> Iterator[str]:
    count, listed = len(task.rows), int(task.givens.possible.sum())
    if _sparse(task, pose, score):
        yield (
            f"There are only {count} nuclei for the {_model(task)}'s {len(task.atlas.cells)} "
            "cells. If the strain marks only some cells, list them in Cells (--cells), "
            "by name, class or tissue."
        )
    elif task.settings.cells and count > UNLISTED * listed * pose.animals:
        yield (
            f"There are {count} nuclei, but Cells (--cells) lists only {listed} cells. "
            "Clear the list if it is that of another strain."
        )


def _of_the_body(task: Task, pose: Alignment, score: float) -> Iterator[str]:
    model = _model(task)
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


def _of_the_colours(task: Task, assignment: Ints) -> Iterator[str]:
    atlas, givens = task.atlas, task.givens
    if not set(COLOURS) <= set(atlas.features):
        return
    titles, cells = usable_features(task.nuclei, atlas.features), np.flatnonzero(assignment >= 0)
    if not set(COLOURS) & set(titles):
        others = usable_features(task.nuclei, [t for t in task.nuclei.columns if t not in titles])
        if len(others) >= len(COLOURS) and not task.settings.cells:
            yield (
                f"The {_model(task)} knows colours, but the worm was named without. If three of "
                f"{some(others)} are NeuroPAL's, call them red, green and blue (for an image, "
                "--colours)."
            )
    elif givens.appearance and set(COLOURS) <= set(titles) and len(cells) >= FEWEST_COLOURED:
        # Places alone get most names right, so the colours can be checked against them.
        columns = [titles.index(colour) for colour in COLOURS]
        measured, expected = givens.features[assignment[cells]], givens.appearance.means[cells]
        alike = 1 - cdist(measured.T[columns], expected.T[columns], "cosine")
        order = linear_sum_assignment(np.nan_to_num(alike), maximize=True)
        if alike[order].sum() > alike.trace() + BETTER_COLOURS:
            pairs = [(COLOURS[a], COLOURS[b]) for a, b in zip(*order, strict=True) if a != b]
            swaps = ", ".join(f"its {given} looks like {true}" for given, true in pairs)
            yield f"The worm's channels seem to be mixed up: {swaps}. Check which is which."


def _of_the_names(task: Task, pose: Alignment, score: float) -> Iterator[str]:
    model = _model(task)
    if foreign := [task.constraints.pins[row] for row in task.rows[task.givens.taken]]:
        hint = nearest_names(foreign[0], task.atlas.cells) if len(foreign) == 1 else ""
        yield f"Names that the {model} lacks were kept: {some(foreign)}{hint}."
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
    deviations = np.sqrt(misfit(task.givens, pose, pins))
    spacings = np.linalg.norm(pose.aligned[pins.nuclei] - pose.shape.means[pins.cells], axis=1)
    far = (deviations > FAR_PIN) | ((deviations > DISTANT_PIN[0]) & (spacings > DISTANT_PIN[1]))
    return [task.atlas.cells[cell] for cell in pins.cells[far]]


def _pinned_predictions(task: Task) -> int:
    nuclei, pins = task.nuclei, task.constraints.pins
    rows = () if task.settings.ignore_names else nuclei.rows_marked(Status.PREDICTED)
    return sum(row in pins and name_key(pins[row]) == name_key(nuclei.names[row]) for row in rows)
