"""Name a worm: find its pose, then match and align in turn."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from threading import Event

import numpy as np

import gmfusion
from napari_gmfusion.model.alignment import step
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.costs import matching_costs
from napari_gmfusion.model.search import SHARP
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import restart
from napari_gmfusion.pipeline.annotation import Annotation, Progress
from napari_gmfusion.pipeline.matching import match
from napari_gmfusion.pipeline.nearby import Surroundings
from napari_gmfusion.pipeline.posing import SEARCHED, find_pose
from napari_gmfusion.pipeline.runtime import on_one_core, warm_up
from napari_gmfusion.pipeline.settings import Constraints, Settings, Turn
from napari_gmfusion.pipeline.task import Task

MATCHINGS = 2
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

    In a restart, unless the pose changes, only the surroundings of new decisions and edits are
    named again.

    Args:
        nuclei: The worm.
        atlas: From `load_atlas`, `build_atlas` or `template_atlas`.
        settings: The hand, the cells that can be present, and the solver's method.
        constraints: A person's decisions. Without them the names in the input are pins.
        previous: An earlier annotation of this worm, from whose pose and hand to restart.
        turn: A correction of that pose.
        stop: Once it is set the steps end, and the latest annotation is the best there is.
    """

    def steps() -> Iterator[Progress]:
        task = Task.of(nuclei, atlas, settings, constraints)
        yield Progress(stage="Compiling", fraction=0.0)
        warm_up()
        poses = yield from find_pose(task, previous, turn)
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
    """Name the nuclei: the last annotation of `iter_annotate`.

    Args:
        nuclei: The worm.
        atlas: From `load_atlas`, `build_atlas` or `template_atlas`.
        settings: The hand, the cells that can be present, and the solver's method.
        constraints: A person's decisions. Without them the names in the input are pins.
        previous: An earlier annotation of this worm, from whose pose and hand to restart.
        turn: A correction of that pose.
    """
    steps = iter_annotate(
        nuclei, atlas, settings=settings, constraints=constraints, previous=previous, turn=turn
    )
    final = deque(steps, maxlen=1).pop().annotation
    assert final is not None
    return final


def matching_problem(
    annotation: Annotation, atlas: Atlas, constraints: Constraints | None = None
) -> gmfusion.Problem:
    """The problem behind an annotation: a node for each cell, and a label for each row.

    Args:
        annotation: Its pose gives the costs.
        atlas: The one that it was made with.
        constraints: By default, the pins and exclusions that its statuses record.
    """
    constraints = constraints or annotation.decisions()
    settings = annotation.basis.settings if annotation.basis else DEFAULTS
    task = Task.of(annotation.nuclei, atlas, settings, constraints)
    pose = restart.resumed(task, annotation)
    if pose is None:
        raise ValueError("the annotation was made with another atlas")
    costs = matching_costs(task.givens, step(task.givens, pose, SHARP), SHARP)
    rows = np.where(costs.nuclei >= 0, task.rows[costs.nuclei], -1)
    return replace(costs, nuclei=rows, count=len(task.nuclei)).problem()
