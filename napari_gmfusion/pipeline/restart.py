"""Take up the pose of an earlier annotation, after decisions or edits of the points."""

from dataclasses import replace

import numpy as np

from napari_gmfusion.model.alignment import RAREST, Alignment, better_noise, misfit, start
from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.checks import FEWEST_NUCLEI
from napari_gmfusion.model.geometry import carry, density, roll, stretch
from napari_gmfusion.model.pair_model import STIFF_MODES
from napari_gmfusion.model.poses import turned_pose
from napari_gmfusion.model.soft_matching import Pairs
from napari_gmfusion.model.symmetry import left_right_mirror
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.pipeline.settings import Turn
from napari_gmfusion.pipeline.task import Task

ASTRAY = 0.8
"""A pin this many spacings across the body from its cell speaks against the pose."""
SLIDING, DEVIATIONS = 6, 4
"""Along the body it may be so many times farther, and always so many of its own deviations."""
FIRM_FIT = 0.7
"""With a lesser fit, one such pin has the pose searched anew."""
MANY_ASTRAY, OUTWEIGHED = 0.3, 200
"""Otherwise it takes this share of the pins, and one for so many nuclei: a firm pose leads its
mirror image by about a third of its score, which fewer pins cannot make up."""
SURE = 0.7
"""The atlas bends to the names that have this share of the median confidence. Bent to the
doubtful ones too, it would have them vouch for each other, and grow too sure."""
LEAST_MATCHED = 0.5
"""The share of nuclei that a restart takes to be cells, however few were named."""
NOISE_STEPS = 5


def resumed(task: Task, previous: Annotation) -> Alignment | None:
    """The earlier alignment, or None if too little of its worm is left."""
    earlier = {identifier: row for row, identifier in enumerate(previous.nuclei.ids)}
    before = np.array([earlier.get(task.nuclei.ids[row], -1) for row in task.rows])
    kept = (before >= 0) & (
        previous.nuclei.positions[before] == task.nuclei.positions[task.rows]
    ).all(1)
    if kept.sum() < max(len(kept) / 2, 6) or previous.cells != task.atlas.cells:
        return None
    points, aligned = task.points, previous.aligned[before]
    if not kept.all():
        aligned[~kept] = carry(points[~kept], points[kept], aligned[kept])
    cells = np.where(kept, previous.assignment[before], -1)
    own = cells >= 0 if (cells >= 0).sum() >= FEWEST_NUCLEI else kept
    linear = np.diag([1, 1, -1 if previous.fit.mirrored else 1]) @ stretch(
        points[own], aligned[own]
    )
    # Chance is measured in the worm's own proportions, as in the search.
    local = density(aligned @ np.linalg.pinv(linear)) / max(abs(np.linalg.det(linear)), 1e-300)
    state = start(task.givens, aligned, local, linear)
    confidence = previous.confidence[before]
    sure = confidence >= SURE * np.median(confidence[own])
    return with_matches(task, replace(state, animals=previous.fit.animals), cells, sure)


def with_matches(task: Task, state: Alignment, cells: Ints, sure: Flags) -> Alignment:
    """The alignment bent to the `sure` ones of a cell, or -1, for each nucleus."""
    givens, matched = task.givens, cells >= 0
    guides = matched & sure
    shape, looks = task.atlas.shape, givens.appearance

    share = min(matched.sum() / max(state.covered.sum(), 1), 1)

    def by_cell(values: Floats) -> Floats:
        table = np.full((len(task.atlas.cells), values.shape[1]), np.nan)
        table[cells[guides]] = values[guides]
        return table

    state = replace(
        state,
        shape=shape.predict_robustly(by_cell(state.aligned), judge=shape.coarse(STIFF_MODES)),
        appearance=looks.predict_robustly(by_cell(givens.features)) if looks else None,
        matched=max(share, LEAST_MATCHED),
        clutter=float(np.clip(1 - share, RAREST, 1 - LEAST_MATCHED)),
    )
    pairs, certain = Pairs(cells[matched], np.flatnonzero(matched)), np.ones(matched.sum())
    for _ in range(NOISE_STEPS):
        noise = better_noise(state.noise, misfit(givens, state, pairs), certain)
        state = replace(state, noise=noise)
    return state


def still_holds(task: Task, state: Alignment, previous: Annotation) -> bool:
    """Whether the newest pins lie where this pose can have them."""
    pins = task.givens.pins
    offsets = (state.aligned[pins.nuclei] - state.shape.means[pins.cells]) / [SLIDING, 1, 1]
    noise = np.sqrt(task.atlas.shape.noise[pins.cells, 1:, 1:].trace(axis1=1, axis2=2))
    astray = np.linalg.norm(offsets, axis=1) > np.maximum(ASTRAY, DEVIATIONS * noise)
    new = [
        previous.names[row : row + 1] != (task.constraints.pins[row],)
        for row in task.rows[pins.nuclei]
    ]
    many = astray.sum() > max(MANY_ASTRAY * len(astray), len(task.rows) // OUTWEIGHED)
    return not (astray[new].any() and (many or previous.fit.score < FIRM_FIT))


def turned(task: Task, state: Alignment, turn: Turn) -> Alignment:
    """A fresh pose in the place of the given one."""
    change = roll(turn.roll)
    if turn.flip:
        change = change @ np.diag([-1, 1, -1])
    if turn.mirror:
        change = change @ left_right_mirror(task.atlas.means)
    return turned_pose(task.givens, state, change)
