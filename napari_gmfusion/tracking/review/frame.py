"""One frame of a recording as the review of a still, for all the views that show a still."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from napari_gmfusion.model.geometry import carry
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Annotation, Atlas, Fit
from napari_gmfusion.review.decisions import Decisions
from napari_gmfusion.review.state import State
from napari_gmfusion.tracking.fitting import first_atlas
from napari_gmfusion.tracking.result import Tracking, without_predictions

USUAL = 0.9
"""A named track is missed in a frame if it is seen in this share of the others."""


def key_of(frame: int, nucleus: str) -> str:
    """Ids recur from frame to frame, and the views would take two nuclei for one that moved."""
    return f"{frame}:{nucleus}"


def frame_of(key: str) -> int | None:
    frame, colon, _ = key.partition(":")
    return int(frame) if colon and frame.removeprefix("-").isdecimal() else None


def without_frame(decisions: Decisions) -> Decisions:
    return {key.partition(":")[2]: decision for key, decision in decisions.items()}


def frame_state(tracking: Tracking, frame: int, decisions: Decisions) -> State:
    """The frame's names, under decisions that the tracking may have yet to follow."""
    frames = tracking.recording.frames
    if frame in frames:
        nuclei = without_predictions(frames[frame])
        nuclei = replace(nuclei, ids=tuple(key_of(frame, each) for each in nuclei.ids))
    else:
        first = next(iter(frames.values()))
        nuclei = replace(first, points=np.empty((0, 3)), names=(), ids=(), columns={}, notes=())
    if tracking.animal is None or tracking.names is None:
        atlas = _stand_in()
    else:
        atlas = _titled(tracking.animal.atlas, tracking.names.titles)
    solved = _annotation(tracking, frame, nuclei, atlas)
    return State(
        nuclei=nuclei,
        atlas=atlas,
        settings=tracking.settings,
        decisions={key_of(frame, nucleus): said for nucleus, said in decisions.items()},
        solved=solved,
        posed=solved is not None,
        settled=decisions == tracking.decisions.get(frame, {}),
    )


@lru_cache(maxsize=1)
def _stand_in() -> Atlas:
    """A review has an atlas even before it has names."""
    return first_atlas(np.array(list(np.ndindex(4, 2, 2)), float), 1.0)


@lru_cache(maxsize=2)
def _titled(atlas: Atlas, titles: tuple[str, ...]) -> Atlas:
    return replace(atlas, cells=tuple(t or id_ for t, id_ in zip(titles, atlas.cells, strict=True)))


def _annotation(tracking: Tracking, frame: int, nuclei: Nuclei, atlas: Atlas) -> Annotation | None:
    if tracking.names is None or (sighting := tracking.sighting(frame)) is None:
        return None
    labels = tracking.labels(frame)
    places = {cell: place for place, cell in enumerate(atlas.cells)}
    aligned, titles = sighting.aligned.astype(float), tracking.names.titles
    wanted = (atlas.presence >= USUAL) & (np.not_equal(titles, "") | (not any(titles)))
    return Annotation(
        nuclei=nuclei,
        cells=atlas.cells,
        assignment=np.array([places.get(name, -1) for name in labels.cells], np.int64),
        names=tuple(labels.cells),
        confidence=labels.confidence.astype(float),
        alternatives=tracking.alternatives(frame, ids=True),
        status=tuple(labels.status),
        aligned=aligned,
        expected=carry(sighting.expected.astype(float), aligned, nuclei.points),
        fit=Fit(score=sighting.fit, mirrored=False, warnings=tracking.warnings),
        optional=frozenset(np.array(atlas.cells)[~wanted].tolist()),
    )
