"""The file that holds a whole review: one JSON object, with a version."""

import json
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write, spare_inputs
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Annotation, Atlas
from napari_gmfusion.review import encoding
from napari_gmfusion.review.backdrop import Backdrop
from napari_gmfusion.review.history import DEPTH, History, Step
from napari_gmfusion.review.patches import difference, patched
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.snapshots import MissingAtlasError, SnapshotReader, snapshot
from napari_gmfusion.review.state import State

SUFFIX = ".gmreview"
FORMAT = "gmfusion review"
VERSION = 2
MAX_BYTES = 256 * 2**20
"""A worm of 558 nuclei takes a thousandth of this."""
SAME_POSE = 0.5
"""The most that the median nucleus may move in the atlas's frame, in spacings."""

_DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


def save_review(review: Review, path: str | Path) -> None:
    """Write the work whole, with its undo history.

    Args:
        review: The work to save.
        path: The file, by custom with the suffix `.gmreview`. It is replaced in one step.
    """
    state, history = review.state, review.history
    template = state.atlas.template
    spare_inputs(Path(path), [*state.sources, *(Path(i.path) for i in review.backdrop.images)])
    parts = {"format": FORMAT, "version": VERSION} | snapshot(state)
    large = {
        "nuclei": _nuclei_json(state.nuclei),
        "template": "null" if template is None else _nuclei_json(template),
        "result": _result_json(state.solved, state.nuclei),
        "undo": f"[{','.join(_steps_json(state, history.past))}]",
        "redo": f"[{','.join(_steps_json(state, history.future))}]",
        "backdrop": _backdrop_json(review.backdrop),
    }
    members = {key: _json(value) for key, value in parts.items() if key not in large} | large
    text = ",\n".join(f'"{key}":{value}' for key, value in members.items())
    with atomic_write(Path(path)) as file:
        file.write(f"{{{text}}}\n".encode())


def load_review(path: str | Path, *, atlas: Atlas | None = None) -> Review:
    """Open saved work.

    If the atlas is not the one it was, the decisions stand and the rest awaits `Review.solve`.

    Args:
        path: A `.gmreview` file of this release or an earlier one.
        atlas: The atlas to use in place of the one that the file names.
    """
    path = Path(path)
    document, reader = read_document(path), SnapshotReader(path, atlas)
    try:
        state = reader.state(document)
        review = Review(state.nuclei, state.atlas)
        if backdrop := document.get("backdrop"):
            review.backdrop = Backdrop.from_json(backdrop)
    except MissingAtlasError:
        raise
    except (*_DAMAGE, RecursionError) as error:
        raise InputError(f"{path}: the saved work is damaged ({error})") from error
    past, future = (_steps(document, key, state, reader) for key in ("undo", "redo"))
    review.history = History(state, past[::-1], future[::-1])
    return review


def read_document(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is over the limit of {MAX_BYTES >> 20} MB for saved work")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if path.suffix.lower() != SUFFIX:
            raise InputError(f"{path}: is not saved work; drop a worm's file on napari") from error
        raise InputError(f"{path}: is not saved work, or is cut short") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: is not saved work")
    if document.get("version") not in range(1, VERSION + 1):
        raise InputError(f"{path}: was saved by a newer napari-gmfusion; update to open it")
    return document


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=str)


# A decision is saved before anything else happens, and changes none of these large parts.
@lru_cache(maxsize=2)
def _nuclei_json(nuclei: Nuclei) -> str:
    return _json(encoding.from_nuclei(nuclei))


@lru_cache(maxsize=1)
def _result_json(result: Annotation | None, nuclei: Nuclei) -> str:
    return _json(result and encoding.from_annotation(result, nuclei))


@lru_cache(maxsize=1)
def _backdrop_json(backdrop: Backdrop) -> str:
    return _json(asdict(backdrop))


_written: weakref.WeakKeyDictionary[State, tuple[weakref.ref[State], str]]
_written = weakref.WeakKeyDictionary()


def _steps_json(present: State, steps: Iterable[tuple[State, Step]]) -> Iterator[str]:
    """Each state as it differs from the one nearer to the present, the nearest first."""
    neighbour = present
    for state, step in reversed(list(steps)):
        if state not in _written or _written[state][0]() is not neighbour:
            entry = asdict(step) | {"change": difference(snapshot(neighbour), snapshot(state))}
            if not _same_pose(state.solved, neighbour.solved):
                entry["result"] = state.solved and encoding.from_annotation(
                    state.solved, state.nuclei
                )
            _written[state] = weakref.ref(neighbour), _json(entry)
        yield _written[state][1]
        neighbour = state


def _same_pose(one: Annotation | None, other: Annotation | None) -> bool:
    """Whether a quick restart from the other result would give the one."""
    if one is other:
        return True
    if one is None or other is None or one.cells != other.cells:
        return False
    _, ours, theirs = np.intersect1d(one.nuclei.ids, other.nuclei.ids, return_indices=True)
    moves = np.linalg.norm(one.aligned[ours] - other.aligned[theirs], axis=1)
    return len(moves) > 0 and bool(np.median(moves) < SAME_POSE)


def _steps(
    document: dict[str, Any], key: str, state: State, reader: SnapshotReader
) -> list[tuple[State, Step]]:
    """As far as they can be followed: a lost atlas of long ago must not cost the work itself."""
    steps, saved = [], {part: value for part, value in document.items() if part != "result"}
    with suppress(*_DAMAGE, RecursionError):
        for entry in document[key][:DEPTH]:
            saved = patched(saved, entry["change"])
            result = {"result": entry["result"]} if "result" in entry else {}
            state = reader.state(saved | result, state)
            nucleus = entry["nucleus"] and str(entry["nucleus"])
            steps.append((state, Step(str(entry["description"]), nucleus)))
    return steps
