"""Find the pose to name a worm by: anew, or from that of an earlier annotation."""

from collections.abc import Generator, Sequence
from dataclasses import replace

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.alignment import Alignment, match_softly, step
from napari_gmfusion.model.animals import by_animal, grown_poses
from napari_gmfusion.model.centre_line import SLENDER, body_frames
from napari_gmfusion.model.geometry import elongation, principal_frame
from napari_gmfusion.model.poses import dense_poses, initial_poses, usual_cells
from napari_gmfusion.model.search import CLOSE_ROUNDS, ROUNDS, SHARP, Round, search, settle
from napari_gmfusion.model.tissue import ROUND
from napari_gmfusion.pipeline import naming, restart
from napari_gmfusion.pipeline.annotation import Annotation, Progress
from napari_gmfusion.pipeline.settings import Turn
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.pipeline.verdict import (
    MANY_OUTSIDE,
    POOR_FIT,
    fit_score,
    lost_nuclei,
    typical_evidence,
)

SEARCHED = 0.6
"""The search's share of a progress bar."""
CONVINCING, FAIR = 0.75, 0.6
"""The fit at which the search ends: before it has started from groups of nuclei, and after."""
CROWDED = 1.15
"""With so many nuclei for each cell, the cloud is unlikely to be one animal."""
CERTAIN = 0.999
"""A restart looks at the mirror image again unless the pose was at least this sure."""
STATED_HAND = 100.0
"""The log likelihood that the mirror image must make up against the user's word."""

Posing = Generator[Progress, None, list[Alignment]]


def find_pose(task: Task, previous: Annotation | None, turn: Turn | None) -> Posing:
    """The pose to name the nuclei by, and then its rivals."""
    known = restart.resumed(task, previous) if previous and _same_choice(task, previous) else None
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
        poses = yield from _found_anew(task, drafts=not known and task.settings.animal == 1)
        if len(task.hands) > 1:
            return poses
    # The stated hand stands, but a worm that plainly has the other gets no confident names.
    [rival] = _mirror_image(task, poses[0])
    return [*poses, replace(rival, handicap=STATED_HAND)]


def _same_choice(task: Task, previous: Annotation) -> bool:
    """Whether the earlier annotation was of the same animal and the same cells."""
    now = task.settings
    then = previous.basis.settings if previous.basis else now
    return (then.animal, then.cells) == (now.animal, now.cells)


def _found_anew(task: Task, drafts: bool) -> Posing:
    """Try one kind of start after another, the likeliest first, until the cloud is explained."""
    wanted, least = task.settings.animal, POOR_FIT * typical_evidence(task)
    kinds = [_from_the_long_axis, _from_groups]
    if (length := elongation(usual_cells(task.atlas))) < SLENDER:
        kinds.insert(0 if length < ROUND else len(kinds), _from_fine_turns)
    if wanted > 1 or len(task.rows) > CROWDED * task.givens.possible.sum():
        kinds.sort(key=lambda kind: kind is not _from_groups)
    poses: list[Alignment] = []
    for number, kind in enumerate(kinds):
        steps = kind(task, drafts and not poses)
        found = yield from _within(steps, 1 - 0.5**number, 1 - 0.5 ** (number + 1))
        poses += found
        animals = by_animal(poses, least)
        if found and _explains(task, animals, searched_within=_from_groups in kinds[: number + 1]):
            break
    if wanted > len(animals):
        raise InputError(
            f"{task.nuclei.label}: animal {wanted} was asked for, but only {len(animals)} "
            f"{'was' if len(animals) == 1 else 'were'} found"
        )
    chosen = _pinned(task, animals) if wanted == 1 else animals[wanted - 1]
    return [replace(pose, animals=len(animals)) for pose in chosen]


def _explains(task: Task, animals: Sequence[list[Alignment]], searched_within: bool) -> bool:
    best = animals[0][0]
    if lost_nuclei(best):
        return False
    if searched_within:
        return fit_score(task, best) >= FAIR
    return fit_score(task, best) >= CONVINCING and best.covered.mean() > 1 - MANY_OUTSIDE


def _from_the_long_axis(task: Task, drafts: bool) -> Posing:
    bodies = body_frames(task.points)
    starts = [pose for body in bodies for pose in initial_poses(task.givens, body, task.hands)]
    return (yield from _searched(task, starts, drafts))


def _from_fine_turns(task: Task, drafts: bool) -> Posing:
    starts = list(dense_poses(task.givens, principal_frame(task.points), task.hands))
    return (yield from _searched(task, starts, drafts, CLOSE_ROUNDS))


def _from_groups(task: Task, drafts: bool) -> Posing:
    poses: list[Alignment] = []
    least = POOR_FIT * typical_evidence(task)
    for number, found in enumerate(grown_poses(task.givens, task.points, task.hands, least), 1):
        shown = naming.draft(task, found, SHARP) if drafts and found and not poses else None
        poses += found
        yield Progress(stage="Aligning", fraction=SEARCHED * (1 - 0.5**number), annotation=shown)
    return poses


def _within(steps: Posing, first: float, last: float) -> Posing:
    """The steps, with their progress squeezed into this part of the search's."""
    while True:
        try:
            taken = next(steps)
        except StopIteration as end:
            return end.value
        yield replace(taken, fraction=first * SEARCHED + (last - first) * taken.fraction)


def _pinned(task: Task, animals: Sequence[list[Alignment]]) -> list[Alignment]:
    """The animal that holds most of the pins, or else the first."""
    return max(animals, key=lambda poses: (poses[0].covered[task.givens.pins.nuclei] > 0.5).sum())


def _searched(
    task: Task, poses: list[Alignment], drafts: bool, rounds: Sequence[Round] = ROUNDS
) -> Posing:
    for done, level, survivors in search(task.givens, poses, rounds):
        poses = survivors or poses
        shown = naming.draft(task, poses, level) if survivors and drafts else None
        yield Progress(stage="Aligning", fraction=SEARCHED * done, annotation=shown)
    return poses


def _mirror_image(task: Task, pose: Alignment) -> list[Alignment]:
    return settle(task.givens, [restart.turned(task, pose, Turn(mirror=True))])
