"""Take up the pose of an earlier annotation, after decisions or edits of the points."""

from dataclasses import replace

import numpy as np

from napari_gmfusion.model.alignment import RAREST, Alignment, better_noise, misfit, start
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.geometry import density, fit_affine, roll, transform
from napari_gmfusion.model.pair_model import STIFF_MODES
from napari_gmfusion.model.poses import same_spread
from napari_gmfusion.model.soft_matching import Pairs
from napari_gmfusion.model.symmetry import left_right_mirror
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.pipeline.settings import Turn
from napari_gmfusion.pipeline.task import Task

ASTRAY = 0.8
"""A pin this many spacings across the body from its cell speaks against the pose."""


def resumed(task: Task, previous: Annotation) -> Alignment | None:
    """The earlier alignment, or None if too little of its worm is left."""
    earlier = {identifier: row for row, identifier in enumerate(previous.nuclei.ids)}
    before = np.array([earlier.get(task.nuclei.ids[row], -1) for row in task.rows])
    kept = (before >= 0) & (
        previous.nuclei.positions[before] == task.nuclei.positions[task.rows]
    ).all(1)
    if kept.sum() < max(len(kept) / 2, 6) or previous.cells != task.atlas.cells:
        return None
    target = previous.aligned[before[kept]]
    maps = [(body, fit_affine(body[kept], target)) for body in task.bodies]
    body, affine = min(maps, key=lambda m: np.abs(transform(m[0][kept], m[1]) - target).mean())
    aligned = transform(body, affine)
    local = density(body) / abs(np.linalg.det(affine[:3]))
    cells = np.where(kept, previous.assignment[before], -1)
    return with_matches(task, start(task.givens, aligned, local, affine[:3]), cells)


def with_matches(task: Task, state: Alignment, cells: Ints) -> Alignment:
    """The alignment bent to a cell, or -1, for each nucleus."""
    givens, matched = task.givens, cells >= 0
    shape, looks = task.atlas.shape, givens.appearance

    def by_cell(values: Floats) -> Floats:
        table = np.full((len(task.atlas.cells), values.shape[1]), np.nan)
        table[cells[matched]] = values[matched]
        return table

    state = replace(
        state,
        shape=shape.predict_robustly(by_cell(state.aligned), judge=shape.coarse(STIFF_MODES)),
        appearance=looks.predict_robustly(by_cell(givens.features)) if looks else None,
        matched=max(matched.mean(), 0.5),
        clutter=float(np.clip(1 - matched.mean(), RAREST, 0.5)),
    )
    pairs, certain = Pairs(cells[matched], np.flatnonzero(matched)), np.ones(matched.sum())
    for _ in range(5):
        noise = better_noise(state.noise, misfit(givens, state, pairs), certain)
        state = replace(state, noise=noise)
    return state


def still_holds(task: Task, state: Alignment, previous: Annotation) -> bool:
    """Whether the newest pins lie where this pose can have them."""
    pins = task.givens.pins
    offsets = (state.aligned[pins.nuclei] - state.shape.means[pins.cells]) / [6, 1, 1]
    noise = np.sqrt(task.atlas.shape.noise[pins.cells, 1:, 1:].trace(axis1=1, axis2=2))
    astray = np.linalg.norm(offsets, axis=1) > np.maximum(ASTRAY, 4 * noise)
    new = [
        previous.names[row : row + 1] != (task.constraints.pins[row],)
        for row in task.rows[pins.nuclei]
    ]
    return not (astray[new].any() and (astray.mean() > 0.3 or previous.fit.score < 0.7))


def turned(task: Task, state: Alignment, turn: Turn) -> Alignment:
    """A fresh pose in the place of the given one."""
    change = roll(turn.roll)
    if turn.flip:
        change = change @ np.diag([-1, 1, -1])
    if turn.mirror:
        change = change @ left_right_mirror(task.atlas.means)
    centre = state.aligned.mean(0)
    linear = same_spread(state.aligned - centre, change, state.aligned)
    aligned = (state.aligned - centre) @ linear + centre
    return start(task.givens, aligned, state.density, state.linear @ linear)
