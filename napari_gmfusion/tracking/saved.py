"""The file that holds a recording, its tracks and a person's decisions: plain arrays and JSON."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write, spare_inputs
from napari_gmfusion.model.atlas_file import Contents, field_arrays, unpacked
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Atlas, Settings, load_atlas, template_atlas
from napari_gmfusion.review import encoding
from napari_gmfusion.review.decisions import Decisions
from napari_gmfusion.review.history import Step
from napari_gmfusion.tracking.fitting import own_atlas
from napari_gmfusion.tracking.motion import Posture
from napari_gmfusion.tracking.posing import Animal
from napari_gmfusion.tracking.recording import Recording
from napari_gmfusion.tracking.result import Tracking
from napari_gmfusion.tracking.sighting import Sighting

SUFFIX = ".gmtrack"
FORMAT = "gmfusion tracking"
VERSION = 1
LARGEST = 4 * 2**30
"""Bytes, unpacked; a thousand frames of a head take a two-hundredth of this."""

Said = Mapping[int, Decisions]
Steps = Sequence[tuple[Said, Step]]

_BY_NUCLEUS = {
    "tracks": np.int16,
    "options": np.int16,
    "chances": np.float32,
    "aligned": np.float32,
}


class NewerFileError(InputError):
    """A file that is sound, and beyond this release."""


@dataclass(frozen=True, kw_only=True)
class Movie:
    """A link to one layer of an image file that lay under the nuclei, or else to all of them."""

    path: str
    options: Mapping[str, Any] = field(default_factory=dict)
    """The `ReadOptions` that it is known to need."""
    reader: str = ""
    """The plugin that opened it, if that was another."""
    fingerprint: str = ""
    """Of the layer's first frame."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The layer's name, place and look."""


@dataclass(frozen=True, kw_only=True)
class View:
    """How the recording is shown in napari."""

    first: int | None = None
    """The number of the frame that the slider counts as 0, if that is known."""
    placement: Mapping[str, Any] = field(default_factory=dict)
    """Of the nuclei's layer, as in a still's `Backdrop`."""
    movies: tuple[Movie, ...] = ()


@dataclass(frozen=True, eq=False)
class Saved:
    tracking: Tracking
    input_digest: str = ""
    """Of the files and options from which the command line read the recording."""
    past: Steps = ()
    future: Steps = ()
    """The decisions that undo and redo lead to, the nearest last."""
    view: View = View()
    tables: Mapping[str, str] = field(default_factory=dict)
    """By name, the digest of each table that the command line last wrote beside this file."""


def save_tracking(tracking: Tracking, path: Path | str) -> None:
    """Write the work whole, finished or not, so that napari or `load_tracking` can go on with it.

    Args:
        tracking: The work to save.
        path: The file, by custom with the suffix `.gmtrack`. It is replaced in one step.
    """
    write(Saved(tracking), Path(path))


def load_tracking(path: Path | str) -> Tracking:
    """Open saved work.

    Args:
        path: A `.gmtrack` file of this release or an earlier one.

    Raises:
        InputError: The file is missing, damaged, or of a newer release.
    """
    return read(Path(path)).tracking.resolved()


def write(saved: Saved, path: Path) -> None:
    tracking = saved.tracking
    recording, animal, atlas = tracking.recording, tracking.animal, tracking.atlas
    spare_inputs(path, tracking.sources)
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "source": recording.source and str(recording.source.absolute()),
        "input_digest": saved.input_digest,
        "tables": dict(saved.tables),
        "settings": asdict(tracking.settings),
        "unread": recording.problems,
        "failures": tracking.failures,
        "decisions": _changes({}, tracking.decisions),
        "undo": list(_from_steps(tracking.decisions, saved.past)),
        "redo": list(_from_steps(tracking.decisions, saved.future)),
        "view": asdict(saved.view),
    }
    arrays: dict[str, Any] = {"frames": _frames_bytes(recording)}
    if atlas is not None and atlas.template is not None:
        header["still"] = encoding.from_nuclei(atlas.template)
    elif atlas and atlas.name in SHIPPED_ATLASES and load_atlas(atlas.name) is atlas:
        header["atlas"] = atlas.name
    elif atlas is not None:
        arrays["atlas"] = _atlas_bytes(atlas)
    if animal is not None:
        header["animal"], own = _from_animal(animal)
        arrays |= own | _from_sightings(tracking.sightings)
    text = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with atomic_write(path) as file:
        np.savez(file, header=text, **arrays)


def read(path: Path) -> Saved:
    """The names are yet to be resolved."""
    with _open(path) as file:
        header, packed = file.header, file.arrays["frames"].tobytes()
        frames = json.loads(zlib.decompressobj().decompress(packed, LARGEST))
        recording = Recording(
            {int(number): encoding.to_nuclei(frame) for number, frame in frames.items()},
            _by_frame(header["unread"]),
            Path(header["source"]) if header["source"] else None,
        )
        animal = _to_animal(file) if "animal" in header else None
        decisions = _changed({}, header["decisions"], recording)
        tracking = Tracking(
            recording=recording,
            atlas=_to_atlas(file),
            settings=encoding.to_options(Settings, header["settings"]),
            decisions=decisions,
            animal=animal,
            sightings=_to_sightings(file, recording, len(animal.atlas.cells)) if animal else {},
            failures=_by_frame(header["failures"]),
        )
        past, future = (_to_steps(decisions, header[key], recording) for key in ("undo", "redo"))
        tables = {str(name): str(digest) for name, digest in dict(header.get("tables", {})).items()}
        view = _to_view(header["view"])
        return Saved(tracking, str(header["input_digest"]), past, future, view, tables)


def describe(path: Path) -> tuple[str, int]:
    """The recording's name, and how many decisions there are."""
    with _open(path) as file:
        count = sum(len(said) for _, said in file.header["decisions"])
        return Path(file.header["source"] or "a recording").name, count


@contextmanager
def _open(path: Path) -> Iterator[Contents]:
    """Whatever goes wrong in the block is told as damage to this file."""
    too_large = f"is over the limit of {LARGEST >> 30} GB for saved work"
    with unpacked(path, LARGEST, too_large, "is damaged, or is not saved work") as file:
        if file.header["format"] != FORMAT:
            raise InputError(f"{path}: is not the saved work on a recording")
        if file.header["version"] > VERSION:
            raise NewerFileError(f"{path}: was saved by a newer napari-gmfusion; update to open it")
        yield file


# A decision is saved at once, and changes neither of these large parts.
@lru_cache(maxsize=1)
def _frames_bytes(recording: Recording) -> np.ndarray:
    frames = (f'"{n}":{json.dumps(encoding.from_nuclei(f))}' for n, f in recording.frames.items())
    return np.frombuffer(zlib.compress(f"{{{','.join(frames)}}}".encode(), 1), np.uint8)


@lru_cache(maxsize=1)
def _atlas_bytes(atlas: Atlas) -> np.ndarray:
    with TemporaryDirectory() as folder:
        atlas.save(path := Path(folder) / "atlas.npz")
        return np.fromfile(path, np.uint8)


def _to_view(saved: Mapping[str, Any]) -> View:
    kinds = {"path": str, "options": dict, "reader": str, "fingerprint": str, "settings": dict}
    movies = (Movie(**{k: kind(one[k]) for k, kind in kinds.items()}) for one in saved["movies"])
    first = None if saved["first"] is None else int(saved["first"])
    return View(first=first, placement=dict(saved["placement"]), movies=tuple(movies))


def _to_atlas(file: Contents) -> Atlas | None:
    if "still" in file.header:
        return template_atlas(encoding.to_nuclei(file.header["still"]))
    if "atlas" in file.header:
        return load_atlas(SHIPPED_ATLASES[SHIPPED_ATLASES.index(file.header["atlas"])])
    if "atlas" not in file.arrays:
        return None
    with TemporaryDirectory() as folder:
        file.arrays["atlas"].tofile(path := Path(folder) / "atlas.npz")
        return load_atlas(path)


def _from_animal(animal: Animal) -> tuple[dict[str, Any], dict[str, Any]]:
    atlas = animal.atlas
    header = {
        "unit": atlas.unit,
        "features": atlas.features,
        "typical_evidence": atlas.typical_evidence[0],
        "usual": animal.usual,
        "straighten": animal.posture.straighten,
        "portrait": encoding.from_nuclei(animal.portrait),
    }
    fields = field_arrays("shape", atlas.shape) | field_arrays("appearance", atlas.appearance)
    return header, {"presence": atlas.presence, **fields}


def _to_animal(file: Contents) -> Animal:
    saved, presence = file.header["animal"], file.numbers("presence", -1)
    count, features = len(presence), tuple(map(str, saved["features"]))
    portrait = encoding.to_nuclei(saved["portrait"])
    if not ((presence > 0) & (presence < 1)).all() or len(portrait) != count:
        raise ValueError("the animal's parts do not fit each other")
    atlas = own_atlas(
        file.field("shape", count, 3),
        float(saved["unit"]),
        presence,
        features=features,
        appearance=file.field("appearance", count, len(features)) if features else None,
        typical_evidence=(float(saved["typical_evidence"]),) * 2,
    )
    return Animal(atlas, Posture(bool(saved["straighten"])), float(saved["usual"]), portrait)


def _from_sightings(sightings: Mapping[int, Sighting]) -> dict[str, Any]:
    every = sightings.values()
    arrays = {"followed": np.array(list(sightings), np.int64)}
    if sightings:
        arrays |= {part: np.concatenate([getattr(s, part) for s in every]) for part in _BY_NUCLEUS}
        arrays |= {
            part: np.array([getattr(s, part) for s in every]) for part in ("expected", "fit")
        }
    return arrays


def _to_sightings(file: Contents, recording: Recording, tracks: int) -> dict[int, Sighting]:
    if not (numbers := file.arrays["followed"].tolist()):
        return {}
    ends = np.cumsum([len(recording.frames[number]) for number in numbers])
    options = file.arrays["options"].shape[1]
    shapes = {"tracks": (), "options": (options,), "chances": (options,), "aligned": (3,)}
    parts = {p: file.numbers(p, ends[-1], *shapes[p], dtype=k) for p, k in _BY_NUCLEUS.items()}
    if not all(-1 <= parts[p].min() <= parts[p].max() < tracks for p in ("tracks", "options")):
        raise ValueError("a track is out of range")
    pieces = [np.split(values, ends[:-1]) for values in parts.values()]
    expected = file.numbers("expected", len(numbers), tracks, 3, dtype=np.float32)
    fits = file.numbers("fit", len(numbers)).tolist()
    return {n: Sighting(*own) for n, *own in zip(numbers, *pieces, expected, fits, strict=True)}


def _by_frame(saved: Mapping[str, str]) -> dict[int, str]:
    return {int(number): str(words) for number, words in saved.items()}


def _changes(known: Said, said: Said) -> list[list[Any]]:
    """Each frame in its order, with its decisions unless they are those that are `known`."""
    return [
        [number]
        if known.get(number) == own
        else [number, {id_: encoding.from_decision(one) for id_, one in own.items()}]
        for number, own in said.items()
    ]


def _changed(known: Said, changes: Sequence[Sequence[Any]], recording: Recording) -> Said:
    if not recording.frames.keys() >= {number for number, *_ in changes}:
        raise ValueError("a decision is about a frame that is missing")
    return {
        number: {i: encoding.to_decision(d) for i, d in own[0].items()} if own else known[number]
        for number, *own in changes
    }


def _from_steps(present: Said, steps: Steps) -> Iterator[dict[str, Any]]:
    for said, step in reversed(steps):
        yield asdict(step) | {"decisions": _changes(present, said)}
        present = said


def _to_steps(present: Said, saved: Sequence[Mapping[str, Any]], recording: Recording) -> Steps:
    steps = []
    for entry in saved:
        present = _changed(present, entry["decisions"], recording)
        nucleus = entry["nucleus"] and str(entry["nucleus"])
        steps.append((present, Step(str(entry["description"]), nucleus)))
    return steps[::-1]
