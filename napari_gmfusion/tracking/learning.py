"""Learn an animal's own atlas from some of its frames, by matching, fitting and matching again.

The first atlases are stiff and hold only what most frames agree on. A supple one would learn the
first matches' mistakes as ways in which the animal moves.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.features import USUAL_FEATURES
from napari_gmfusion.model.fitting import MOST_CELLS
from napari_gmfusion.model.geometry import carry, spacing
from napari_gmfusion.model.givens import gather_givens
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.tracking.fitting import Round, first_atlas, fit_round, likeliest
from napari_gmfusion.tracking.motion import Posture
from napari_gmfusion.tracking.posing import FINE, MODES, Animal, Pose, find_pose, refined

ROUNDS = (
    Round(frames=80, modes=8, kept=0.5, rare=0.5),
    Round(frames=80, modes=12, kept=0.5, rare=0.5),
    Round(frames=80, modes=16, kept=0.6, rare=0.4),
    Round(frames=80, modes=16, kept=0.6, rare=0.4),
    Round(frames=80, modes=24, kept=0.7, rare=0.3),
    Round(frames=80, modes=24, kept=0.7, rare=0.3),
    Round(frames=80, modes=24, kept=0.8, rare=0.25),
    Round(frames=240, modes=32, kept=0.8, rare=0.2),
    # At last the frames that fit worst count too, or a rare posture would never be learnt.
    Round(frames=240, modes=48, kept=1.0, rare=0.15),
    Round(frames=240, modes=MODES, kept=1.0, rare=0.15),
    Round(frames=240, modes=MODES, kept=1.0, rare=0.1),
)
TEMPLATES = 6
"""So many frames are tried on each other, and the one that the others fit best is the start."""
FULLNESS = 0.6
"""They have about as many nuclei as the frame at this quantile."""
CHANCE = 1.0
"""A wrong pose reaches about this evidence."""
SOUND = 0.7
"""The share of the usual evidence from which a pose is surely right, and no other is tried."""
LOST = 0.45
"""The share below which it is searched for."""
CRUMPLED = 0.8
"""Postures are too unlike to average if that shrinks distances between neighbours to this share."""


@dataclass(eq=False)
class _Key:
    """A frame that is learnt from."""

    frame: Nuclei
    body: Floats
    pose: Pose


def learn(frames: Sequence[Nuclei]) -> Iterator[float | Animal]:
    """Yield the share of the work that is done, and at last what was learnt. Names play no part."""
    frames = _spread(frames, ROUNDS[-1].frames)
    full = np.quantile([len(frame) for frame in frames], FULLNESS)
    fullest = sorted(frames, key=lambda frame: abs(len(frame) - full))
    if len(fullest[0]) > MOST_CELLS:
        raise InputError(f"{frames[0].label}: {full:.0f} nuclei a frame; {MOST_CELLS} is the most")
    posture = Posture.of(fullest[:TEMPLATES])
    atlas = yield from _best_template(fullest[:TEMPLATES], posture)

    # Beside red alone, green is activity, which must not decide whose activity it is.
    features = [
        title for title in USUAL_FEATURES if title != "green" or "blue" in frames[0].columns
    ]
    keys: list[_Key] = []
    sizes = [min(current.frames, len(frames)) for current in ROUNDS]
    done, total = 0, 2 * sizes[-1] + sum(sizes)
    enough, lost = np.inf, CHANCE
    for number, current in enumerate(ROUNDS):
        for frame in frames[len(keys) : current.frames]:
            keys.append(_posed(frame, posture.body(frame.positions), atlas, enough, lost))
            yield (done := done + 2) / total
        last = current is ROUNDS[-1]
        poses, known = [key.pose for key in keys], [key.frame for key in keys]
        fitted = fit_round(atlas, known, poses, current, features, seed=number, grow=not last)
        atlas, before = fitted.atlas, float(np.median([pose.evidence for pose in poses]))
        enough, lost = SOUND * before, LOST * before
        # An atlas that has seen a frame would only confirm that frame's matches.
        for key, unseen, expected in zip(keys, fitted.unseen, fitted.expected, strict=True):
            givens = gather_givens(unseen, key.frame)
            key.pose = refined(givens, key.pose.state.aligned, FINE, expected)
            if key.pose.evidence < enough and number % 3 == 2:
                again = _posed(key.frame, key.body, unseen, enough, -np.inf).pose
                key.pose = max(key.pose, again, key=lambda pose: pose.evidence)
            yield (done := done + 1) / total
    typical = float(np.median([key.pose.state.evidence for key in keys]))
    atlas = replace(atlas, typical_evidence=(max(typical, CHANCE),) * 2)
    usual = float(np.median([key.pose.evidence for key in keys]))
    posed = [key for key in keys if key.pose.evidence >= min(LOST * usual, usual)]
    yield Animal(atlas, posture, usual, _portrait(atlas, posed))


def _portrait(atlas: Atlas, keys: Sequence[_Key]) -> Nuclei:
    rows, columns = [likeliest(key.pose) for key in keys], {}
    for title in keys[0].frame.columns:
        every = [np.asarray(key.frame.columns.get(title, "")) for key in keys]
        if all(column.dtype.kind in "iuf" for column in every):
            table = [np.r_[column, np.nan][own] for column, own in zip(every, rows, strict=True)]
            columns[title] = np.ma.median(np.ma.masked_invalid(table), axis=0).filled(np.nan)

    # The atlas is straightened, which also takes out the curves that the animal has at rest.
    straight, bodies = (atlas.means - atlas.means.mean(0)) * atlas.unit, []
    for key in keys:
        body = carry(key.pose.state.shape.means, key.pose.state.aligned, key.frame.positions)
        body -= body.mean(0)
        bodies.append(body @ Rotation.align_vectors(straight, body)[0].as_matrix().T)
    mean, (one, other) = np.mean(bodies, axis=0), atlas.edges.T
    lengths = [np.linalg.norm(each[one] - each[other], axis=1) for each in (mean, *bodies)]
    crumpled = np.quantile(lengths[0] / np.mean(lengths[1:], axis=0), 0.05) < CRUMPLED
    return Nuclei(straight if crumpled else mean, columns=columns)


def usual_placing(atlas: Atlas) -> Floats:
    """The map into the atlas from the body of a frame that lies as its template did."""
    return np.vstack([np.eye(3) / atlas.unit, atlas.presence @ atlas.means / atlas.presence.sum()])


def _posed(frame: Nuclei, body: Floats, atlas: Atlas, enough: float, lost: float) -> _Key:
    givens, placings = gather_givens(atlas, frame), [usual_placing(atlas)]
    return _Key(frame, body, find_pose(givens, frame, body, placings, enough, search_below=lost))


def _spread(frames: Sequence[Nuclei], most: int) -> list[Nuclei]:
    """Frames in such an order that any first few lie evenly over the recording.

    The steps are irregular, lest they keep time with the animal's gait or the microscope's scan.
    """
    places = np.argsort(np.arange(len(frames)) * (np.sqrt(5) - 1) / 2 % 1, kind="stable")
    return [frames[place] for place in places[:most]]


def _best_template(frames: Sequence[Nuclei], posture: Posture) -> Generator[float, None, Atlas]:
    bodies = [posture.body(frame.positions) for frame in frames]
    unit = float(np.median([spacing(body) for body in bodies]))
    atlases, merits = [first_atlas(body, unit) for body in bodies], []
    for own, atlas in zip(frames, atlases, strict=True):
        others = [pair for pair in zip(frames, bodies, strict=True) if pair[0] is not own]
        merits.append(sum(_posed(*o, atlas, np.inf, -np.inf).pose.evidence for o in others))
        yield 0.0
    return atlases[int(np.argmax(merits))]
