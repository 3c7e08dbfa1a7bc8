"""The nuclei of one animal at many times, and reading them a frame at a time."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any
from uuid import UUID, uuid4

import numpy as np

from napari_gmfusion.cohort.workers import WORKER_DIED
from napari_gmfusion.errors import InputError, explain
from napari_gmfusion.io import ROW_COLUMN, Frames, open_frames, without_results
from napari_gmfusion.io.parts import parts_of
from napari_gmfusion.model.checks import check_cloud
from napari_gmfusion.nuclei import COLOURS, Nuclei, Status
from napari_gmfusion.progress import Report
from napari_gmfusion.tracking.sharing import Workers

FEWEST_FRAMES = 2
HOPELESS = 50
"""If none of so many frames can be read, the fault is the file's or an option's."""
NO_CHANNELS = (ROW_COLUMN, "track", "track_confidence")
INTENSITY = "mean_"


@dataclass(frozen=True, eq=False)
class Recording:
    """The nuclei of one animal, frame by frame.

    Args:
        frames: The nuclei by frame number. Numbers may be left out, and nuclei come and go.
        problems: Why frames could not be read, by frame number.
        source: The file that it came from.
    """

    frames: Mapping[int, Nuclei]
    problems: Mapping[int, str] = field(default_factory=dict)
    source: Path | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frames", {int(n): self.frames[n] for n in sorted(self.frames)})

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.source.name if self.source else "the recording"

    @cached_property
    def numbers(self) -> list[int]:
        """Of all frames, also those that could not be read."""
        return sorted({*self.frames, *self.problems})

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The columns that were measured in images, or else all that hold numbers."""
        titles = {
            title: None
            for frame in self.frames.values()
            for title, column in without_results(frame).columns.items()
            # The time is alike for all nuclei of a frame.
            if column.dtype.kind in "iuf" and title not in NO_CHANNELS and _varies(column)
        }
        measured = [title for title in titles if title.startswith(INTENSITY)]
        return tuple(measured + [c for c in COLOURS if c in titles] if measured else titles)

    @cached_property
    def unusable(self) -> dict[int, str]:
        """Why frames could not be read, or cannot be aligned."""
        found = dict(self.problems)
        for number, frame in self.frames.items():
            try:
                check_cloud(frame.positions, frame.label)
            except InputError as error:
                found[number] = str(error).removeprefix(f"{frame.label}: ")
        return found

    @cached_property
    def predicted(self) -> int:
        """How many of its names a program gave, and nobody confirmed."""
        frames = self.frames.values()
        return sum(bool(f.names[row]) for f in frames for row in f.rows_marked(Status.PREDICTED))

    @cached_property
    def identity(self) -> str:
        """A digest of where the nuclei lie."""
        digest = hashlib.sha256()
        for number, frame in self.frames.items():
            digest.update(f"{number} {len(frame)}".encode() + frame.positions.tobytes())
        return digest.hexdigest()[:16]


def read_recording(
    path: Path | str, *, progress: Report | None = None, **options: Any
) -> Recording:
    """Read the nuclei of every frame of a table, a segmentation or a raw stain.

    Only one frame of an image is in memory at a time. One that cannot be read is listed in the
    result's `problems`.

    Args:
        path: The file. A table needs a column of frame numbers, and an image an axis of time.
        progress: Hears of each frame and the fraction done. It may raise to cancel.
        **options: Those of `read_nuclei`.

    Raises:
        InputError: The file cannot be read, or has only one time point.
    """
    reading = Reading(Path(path), options)
    for fraction in reading.steps(Workers()):
        if progress:
            progress("Reading the frames", fraction)
    return reading.recording()


class Reading:
    """A file on its way to being a `Recording`."""

    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        self.frames: dict[int, Nuclei] = {}
        """Those that are read. What an earlier run read may be put here."""
        self._path, self._options, self._problems = path, dict(options), dict[int, str]()
        self._opened = open_frames(path, **options)
        self.first = self._opened.first
        """The number of the frame with which a movie begins."""
        if len(self._opened.numbers) < FEWEST_FRAMES:
            raise InputError(
                f"{path.name}: has only one time point; a recording is a table with a column of "
                "frames (--column frame=TITLE) or an image with an axis of time (--axes tzyx)"
            )

    @cached_property
    def movies(self) -> list[Path]:
        """The images that are read, which takes far longer than a table does."""
        points, mask, image = parts_of(self._path, self._options.get("encoding"))
        own = [image, mask] if points is None else []
        return [Path(path) for path in (self._options.get("image"), *own) if path]

    def recording(self) -> Recording:
        return Recording(self.frames, dict(self._problems), self._path)

    def steps(self, workers: Workers) -> Iterator[float]:
        """Read the frames that are left, and yield the share that is done."""
        numbers = self._opened.numbers
        left = [number for number in numbers if number not in self.frames]
        if workers.shared and self.movies:
            image = self._options.get("image")  # A cluster's workers are in another folder.
            options = self._options | {"image": image and Path(image).absolute()}
            results = workers.map(_File(self._path.absolute(), options).read, left)
        else:
            results = Workers().map(partial(_read, self._opened), left)
        for number, result in results:
            if isinstance(result, Nuclei):
                self.frames[number] = replace(result, source=self._path)
            else:
                why = result or WORKER_DIED
                self._problems[number] = why.removeprefix(f"{self._path.name}: ")
            failed = list(self._problems.values())
            if not self.frames and len(failed) >= min(HOPELESS, len(numbers)):
                raise InputError(f"{self._path.name}: {failed[0]}")
            yield (len(self.frames) + len(self._problems)) / len(numbers)


def _read(frames: Frames, number: int) -> Nuclei | str:
    try:
        return frames.read(number)
    except (InputError, MemoryError) as error:
        return explain(error)


@dataclass(frozen=True)
class _File:
    """Sent with each task to a worker, which opens the file only once for all its copies."""

    path: Path
    options: Mapping[str, Any] = field(compare=False)
    token: UUID = field(default_factory=uuid4)

    def read(self, number: int) -> Nuclei | str:
        return _read(_opened(self), number)


@lru_cache(maxsize=1)
def _opened(file: _File) -> Frames:
    return open_frames(file.path, **file.options)


def _varies(column: np.ndarray) -> bool:
    known = column[np.isfinite(column)]
    return bool(len(known) and known.min() < known.max())
