"""Find the pose to name a worm by: anew, or from that of an earlier annotation."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from math import ceil

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.alignment import Alignment, match_softly, step
from napari_gmfusion.model.animals import by_animal, clumps, grown_poses, with_pins_in
from napari_gmfusion.model.centre_line import SLENDER, body_frames
from napari_gmfusion.model.geometry import elongation, twist
from napari_gmfusion.model.poses import (
    finely_turned_poses,
    initial_poses,
    one_sided_poses,
    usual_cells,
)
from napari_gmfusion.model.search import (
    CLOSE_ROUNDS,
    ROUNDS,
    SHARP,
    Round,
    search,
    settle,
    survivors,
)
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
"""The fit at which the search ends: at once, and after it has started from groups of nuclei."""
TWISTED, BEYOND_SUSPICION = 30.0, 0.95
"""A pose that twists a template by more degrees than straight larvae do needs this fit."""
WHOLE = 0.9
"""A worm in which this share of the usual cells was found lacks no side."""
CHANCE_LOST = 0.002
"""In a long animal this share of the nuclei lies in stretches that fit badly by chance."""
HOPELESS = 0.2
RETRIES, RETRIED, WORTH_A_RETRY = 3, 2, 30.0
"""A doubtful fit, unless hopeless, is tried again so often, from so many poses, for this gain."""
SURPLUS = 0.15
"""One animal may have this share more nuclei than the atlas has cells."""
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
    poses: list[Alignment] = []
    grown = False
    for number, kind in enumerate(_kinds_of_start(task)):
        steps = kind(task, drafts and not poses)
        poses += yield from _within(steps, 1 - 0.5**number, 1 - 0.5 ** (number + 1))
        animals = by_animal(poses, least)
        grown |= kind is _from_groups
        if explained := len(animals) >= wanted and _explains(task, animals, grown):
            break
    # A slender worm fits fairly as its own mirror image, and one side of it as the other.
    if not explained or (_slender(task) and fit_score(task, animals[0][0]) < CONVINCING):
        animals = by_animal(poses + (yield from _from_the_best(task, animals[0])), least)
    if wanted > len(animals):
        raise InputError(
            f"{task.nuclei.label}: animal {wanted} was asked for, but only {len(animals)} "
            f"{'was' if len(animals) == 1 else 'were'} found"
        )
    chosen = _pinned(task, animals) if wanted == 1 else animals[wanted - 1]
    return [replace(pose, animals=len(animals)) for pose in chosen]


def _kinds_of_start(task: Task) -> list[Callable[[Task, bool], Posing]]:
    if elongation(usual_cells(task.atlas)) < ROUND:
        return [_from_fine_turns, _from_the_long_axis]
    first = [_from_the_long_axis, _from_groups]
    if task.settings.animal > 1 or _animals_worth(task) > 1:
        first.reverse()
    return [*first, _from_one_side if _slender(task) else _from_fine_turns]


def _slender(task: Task) -> bool:
    return elongation(usual_cells(task.atlas)) > SLENDER


def _whole(task: Task, pose: Alignment) -> bool:
    return bool((1 - pose.free).sum() >= WHOLE * task.atlas.presence.sum())


def _animals_worth(task: Task) -> int:
    """The fewest animals that could hold all the nuclei."""
    return ceil(len(task.rows) / task.givens.possible.sum() - SURPLUS)


def _explains(task: Task, animals: Sequence[list[Alignment]], grown: bool) -> bool:
    """Whether the first animal fits all along, and what lies outside it has been looked into."""
    best = animals[0][0]
    looked = grown or len(animals) > 1 or best.covered.mean() > 1 - MANY_OUTSIDE
    even = lost_nuclei(best) < CHANCE_LOST * max(best.covered.sum(), 1)
    # The other starts take the cloud for one side or one animal, and so could mend no stretch.
    final = grown and ((_slender(task) and _whole(task, best)) or _animals_worth(task) > 1)
    enough = FAIR if grown else CONVINCING
    if _slender(task) and _suspect(task, animals[0], grown):
        enough = BEYOND_SUSPICION
    return looked and (even or final) and fit_score(task, best) >= enough


def _suspect(task: Task, poses: Sequence[Alignment], grown: bool) -> bool:
    """A template's tissue yields so far that a roller or one side can fit it well, and wrongly."""
    if task.atlas.template is None:
        return False
    if _whole(task, poses[0]):
        return not grown and twist(task.atlas.shape.means, poses[0].shape.means) > TWISTED
    return len({pose.mirrored for pose in poses}) > 1


def _from_the_long_axis(task: Task, drafts: bool) -> Posing:
    bodies = body_frames(task.points)
    starts = [pose for body in bodies for pose in initial_poses(task.givens, body, task.hands)]
    return (yield from _searched(task, starts, drafts))


def _from_one_side(task: Task, drafts: bool) -> Posing:
    starts = list(one_sided_poses(task.givens, body_frames(task.points)[0], task.hands))
    return (yield from _searched(task, starts, drafts, CLOSE_ROUNDS))


def _from_fine_turns(task: Task, drafts: bool) -> Posing:
    poses: list[Alignment] = []
    parts = clumps(task.points, max(_animals_worth(task), task.settings.animal))
    for number, rows in enumerate(parts):
        own = replace(task, givens=with_pins_in(task.givens, rows))
        starts = list(finely_turned_poses(own.givens, task.points, rows, task.hands))
        steps = _searched(own, starts, drafts and not number, CLOSE_ROUNDS)
        poses += yield from _within(steps, number / len(parts), (number + 1) / len(parts))
    return poses


def _from_groups(task: Task, drafts: bool) -> Posing:
    poses: list[Alignment] = []
    least = POOR_FIT * typical_evidence(task)
    for number, found in enumerate(grown_poses(task.givens, task.points, task.hands, least), 1):
        shown = naming.draft(task, found, SHARP) if drafts and found and not poses else None
        poses += found
        yield Progress(stage="Aligning", fraction=SEARCHED * (1 - 0.5**number), annotation=shown)
    return poses


def _from_the_best(task: Task, poses: list[Alignment]) -> Posing:
    """Blur the best poses and their mirror images again, which frees those that stuck halfway."""
    turns = [Turn(mirror=mirror) for mirror in (False, True)[: len(task.hands)]]
    for _ in range(RETRIES if fit_score(task, poses[0]) > HOPELESS else 0):
        yield Progress(stage="Aligning", fraction=SEARCHED)
        best = poses[0]
        starts = [restart.turned(task, pose, turn) for pose in poses[:RETRIED] for turn in turns]
        poses = survivors(poses + settle(task.givens, starts), ROUNDS[-1])
        if poses[0].merit < best.merit + WORTH_A_RETRY:
            break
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
    for done, level, kept in search(task.givens, poses, rounds):
        poses = kept or poses
        shown = naming.draft(task, poses, level) if kept and drafts else None
        yield Progress(stage="Aligning", fraction=SEARCHED * done, annotation=shown)
    return poses


def _mirror_image(task: Task, pose: Alignment) -> list[Alignment]:
    return settle(task.givens, [restart.turned(task, pose, Turn(mirror=True))])
