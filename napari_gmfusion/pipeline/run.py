"""Name a worm: find its pose, then match and align in turn."""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from threading import Event

import numpy as np

import gmfusion
from napari_gmfusion.model.alignment import Alignment, match_softly, step
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.costs import matching_costs
from napari_gmfusion.model.poses import initial_poses
from napari_gmfusion.model.search import SHARP, search, settle
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import naming, restart
from napari_gmfusion.pipeline.annotation import Annotation, Progress
from napari_gmfusion.pipeline.matching import match
from napari_gmfusion.pipeline.nearby import Surroundings
from napari_gmfusion.pipeline.runtime import on_one_core, warm_up
from napari_gmfusion.pipeline.settings import Constraints, Settings, Turn
from napari_gmfusion.pipeline.task import Task

MATCHINGS = 2
SEARCHED = 0.6
"""The search's share of a progress bar."""
CERTAIN = 0.999
"""A restart looks at the mirror image again unless the pose was at least this sure."""
STATED_HAND = 100.0
"""The log likelihood that the mirror image must make up against the user's word."""
DEFAULTS = Settings()


def iter_annotate(
    nuclei: Nuclei,
    atlas: Atlas,
    *,
    settings: Settings = DEFAULTS,
    constraints: Constraints | None = None,
    previous: Annotation | None = None,
    turn: Turn | None = None,
    stop: Event | None = None,
) -> Iterator[Progress]:
    """Name the nuclei in short steps, some of which carry an ever better annotation.

    Without `constraints` the names in the input are pins. `previous`, an earlier annotation of
    this worm, makes for a quick restart from its pose and hand, which `turn` corrects. Unless
    the pose changes, only the surroundings of new decisions and edits are then named again. Once
    `stop` is set the steps end, and the latest annotation is the best there is.
    """

    def steps() -> Iterator[Progress]:
        task = Task.of(nuclei, atlas, settings, constraints)
        yield Progress(stage="Compiling", fraction=0.0)
        warm_up()
        poses = yield from _find_pose(task, previous, turn)
        around = Surroundings.of(task, poses, previous) if previous and not turn else None
        for progress in match(task, poses, 1 if previous else MATCHINGS, stop, around):
            yield replace(progress, fraction=SEARCHED + (1 - SEARCHED) * progress.fraction)

    for progress in on_one_core(steps()):
        yield progress
        if stop and stop.is_set():
            return


def annotate(
    nuclei: Nuclei,
    atlas: Atlas,
    *,
    settings: Settings = DEFAULTS,
    constraints: Constraints | None = None,
    previous: Annotation | None = None,
    turn: Turn | None = None,
) -> Annotation:
    """Name the nuclei: the last annotation of `iter_annotate`."""
    steps = iter_annotate(
        nuclei, atlas, settings=settings, constraints=constraints, previous=previous, turn=turn
    )
    final = deque(steps, maxlen=1).pop().annotation
    assert final is not None
    return final


def matching_problem(
    annotation: Annotation, atlas: Atlas, constraints: Constraints | None = None
) -> gmfusion.Problem:
    """The problem behind an annotation: a node for each cell, and a label for each row."""
    constraints = constraints or annotation.decisions()
    task = Task.of(annotation.nuclei, atlas, DEFAULTS, constraints)
    pose = restart.resumed(task, annotation)
    if pose is None:
        raise ValueError("the annotation was made with another atlas")
    costs = matching_costs(task.givens, step(task.givens, pose, SHARP), SHARP)
    rows = np.where(costs.nuclei >= 0, task.rows[costs.nuclei], -1)
    return replace(costs, nuclei=rows, count=len(task.nuclei)).problem()


def _find_pose(
    task: Task, previous: Annotation | None, turn: Turn | None
) -> Generator[Progress, None, list[Alignment]]:
    """The pose to name the nuclei by, and then its rivals."""
    known = restart.resumed(task, previous) if previous else None
    if known and turn:
        poses = yield from _searched(task, [restart.turned(task, known, turn)], drafts=False)
    elif previous and known and restart.still_holds(task, known, previous):
        # Scored again once it is bent, or the fit would drop with the first decision.
        poses = [match_softly(task.givens, step(task.givens, known, SHARP), SHARP)[0]]
        if previous.fit.certainty > CERTAIN:
            return poses
        if len(task.hands) > 1:
            return sorted(poses + _mirror_image(task, poses[0]), key=lambda pose: -pose.merit)
    else:
        starts = [p for body in task.bodies for p in initial_poses(task.givens, body, task.hands)]
        poses = yield from _searched(task, starts, drafts=not known)
        if len(task.hands) > 1:
            return poses
    # The stated hand stands, but a worm that plainly has the other gets no confident names.
    [rival] = _mirror_image(task, poses[0])
    return [*poses, replace(rival, handicap=STATED_HAND)]


def _searched(
    task: Task, poses: list[Alignment], drafts: bool
) -> Generator[Progress, None, list[Alignment]]:
    for done, level, survivors in search(task.givens, poses):
        poses = survivors or poses
        shown = naming.draft(task, poses, level) if survivors and drafts else None
        yield Progress(stage="Aligning", fraction=SEARCHED * done, annotation=shown)
    return poses


def _mirror_image(task: Task, pose: Alignment) -> list[Alignment]:
    return settle(task.givens, [restart.turned(task, pose, Turn(mirror=True))])
