"""Track a recording: learn the animal's atlas, follow it through time, and name the tracks."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from napari_gmfusion.cohort.workers import WORKER_DIED
from napari_gmfusion.errors import InputError
from napari_gmfusion.method import Method
from napari_gmfusion.nuclei import Nuclei, Status
from napari_gmfusion.pipeline import Atlas, Constraints, Settings, warm_up
from napari_gmfusion.pipeline.runtime import on_one_core
from napari_gmfusion.pipeline.task import check_constraints
from napari_gmfusion.review.decisions import UNDECIDED, Decision, Decisions
from napari_gmfusion.tracking.following import Stretch, follow
from napari_gmfusion.tracking.learning import learn
from napari_gmfusion.tracking.posing import Animal
from napari_gmfusion.tracking.recording import FEWEST_FRAMES, Recording
from napari_gmfusion.tracking.result import Tracking
from napari_gmfusion.tracking.sharing import Pace, Workers

STRETCH = 48
"""The frames in one task: enough to measure how long things last."""
LEARNING_FRAMES = 400
"""Learning takes about as long as following this many frames, which a progress bar reckons with."""
DEFAULTS = Settings()


@dataclass(frozen=True, kw_only=True)
class TrackProgress:
    """One short step of tracking a recording.

    Attributes:
        stage: What is being done, in words for a progress bar.
        fraction: The share of the work that is done.
        tracking: Now and then, the frames that are done so far. The last step has them all.
    """

    stage: str
    fraction: float
    tracking: Tracking | None = None


def iter_track(
    recording: Recording,
    atlas: Atlas | None = None,
    *,
    settings: Settings = DEFAULTS,
    constraints: Mapping[int, Constraints] | None = None,
    previous: Tracking | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Iterator[TrackProgress]:
    """Track in short steps. To stop, leave the loop; the latest result resumes as `previous`.

    Args:
        recording: The nuclei. Their names, in any frames, are pins.
        atlas: What names the tracks that no pin names: an atlas, or the `template_atlas` of a
            named still of the same animal.
        settings: The choices behind the run.
        constraints: Further decisions, by frame number. They overrule the recording's names.
        previous: An earlier result for these nuclei, finished or not. Its frames are not followed
            again, and its decisions stand unless there are `constraints`.
        workers: How many processes share the frames. 1 is this one; None is one for each core.
        scheduler: The address of a Dask scheduler, whose workers then share them.

    Raises:
        InputError: Fewer than two frames can be used.
    """
    tracking = resumed(previous, recording, atlas, settings)
    if constraints is not None:
        decisions = {n: _decisions(recording, n, said) for n, said in constraints.items()}
        tracking = replace(tracking, decisions=decisions)
    return steps(tracking, Workers(workers, scheduler))


def track(recording: Recording, atlas: Atlas | None = None, **options: Any) -> Tracking:
    """Give each nucleus of a recording a track and a name: the last result of `iter_track`.

    Args:
        recording: The nuclei. Their names, in any frames, are pins.
        atlas: What names the tracks that no pin names.
        **options: Those of `iter_track`.
    """
    final = deque(iter_track(recording, atlas, **options), maxlen=1).pop().tracking
    assert final is not None
    return final


def resumed(
    previous: Tracking | None, recording: Recording, atlas: Atlas | None, settings: Settings
) -> Tracking:
    """All of an earlier result that still holds."""
    if previous is None or previous.recording.identity != recording.identity:
        return Tracking(recording=recording, atlas=atlas, settings=settings)
    if _method(previous.settings) != _method(settings):
        previous = replace(previous, sightings={}, failures={}, corrections={})
    return replace(previous, recording=recording, atlas=atlas, settings=settings)


def steps(tracking: Tracking, workers: Workers) -> Iterator[TrackProgress]:
    """Do what is left to do."""
    recording = tracking.recording
    frames = {n: frame for n, frame in recording.frames.items() if n not in recording.unusable}
    if len(frames) < FEWEST_FRAMES:
        why = [f"; frame {n}: {words}" for n, words in tracking.problems.items()][:1]
        raise InputError(f"{recording.label}: has {len(frames)} frames to track{''.join(why)}")
    yield TrackProgress(stage="Compiling", fraction=0.0)
    warm_up()
    share = LEARNING_FRAMES / (LEARNING_FRAMES + max(len(frames), LEARNING_FRAMES / 3))
    if tracking.animal is None:
        stage = "Learning how the animal moves"
        for done in on_one_core(learn(list(frames.values()))):
            if isinstance(done, Animal):
                tracking = replace(tracking, animal=done)
            else:
                yield TrackProgress(stage=stage, fraction=share * done)
        yield TrackProgress(stage=stage, fraction=share, tracking=tracking)
    assert tracking.animal is not None

    sightings, failures, pace = dict(tracking.sightings), dict(tracking.failures), Pace()
    done_with = sightings.keys() | {n for n, why in failures.items() if why != WORKER_DIED}
    left = [each for each in _stretches(frames) if not done_with.issuperset(each.wanted)]
    # Names can be shown once the frames that hold them are done.
    left.sort(key=lambda each: tracking.constraints.keys().isdisjoint(each.wanted))
    function = partial(follow, tracking.animal, _method(tracking.settings))
    with closing(workers.map(function, left)) as results:
        for stretch, found in results:
            for number, result in (found or dict.fromkeys(stretch.wanted, WORKER_DIED)).items():
                failures.pop(number, None)
                if isinstance(result, str):
                    failures[number] = result
                else:
                    sightings[number] = result
            count = len(sightings) + len(failures)
            step = TrackProgress(
                stage=f"Following: {count} of {len(frames)} frames",
                fraction=share + (1 - share) * count / len(frames),
            )
            if pace.due and count < len(frames):
                with pace.showing():
                    so_far = replace(tracking, sightings=dict(sightings), failures=dict(failures))
                    yield replace(step, tracking=(tracking := so_far.resolved()))
            else:
                yield step
    # Corrections that were made on the way could not reach the frames that were not yet done.
    corrections = {} if left else tracking.corrections
    final = replace(tracking, sightings=sightings, failures=failures, corrections=corrections)
    yield TrackProgress(stage="Done", fraction=1.0, tracking=final.resolved())


def _stretches(frames: Mapping[int, Nuclei]) -> Iterator[Stretch]:
    numbers = list(frames)
    count = max(round(len(numbers) / STRETCH), 1)
    for part in range(count):
        first, last = (len(numbers) * end // count for end in (part, part + 1))
        around = numbers[max(first - 1, 0) : last + 1]
        yield Stretch({number: frames[number] for number in around}, tuple(numbers[first:last]))


def _method(settings: Settings) -> Method:
    return Method(**{each.name: getattr(settings, each.name) for each in fields(Method)})


def _decisions(recording: Recording, number: int, said: Constraints) -> Decisions:
    if number not in recording.frames:
        raise InputError(f"{recording.label}: a decision is about frame {number}, which it lacks")
    nuclei = recording.frames[number]
    check_constraints(nuclei, said)
    by_row = {row: Decision(status=Status.CONFIRMED, name=name) for row, name in said.pins.items()}
    by_row |= {row: Decision(status=Status.NOT_A_NUCLEUS) for row in said.excluded}
    for row, name in said.rejected:
        before = by_row.get(row, UNDECIDED)
        by_row[row] = replace(before, rejected=before.rejected | {name})
    return {nuclei.ids[row]: decision for row, decision in by_row.items()}
