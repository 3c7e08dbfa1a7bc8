"""One moment of a review, and the solving that it still needs."""

import threading
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, iter_annotate
from napari_gmfusion.pipeline.annotation import Annotation, Progress
from napari_gmfusion.pipeline.settings import Constraints, Settings, Turn
from napari_gmfusion.review.decisions import (
    Decisions,
    as_constraints,
    overlay,
    with_given_exclusions,
    with_given_names,
)
from napari_gmfusion.review.relabelling import Relabelling


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Immutable, so that history may keep it and a background thread may solve it."""

    nuclei: Nuclei
    atlas: Atlas
    atlas_source: str = ""
    """The shipped name or the path by which the atlas is found again."""
    settings: Settings = field(default_factory=Settings)
    decisions: Decisions = field(default_factory=dict)
    relabellings: tuple[Relabelling, ...] = ()
    """What merging, splitting and adding nuclei have done to their segmentation, in order."""
    done: bool = False
    """Whether a person has said that the worm needs no more checking."""

    solved: Annotation | None = None
    """The latest result, which is behind the rest unless `settled`."""
    posed: bool = False
    """Whether the search for the pose is over, so that `solved` can start a warm run."""
    settled: bool = False
    turns: tuple[Turn, ...] = ()
    """Corrections of the pose that `solved` has yet to follow."""
    changed: Mapping[str, str] = field(default_factory=dict)
    """The former names of the nuclei that the solver last renamed."""

    @cached_property
    def binding(self) -> Decisions:
        """The decisions, with what the input says; of that, the names may be ignored."""
        decisions = with_given_exclusions(self.decisions, self.nuclei)
        if self.settings.ignore_names:
            return decisions
        return with_given_names(decisions, self.nuclei, self.atlas.cells)

    @cached_property
    def constraints(self) -> Constraints:
        return as_constraints(self.binding, self.nuclei)

    @property
    def sources(self) -> list[Path]:
        """The files that the worm and its template came from."""
        return [worm.source for worm in (self.nuclei, self.atlas.template) if worm and worm.source]

    @cached_property
    def rows(self) -> Mapping[str, int]:
        return {nucleus: row for row, nucleus in enumerate(self.nuclei.ids)}

    @cached_property
    def annotation(self) -> Annotation | None:
        return self.solved and overlay(self.solved, self.nuclei, self.binding, self.atlas.template)

    def steps(self, stop: threading.Event | None = None) -> Iterator[Progress]:
        """Run the pipeline: warm where the pose is known, and once for each pending turn."""
        previous = self.solved if self.posed else None
        for turn in self.turns or (None,):
            for step in iter_annotate(
                self.nuclei,
                self.atlas,
                settings=self.settings,
                constraints=self.constraints,
                previous=previous,
                turn=turn,
                stop=stop,
            ):
                previous = step.annotation or previous
                yield step

    def solved_through(self) -> "State":
        """This state once it has settled."""
        if self.settled:
            return self
        result = deque(self.steps(), maxlen=1).pop().annotation
        assert result is not None
        return self.settled_by(result)

    def settled_by(self, result: Annotation) -> "State":
        changed = {}
        if self.posed and self.solved:
            before = dict(zip(self.solved.nuclei.ids, self.solved.names, strict=True))
            changed = {
                nucleus: before[nucleus]
                for nucleus, name in zip(result.nuclei.ids, result.names, strict=True)
                if before.get(nucleus, name) != name
                and not (nucleus in self.binding and self.binding[nucleus].final)
            }
        return replace(self, solved=result, posed=True, settled=True, turns=(), changed=changed)
