"""What a person has said about nuclei, as constraints for the solver and as names to show."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_gmfusion.nuclei import Nuclei, Status, name_key
from napari_gmfusion.pipeline import Annotation, Atlas
from napari_gmfusion.pipeline.settings import Constraints


@dataclass(frozen=True, kw_only=True)
class Decision:
    """All that has been said of one nucleus."""

    status: Status | None = None
    """Confirmed, unsure or not a nucleus; None leaves the nucleus in the queue."""
    name: str = ""
    """The confirmed name. Confirmed with none, it is a nucleus that no cell fits."""
    rejected: frozenset[str] = frozenset()
    """The names that were ruled out for it."""

    @property
    def final(self) -> bool:
        """Whether the solver has no more say."""
        return self.status in (Status.CONFIRMED, Status.NOT_A_NUCLEUS)


Decisions = Mapping[str, Decision]
"""By nucleus id, which outlasts the adding and deleting of points."""

UNDECIDED = Decision()


def with_given_names(decisions: Decisions, nuclei: Nuclei, cells: Sequence[str]) -> Decisions:
    """Add the input's names as pins, except those that repeat or that a decision overrules."""
    spelling = {name_key(cell): cell for cell in cells}
    pins = {nuclei.ids[row]: name for row, name in nuclei.pins.items()}
    uses = Counter(name_key(name) for name in pins.values())
    uses.update(name_key(decision.name) for decision in decisions.values())
    given = {
        nucleus: Decision(status=Status.CONFIRMED, name=spelling.get(name_key(name), name))
        for nucleus, name in pins.items()
        if uses[name_key(name)] == 1
    }
    return {**given, **decisions}


def with_given_exclusions(decisions: Decisions, nuclei: Nuclei) -> Decisions:
    given = {nuclei.ids[row]: Decision(status=Status.NOT_A_NUCLEUS) for row in nuclei.excluded}
    return {**given, **decisions}


def carried_over(decisions: Decisions, nuclei: Nuclei, old: Atlas, new: Atlas) -> Decisions:
    """Those that hold for these nuclei and a new atlas: not the pairs with a former template."""
    void: set[str] = set()
    if old.template is not None and new.cells_identity != old.cells_identity:
        void = set(old.cells) - set(old.template.names)
        if new.template is None:  # One that was refitted from the template has its cells.
            void -= set(new.cells)
    return {
        nucleus: replace(said, rejected=said.rejected - void)
        for nucleus in nuclei.ids
        if (said := decisions.get(nucleus)) and said.name not in void
    }


def as_constraints(decisions: Decisions, nuclei: Nuclei) -> Constraints:
    by_row = {row: decisions[id_] for row, id_ in enumerate(nuclei.ids) if id_ in decisions}
    return Constraints(
        pins={row: said.name for row, said in by_row.items() if said.name},
        rejected=frozenset((row, name) for row, said in by_row.items() for name in said.rejected),
        excluded=frozenset(row for row, said in by_row.items() if said.final and not said.name),
    )


def overlay(
    solved: Annotation, nuclei: Nuclei, decisions: Decisions, template: Nuclei | None
) -> Annotation:
    """Lay the decisions over a result, which may be older than they and the points are.

    A nucleus that is new, or whose name they rule out, has no name and confidence 0.
    """
    solved_row = {nucleus: row for row, nucleus in enumerate(solved.nuclei.ids)}
    rows = np.array([solved_row.get(nucleus, -1) for nucleus in nuclei.ids], dtype=np.int64)
    pinned = {decision.name for decision in decisions.values() if decision.name}
    names, confidence, status, alternatives = [], [], [], []
    for nucleus, row in zip(nuclei.ids, rows.tolist(), strict=True):
        decision = decisions.get(nucleus, UNDECIDED)
        if decision is UNDECIDED and row >= 0 and _stands(solved, row, pinned):
            names.append(solved.names[row])
            confidence.append(solved.confidence[row])
            status.append(Status.PREDICTED)
            alternatives.append(solved.alternatives[row])
            continue
        ranked = [(solved.names[row], solved.confidence[row]), *solved.alternatives[row]]
        if row < 0:
            ranked = [("", 0.0)]
        allowed = [
            (name, probability)
            for name, probability in ranked
            if name not in pinned and name not in decision.rejected
        ]
        if decision.final:
            name, probability = decision.name, 1.0
        elif allowed[:1] == ranked[:1] and solved.status[row] not in _A_PERSONS_WORD:
            name, probability = ranked[0]
        else:
            name, probability = "", 0.0
        names.append(name)
        confidence.append(probability)
        status.append(decision.status or (Status.PREDICTED if name else Status.UNNAMED))
        alternatives.append(tuple(entry for entry in allowed if entry[0] not in ("", name)))

    place = {cell: index for index, cell in enumerate(solved.cells)}
    assignment = [place.get(name, -1) for name in names]
    partners = template and tuple(template.ids[cell] if cell >= 0 else "" for cell in assignment)
    return replace(
        solved,
        nuclei=nuclei,
        assignment=np.array(assignment, dtype=np.int64),
        names=tuple(names),
        confidence=np.array(confidence, dtype=np.float64),
        alternatives=tuple(alternatives),
        status=tuple(status),
        aligned=np.where(rows[:, None] >= 0, solved.aligned[rows], np.nan),
        partners=partners or None,
    )


def _stands(solved: Annotation, row: int, pinned: set[str]) -> bool:
    """Whether no decision about another nucleus touches this row, as is true of most."""
    return (
        solved.status[row] is Status.PREDICTED
        and solved.names[row] not in pinned
        and pinned.isdisjoint(dict(solved.alternatives[row]))
    )


# A result's certainty about such a nucleus came from a decision, and goes with it.
_A_PERSONS_WORD = (Status.CONFIRMED, Status.NOT_A_NUCLEUS)
