"""From a matching and its probabilities to an annotation in the user's rows and coordinates."""

from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from napari_gmfusion.model.alignment import Alignment, Level, candidates
from napari_gmfusion.model.arrays import Floats, Ints, best_in_groups
from napari_gmfusion.model.geometry import carry
from napari_gmfusion.model.soft_matching import Pairs, marginals
from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.pipeline.judging import judge
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.pipeline.verdict import pose_probabilities, trust

ALTERNATIVES = 5
USUAL = 0.9
"""A cell is missed only if it is seen this often, beside the cell that is seen most."""
WELL_NAMED = 0.25
"""With a smaller share of usual cells, an atlas's gaps are names left out, not cells lacking."""


def table(task: Task, pairs: Pairs, probability: Floats) -> csr_array:
    """Probabilities with a row for each nucleus and a column for each cell."""
    shape = len(task.rows), len(task.atlas.cells)
    return csr_array((probability, (pairs.nuclei, pairs.cells)), shape=shape)


def soft_table(task: Task, pose: Alignment, level: Level) -> csr_array:
    found = candidates(task.givens, pose, level)
    belief = marginals(found.pairs, found.odds, len(task.atlas.cells), pose.free.copy(), 20)[0]
    return table(task, found.pairs, belief)


def draft(task: Task, poses: Sequence[Alignment], level: Level) -> Annotation:
    """Names to show while the search goes on: those that are likelier than not."""
    chances = soft_table(task, poses[0], level)
    likely = (chances > 0.5).tocoo()
    assignment = np.full(len(task.atlas.cells), -1)
    assignment[likely.col] = likely.row
    assignment[task.givens.pins.cells] = task.givens.pins.nuclei
    return annotation(task, poses[:1], assignment, [chances])


def most_often_right(task: Task, poses: Sequence[Alignment], tables: Sequence[csr_array]) -> Ints:
    """Each cell's nucleus or -1, such that most names can be expected right in the first's hand."""
    weights = pose_probabilities(poses) * [pose.mirrored == poses[0].mirrored for pose in poses]
    chances = sum(w * t.toarray() for w, t in zip(weights / weights.sum(), tables, strict=True))
    gains = np.maximum(chances - np.maximum(1 - np.sum(chances, axis=1, keepdims=True), 0), 0)
    pins = task.givens.pins
    gains[pins.nuclei], gains[:, pins.cells] = 0, 0
    nuclei, cells = linear_sum_assignment(gains, maximize=True)
    assignment = np.full(len(task.atlas.cells), -1)
    assignment[cells] = np.where(gains[nuclei, cells] > 0, nuclei, -1)
    assignment[pins.cells] = pins.nuclei
    return assignment


def annotation(
    task: Task, poses: Sequence[Alignment], assignment: Ints, tables: Sequence[csr_array]
) -> Annotation:
    """`assignment` is the first pose's nucleus for each cell; `tables` has one for each pose."""
    nuclei, atlas, rows, pose = task.nuclei, task.atlas, task.rows, poses[0]
    fit = judge(task, poses, assignment)
    weights = pose_probabilities(poses) * trust(fit.score)
    chances = sum(
        (w * t for w, t in zip(weights[1:], tables[1:], strict=True)), weights[0] * tables[0]
    )

    cells = np.full(len(nuclei), -1, dtype=np.int64)
    cells[rows[assignment[assignment >= 0]]] = np.flatnonzero(assignment >= 0)
    confidence = np.ones(len(nuclei))
    confidence[rows] = np.where(
        cells[rows] >= 0,
        chances[np.arange(len(rows)), np.maximum(cells[rows], 0)],
        weights.sum() - chances.sum(1),
    ).clip(0, 1)
    alternatives: list[tuple[tuple[str, float], ...]] = [()] * len(nuclei)
    for row, ranked in zip(rows, _runners_up(chances, cells[rows], atlas.cells), strict=True):
        alternatives[row] = ranked

    names = [atlas.cells[cell] if cell >= 0 else "" for cell in cells]
    status = [Status.PREDICTED if cell >= 0 else Status.UNNAMED for cell in cells]
    for row, name in task.constraints.pins.items():
        names[row], status[row], confidence[row] = name, Status.CONFIRMED, 1.0
    for row in task.constraints.excluded:
        status[row] = Status.NOT_A_NUCLEUS

    aligned = np.empty((len(nuclei), 3))
    aligned[rows] = pose.aligned
    if others := list(task.constraints.excluded):
        aligned[others] = carry(nuclei.positions[others], nuclei.positions[rows], pose.aligned)
    partners = None
    if atlas.template is not None:
        partners = tuple(atlas.template.ids[cell] if cell >= 0 else "" for cell in cells)
    return Annotation(
        nuclei=nuclei,
        cells=atlas.cells,
        assignment=cells,
        names=tuple(names),
        confidence=confidence,
        alternatives=tuple(alternatives),
        status=tuple(status),
        aligned=aligned,
        expected=carry(pose.shape.means, pose.aligned, nuclei.points[rows]),
        fit=fit,
        partners=partners,
        optional=_optional(task),
    )


def _optional(task: Task) -> frozenset[str]:
    atlas = task.atlas
    usual = atlas.presence >= USUAL * atlas.presence.max()
    possible = task.givens.possible
    missed = usual if usual[possible].mean() > WELL_NAMED else possible
    return frozenset(compress(atlas.cells, ~missed))


def _runners_up(
    chances: csr_array, cells: Ints, names: Sequence[str]
) -> list[tuple[tuple[str, float], ...]]:
    entries = chances.tocoo()
    others = np.flatnonzero(entries.col != cells[entries.row])
    best = best_in_groups(entries.row[others], entries.data[others], len(cells), ALTERNATIVES)
    others = others[best[best >= 0]]
    titles = [names[cell] for cell in entries.col[others].tolist()]
    ranked = tuple(zip(titles, entries.data[others].tolist(), strict=True))
    starts = np.searchsorted(entries.row[others], np.arange(len(cells) + 1)).tolist()
    return [ranked[first:last] for first, last in pairwise(starts)]
