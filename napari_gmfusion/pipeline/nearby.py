"""Work a decision out where it matters, and leave the rest of the worm as it was."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from napari_gmfusion.model.alignment import Alignment
from napari_gmfusion.model.arrays import Flags, Ints
from napari_gmfusion.model.costs import Costs
from napari_gmfusion.model.part import Part
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.pipeline.settings import Constraints
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.pipeline.verdict import certainty, same_pose, stated_fit, trust

NEAR = 4.0
"""Nuclei within so many spacings of a decision are named again."""
MARGIN = 1.0
"""Those this much farther are free to move meanwhile, or the rim would seem surer than it is."""
FARTHEST = 9.0
"""Those that vie with it for a name are named again too, but none beyond this. A cell that strays
widely has rivals far apart, and what is said of one of them should not unsettle the others."""
RIVAL = 0.01
"""Two nuclei vie for a name if one has it and the other might, with this probability."""
FOREGONE = 0.99
"""To confirm a name as sure as this tells nothing about the others."""
SAME_CERTAINTY = 0.03
"""All is named again once the pose's probability, by its rivals and its fit, changes by more."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Of what is new since an earlier annotation. All arrays go by the task's nuclei."""

    task: Task
    previous: Annotation
    before: Ints
    """Each nucleus's row in `previous`, or -1 if it is new."""
    cells: Ints
    """Its pinned cell, or else its earlier one if nothing speaks against that, or -1."""
    near: Flags
    """Those to name again."""
    loose: Flags
    """Those and a margin, less what a person has settled."""

    @classmethod
    def of(cls, task: Task, poses: Sequence[Alignment], previous: Annotation) -> Self | None:
        """None if the whole worm must be named again."""
        basis, aligned = previous.basis, poses[0].aligned
        if basis is None or replace(basis, constraints=task.constraints) != task.basis:
            return None
        earlier = {nucleus: row for row, nucleus in enumerate(previous.nuclei.ids)}
        ids = [task.nuclei.ids[row] for row in task.rows.tolist()]
        before = np.array([earlier.get(nucleus, -1) for nucleus in ids])
        same = (before >= 0) & _unedited(task, previous, before)
        if not (same.any() and same_pose(aligned[same], previous.aligned[before[same]])):
            return None
        belief = certainty(poses) * trust(stated_fit(task, poses[0]))
        if abs(belief - previous.fit.certainty * trust(previous.fit.score)) > SAME_CERTAINTY:
            return None

        had = np.where(before >= 0, previous.assignment[before], -1)
        pins, settled = task.givens.pins, np.zeros(len(before), bool)
        settled[np.r_[pins.nuclei, task.givens.taken]] = True
        cells = np.where(settled | np.isin(had, pins.cells), -1, had)
        cells[pins.nuclei] = pins.cells
        changes = _said(previous.nuclei, basis.constraints) ^ _said(task.nuclei, task.constraints)
        decided = np.isin(ids, [nucleus for nucleus, _, _ in changes])
        foregone = settled & (cells == had) & (previous.confidence[before] >= FOREGONE)
        news = ~same | (cells != had) | (decided & ~foregone)
        gone = np.setdiff1d(np.arange(len(earlier)), [*before, *basis.constraints.excluded])
        # A name that is no longer pinned may belong anywhere, and is sought where it is expected.
        lifted = set(basis.constraints.pins.values()) - set(task.constraints.pins.values())
        homes = poses[0].shape.means[[cell in lifted for cell in previous.cells]]

        places = np.r_[aligned[news], previous.aligned[gone], homes]
        distance = KDTree(places).query(aligned, distance_upper_bound=FARTHEST)[0]
        wishes = _Wishes(task, previous, before, had)
        upset = np.r_[had[news], cells[news], previous.assignment[gone]]
        within = distance < FARTHEST
        near = (distance < NEAR) | (within & (wishes.rivals_of(news) | wishes.wanting(upset)))
        loose = near | (distance < NEAR + MARGIN) | (within & wishes.rivals_of(near))
        return cls(task, previous, before, cells, near | decided, loose & ~settled)

    def part(self, costs: Costs) -> Part:
        assignment = np.full(len(costs.nuclei), -1)
        assignment[self.cells[self.cells >= 0]] = np.flatnonzero(self.cells >= 0)
        return Part.of(costs, assignment, self.loose)

    def _reached(self, fresh: Annotation) -> Flags:
        """The near nuclei, and those of the margin that trade names with them."""
        new, reached = fresh.assignment[self.task.rows], self.near
        while True:
            renamed = reached & (new != self.cells)
            traded = np.setdiff1d([new[renamed], self.cells[renamed]], -1)
            more = np.isin(new, traded) | np.isin(self.cells, traded)
            if not (more & ~reached).any():
                return reached
            reached = reached | more

    def merged(self, fresh: Annotation) -> tuple[Annotation, Flags]:
        """The fresh names where the news reaches, and elsewhere the earlier names and questions.

        Also the nuclei whose questions must be put anew.
        """
        reached = self._reached(fresh)
        previous, rows, before = self.previous, self.task.rows[~reached], self.before[~reached]
        assignment, confidence = fresh.assignment.copy(), fresh.confidence.copy()
        assignment[rows], confidence[rows] = self.cells[~reached], previous.confidence[before]
        names, status, alternatives = [*fresh.names], [*fresh.status], [*fresh.alternatives]
        pinned = {previous.cells[cell] for cell in self.task.givens.pins.cells}
        for row, old in zip(rows.tolist(), before.tolist(), strict=True):
            names[row], status[row] = previous.names[old], previous.status[old]
            alternatives[row] = ranked = previous.alternatives[old]
            if not pinned.isdisjoint(dict(ranked)):
                alternatives[row] = tuple(entry for entry in ranked if entry[0] not in pinned)

        ids, template = fresh.nuclei.ids, self.task.atlas.template
        partners = None
        if template is not None:
            partners = tuple(template.ids[cell] if cell >= 0 else "" for cell in assignment)
        untouched = {ids[row] for row in rows}
        kept = tuple(q for q in previous.questions if untouched.issuperset(q.nuclei))
        lapsed = {
            n for q in previous.questions if not untouched.issuperset(q.nuclei) for n in q.nuclei
        }
        merged = replace(
            fresh,
            assignment=assignment,
            names=tuple(names),
            confidence=confidence,
            alternatives=tuple(alternatives),
            status=tuple(status),
            partners=partners,
            questions=tuple(question for question in kept if not question.settles_hand),
        )
        return merged, reached | [ids[row] in lapsed for row in self.task.rows]


class _Wishes:
    """Which nuclei might have which other cells, by an earlier annotation."""

    def __init__(self, task: Task, previous: Annotation, before: Ints, had: Ints) -> None:
        place = {cell: index for index, cell in enumerate(previous.cells)}
        wishes = [
            (nucleus, place[name])
            for nucleus, row in enumerate(before.tolist())
            if row >= 0
            for name, probability in previous.alternatives[row]
            if probability >= RIVAL
        ]
        self._nuclei, self._cells = np.array(wishes, dtype=np.int64).reshape(-1, 2).T
        self._had = had

    def wanting(self, cells: Ints) -> Flags:
        wanting = self._nuclei[np.isin(self._cells, cells)]
        return np.bincount(wanting, minlength=len(self._had)) > 0

    def rivals_of(self, nuclei: Flags) -> Flags:
        """Those that want a cell of these nuclei, or have one that these want."""
        wanted = self._cells[nuclei[self._nuclei]]
        return self.wanting(self._had[nuclei]) | np.isin(self._had, wanted)


def _said(nuclei: Nuclei, constraints: Constraints) -> set[tuple[str, str, str]]:
    """Each decision as the id of its nucleus, its kind and its name."""
    return {
        *((nuclei.ids[row], "pinned", name) for row, name in constraints.pins.items()),
        *((nuclei.ids[row], "rejected", name) for row, name in constraints.rejected),
        *((nuclei.ids[row], "excluded", "") for row in constraints.excluded),
    }


def _unedited(task: Task, previous: Annotation, before: Ints) -> Flags:
    """Whether each nucleus has the place and the features that it had."""
    old, new = previous.nuclei, task.nuclei
    same = (old.positions[before] == new.positions[task.rows]).all(1)
    for title in task.atlas.features:
        if (title in old.columns) != (title in new.columns):
            return np.zeros_like(same)
        if title in new.columns:
            was, now = old.columns[title][before], new.columns[title][task.rows]
            same &= (was == now) | ((was != was) & (now != now))  # or both are NaN
    return same
