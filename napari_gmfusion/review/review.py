"""The work on one worm: what a person can say about it, and how results come in."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Labelling, Nuclei, Status, name_key
from napari_gmfusion.pipeline import Atlas
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.pipeline.settings import Constraints, Settings, Turn
from napari_gmfusion.review.backdrop import Backdrop
from napari_gmfusion.review.decisions import UNDECIDED, Decision, Decisions, carried_over
from napari_gmfusion.review.edits import PointEdit
from napari_gmfusion.review.history import History, Step
from napari_gmfusion.review.queue import DOUBTFUL, queue
from napari_gmfusion.review.relabelling import Relabelling
from napari_gmfusion.review.state import State

FEW_NAMES = 5
"""Up to so many are spelt out in the description of a step."""


class Review:
    """A worm, its names, and a person's decisions about them. Nuclei are given by id.

    A decision shows in `annotation` at once; `solve` then brings the other names into line.
    `atlas_source` is the shipped name or the path by which saved work finds its atlas again.
    `annotation` is a finished result for these nuclei, if there is one already.
    """

    def __init__(
        self,
        nuclei: Nuclei,
        atlas: Atlas,
        *,
        atlas_source: str = "",
        settings: Settings | None = None,
        annotation: Annotation | None = None,
    ) -> None:
        """Begin with no decisions.

        Args:
            nuclei: The worm. No two of its nuclei may share an id.
            atlas: What it is named by.
            atlas_source: The shipped name or the path by which saved work finds the atlas again.
            settings: The defaults unless given.
            annotation: Names that were found already. Without them, call `solve` first.
        """
        repeated = [nucleus for nucleus, uses in Counter(nuclei.ids).items() if uses > 1]
        if repeated:
            raise InputError(f"{nuclei.label}: several nuclei have the id {repeated[0]}")
        state = State(
            nuclei=nuclei, atlas=atlas, atlas_source=atlas_source, settings=settings or Settings()
        )
        self.history = History(state.settled_by(annotation) if annotation else state)
        self.backdrop = Backdrop()
        self.revision = 0
        """Counts what a person did. A result holds only for the revision it was started from."""

    @property
    def state(self) -> State:
        return self.history.present

    @property
    def nuclei(self) -> Nuclei:
        """The worm, with any edits of its points."""
        return self.state.nuclei

    @property
    def atlas(self) -> Atlas:
        """What the worm is named by."""
        return self.state.atlas

    @property
    def settings(self) -> Settings:
        """Those of the latest run."""
        return self.state.settings

    @property
    def decisions(self) -> Decisions:
        """What a person decided here, by nucleus id. The input's names are not among them."""
        return self.state.decisions

    @property
    def constraints(self) -> Constraints:
        """The decisions and the input's own names, by row, as the solver takes them."""
        return self.state.constraints

    @property
    def settled(self) -> bool:
        """Whether the names take every decision into account."""
        return self.state.settled

    @property
    def annotation(self) -> Annotation:
        """The latest names, with the decisions laid over them."""
        if self.state.annotation is None:
            raise InputError(f"{self.nuclei.label}: has not been annotated yet")
        return self.state.annotation

    @property
    def done(self) -> bool:
        """Whether a person has said, by `mark_done`, that the worm needs no more checking."""
        return self.state.done

    @property
    def doubts(self) -> int:
        """How many nuclei are unchecked and less than 90% sure."""
        shown = self.state.annotation
        return len(queue(shown, DOUBTFUL)) if shown else 0

    def labelling(self) -> Labelling:
        """The names as they stand, for `write_labelling`."""
        return self.annotation.labelling()

    def name_of(self, nucleus: str) -> str:
        return self.annotation.names[self.state.rows[nucleus]]

    def holder_of(self, name: str) -> str | None:
        """The nucleus that has this name now, in any letter case."""
        wanted = name_key(name)
        named = zip(self.nuclei.ids, self.annotation.names, strict=True)
        return next((id_ for id_, held in named if held and name_key(held) == wanted), None)

    def awaits_solver(self, nucleus: str) -> bool:
        """Whether the nucleus has lost its name, or is new, and has not been solved for since."""
        row = self.state.rows[nucleus]
        return not (self.settled or self.annotation.names[row] or self.annotation.confidence[row])

    # Decisions

    def confirm(self, nucleus: str, name: str) -> Step:
        """Pin a name, known to the atlas or new. Its former holder goes back to the queue.

        Args:
            nucleus: The nucleus's id, as in `Nuclei.ids`.
            name: In any letter case. Empty text says that no cell fits.
        """
        name = self._spelling(name)
        words = f"Confirmed nucleus {nucleus} as {name or 'having no name'}"
        holder = self.holder_of(name)
        if holder is not None and holder != nucleus:
            words += f", taken from nucleus {holder}"
            words += ", where it was confirmed" * self._said(holder).final
        return self._pin({nucleus: name}, Step(words, nucleus))

    def confirm_names(self, names: Mapping[str, str]) -> Step:
        """Pin several names, by nucleus id, in one step. An empty one says that none fits.

        Args:
            names: The name of each nucleus, by its id.
        """
        if len(names) == 1:
            return self.confirm(*next(iter(names.items())))
        names = {nucleus: self._spelling(name) for nucleus, name in names.items()}
        uses = Counter(name_key(name) for name in names.values() if name)
        if repeated := [name for name in names.values() if uses[name_key(name)] > 1]:
            raise InputError(f"{self.nuclei.label}: {repeated[0]} cannot name several nuclei")
        listed = ", ".join(name or "no name" for name in names.values())
        words = f"Confirmed {listed if 0 < len(names) <= FEW_NAMES else f'{len(names)} names'}"
        return self._pin(names, Step(words, next(iter(names), None)))

    def set_status(self, nucleus: str, status: str) -> Step:
        """Make the decision that leaves a nucleus with this status."""
        word = status.lower()
        if word == Status.CONFIRMED:
            return self.confirm(nucleus, self.name_of(nucleus))
        if word in (Status.UNSURE, Status.NOT_A_NUCLEUS):
            return self._mark(nucleus, Status(word))
        if word in ("", Status.PREDICTED, Status.UNNAMED):
            return self.clear(nucleus)
        raise InputError(f"{self.nuclei.label}: a status is one of {', '.join(Status)}")

    def reject(self, nucleus: str, name: str) -> Step:
        """Rule a name out for this nucleus; worm to worm, forbid the pair.

        Args:
            nucleus: The nucleus's id, as in `Nuclei.ids`.
            name: In any letter case.
        """
        name = self._spelling(name)
        said = self._said(nucleus)
        kept = said if said.final and said.name != name else UNDECIDED
        decision = replace(kept, rejected=said.rejected | {name})
        step = Step(f"Ruled out {name} for nucleus {nucleus}", nucleus)
        return self._decide({nucleus: decision}, step)

    def exclude(self, nucleus: str) -> Step:
        """Say that a point is not a nucleus.

        Args:
            nucleus: The nucleus's id, as in `Nuclei.ids`.
        """
        return self._mark(nucleus, Status.NOT_A_NUCLEUS)

    def mark_unsure(self, nucleus: str, *, others: Sequence[str] = ()) -> Step:
        """Take a nucleus out of the queue, and leave its name to the solver.

        Args:
            nucleus: Its id.
            others: The ids of more nuclei to mark in the same step.
        """
        return self._mark(nucleus, Status.UNSURE, others)

    def clear(self, nucleus: str) -> Step:
        """Forget all that was said of a nucleus, the name it came with included.

        Args:
            nucleus: The nucleus's id, as in `Nuclei.ids`.
        """
        return self._decide({nucleus: UNDECIDED}, Step(f"Cleared nucleus {nucleus}", nucleus))

    def confirmable(self, confidence: float) -> list[str]:
        """The nuclei whose predicted names are at least this sure."""
        shown = self.annotation
        return [
            nucleus
            for row, nucleus in enumerate(self.nuclei.ids)
            if shown.status[row] is Status.PREDICTED and shown.confidence[row] >= confidence
        ]

    def confirm_above(self, confidence: float) -> Step:
        """Confirm, in one step, every predicted name that is sure enough.

        Args:
            confidence: The least confidence to accept, from 0 to 1.
        """
        names = {nucleus: self.name_of(nucleus) for nucleus in self.confirmable(confidence)}
        words = f"Confirmed {len(names)} names of confidence {confidence:.0%} or more"
        return self._pin(names, Step(words))

    def mark_done(self, done: bool = True) -> Step:
        """Say that the worm needs no more checking, whatever doubts are left.

        Args:
            done: False takes the mark away again.
        """
        step = Step("Marked the worm as done" if done else "Marked the worm as not done")
        self.history.push(replace(self.state, done=done), step)
        self.revision += 1
        return step

    # Changes to the worm and to how it is matched

    def edit_points(self, edit: PointEdit) -> Step:
        return self.mend(Step(str(edit), next(iter({**edit.added, **edit.moved}), None)), edit)

    def mend(
        self,
        step: Step,
        edit: PointEdit,
        changes: Decisions | None = None,
        relabelling: Relabelling | None = None,
    ) -> Step:
        """Edit the points, and with them some decisions and the segmentation, in one step."""
        decisions = {id_: said for id_, said in self.decisions.items() if id_ not in edit.deleted}
        return self._change(
            step,
            nuclei=edit.applied_to(self.nuclei),
            decisions={**decisions, **(changes or {})},
            relabellings=(*self.state.relabellings, *filter(None, [relabelling])),
        )

    def turn(self, turn: Turn) -> Step:
        """Correct the pose. After a mirroring, the hand is no longer searched for.

        Args:
            turn: What to do to the present pose.
        """
        solved, turns, settings = self.state.solved, (*self.state.turns, turn), self.settings
        if solved is None:
            raise InputError(f"{self.nuclei.label}: has no pose to correct yet")
        if turn.mirror:
            mirrorings = solved.fit.mirrored + sum(each.mirror for each in turns)
            settings = replace(settings, mirror="yes" if mirrorings % 2 else "no")
        parts = {
            "swapped head and tail": turn.flip,
            f"rolled by {turn.roll:g}°": turn.roll,
            "mirrored left and right": turn.mirror,
        }
        words = ", ".join(part for part, asked in parts.items() if asked).capitalize()
        return self._change(Step(words), turns=turns, settings=settings, posed=True)

    def restart(
        self,
        atlas: Atlas,
        *,
        atlas_source: str = "",
        settings: Settings | None = None,
        nuclei: Nuclei | None = None,
    ) -> Step:
        """Annotate afresh, keeping the decisions, but for pairs with a former template.

        Args:
            atlas: The same as before, or another.
            atlas_source: The shipped name or the path by which saved work finds the atlas again.
            settings: The present ones unless given.
            nuclei: The same worm measured anew, with the same ids.
        """
        nuclei = nuclei or self.nuclei
        return self._change(
            Step("Annotated again"),
            nuclei=nuclei,
            atlas=atlas,
            atlas_source=atlas_source,
            settings=settings or self.settings,
            decisions=carried_over(self.decisions, nuclei, self.atlas, atlas),
            solved=self.state.solved if atlas.identity == self.atlas.identity else None,
            posed=False,
            turns=(),
            changed={},
        )

    def undo(self) -> Step | None:
        """Take back the last decision, edit or turn, and return it; None if there is none."""
        return self._travelled(self.history.undo())

    def redo(self) -> Step | None:
        """Do again what was last undone, and return it; None if there is nothing."""
        return self._travelled(self.history.redo())

    # Results

    def solve(self) -> None:
        """Bring the names into line with the decisions, in the calling thread."""
        self.history.present = self.state.solved_through()

    def receive(self, result: Annotation, *, revision: int, final: bool = True) -> bool:
        """Take a result of `state.steps()`, and say whether it was of use.

        Of a warm run only the end counts: it is near, and a turn must not be applied twice.
        """
        if revision != self.revision or (self.state.posed and not final):
            return False
        state = self.state
        self.history.present = state.settled_by(result) if final else replace(state, solved=result)
        return True

    def halt(self) -> None:
        """Give up the run under way, and work on from the names as they stand."""
        self.revision += 1
        self.history.present = replace(self.state, posed=self.state.solved is not None, turns=())

    def _said(self, nucleus: str) -> Decision:
        if nucleus not in self.state.rows:
            raise InputError(f"{self.nuclei.label}: has no nucleus with the id {nucleus}")
        return self.state.binding.get(nucleus, UNDECIDED)

    def _spelling(self, name: str) -> str:
        """A name as the atlas writes it, or else as it is in use already."""
        name = " ".join(name.split())
        known = (*self.atlas.cells, *self.annotation.names)
        if name in known:
            return name
        key = name_key(name)
        return next((cell for cell in known if name_key(cell) == key), name)

    def _pin(self, names: Mapping[str, str], step: Step) -> Step:
        """Any other nucleus that was confirmed with one of these names loses it."""
        taken = {name_key(name) for name in names.values() if name}
        changes = {
            holder: Decision(rejected=said.rejected)
            for holder, said in self.state.binding.items()
            if name_key(said.name) in taken
        }
        for nucleus, name in names.items():
            rejected = self._said(nucleus).rejected - {name}
            changes[nucleus] = Decision(status=Status.CONFIRMED, name=name, rejected=rejected)
        return self._decide(changes, step)

    def _mark(self, nucleus: str, status: Status, others: Sequence[str] = ()) -> Step:
        ids = (nucleus, *others)
        changes = {id_: Decision(status=status, rejected=self._said(id_).rejected) for id_ in ids}
        words = f"Marked {'nuclei' if others else 'nucleus'} {', '.join(ids)} as {status}"
        return self._decide(changes, Step(words, nucleus))

    def _decide(self, changes: Decisions, step: Step) -> Step:
        before = self.state
        self._change(step, decisions={**self.decisions, **changes})
        if before.settled and self.constraints == before.constraints:
            self.history.present = replace(self.state, settled=True)
        return step

    def _change(self, step: Step, **fields: Any) -> Step:
        self.history.push(replace(self.state, settled=False, **fields), step)
        self.revision += 1
        return step

    def _travelled(self, step: Step | None) -> Step | None:
        self.revision += step is not None
        return step
