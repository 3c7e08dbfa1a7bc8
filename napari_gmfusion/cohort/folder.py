"""A folder of results.

    <worm>.csv and other formats     the named nuclei
    cohort/summary.csv               a row for each worm
    cohort/by-cell/<column>.csv      worms by cells
    cohort/reviews/                  each worm as saved work, and copies of the atlases
    cohort/records/<worm>.json       what was done to each worm, and from what
    cohort/measures/<worm>.json      its row of each table by cell
    cohort/set-aside/                what a person made and a later run would have replaced

There is no index to keep in step, so several runs can write to one folder at the same time.
"""

import hashlib
from collections.abc import Container
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from napari_gmfusion.cohort.records import Record, read_record
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write, move, unwritable
from napari_gmfusion.review import SUFFIX


@dataclass(frozen=True)
class Cohort:
    root: Path

    @classmethod
    def open(cls, folder: Path) -> "Cohort":
        """The results of earlier runs, given their folder or its `cohort` folder."""
        folder = folder.resolve()
        for cohort in (cls(folder), cls(folder.parent)):
            if cohort.exists and folder in (cohort.root, cohort.home):
                return cohort
        raise InputError(f"{folder}: holds no results of 'gmfusion annotate' or 'gmfusion match'")

    @property
    def home(self) -> Path:
        return self.root / "cohort"

    @property
    def summary(self) -> Path:
        return self.home / "summary.csv"

    @property
    def tables(self) -> Path:
        return self.home / "by-cell"

    @property
    def reviews(self) -> Path:
        return self.home / "reviews"

    @property
    def exists(self) -> bool:
        return self._records.is_dir()

    @property
    def tables_are_stale(self) -> bool:
        """Whether any record has been replaced since all tables were last written."""
        if not (self.summary.exists() and self.stamp.exists()):
            return True
        return self._records.stat().st_mtime_ns >= self.stamp.stat().st_mtime_ns

    @property
    def stamp(self) -> Path:
        """Written after the last table. The summary's own time may be that of a person's edit."""
        return self.home / ".tabulated"

    @property
    def _records(self) -> Path:
        return self.home / "records"

    def result(self, worm: str) -> Path:
        return self.root / f"{worm}.csv"

    def review(self, worm: str) -> Path:
        return self.reviews / f"{worm}{SUFFIX}"

    def measures(self, worm: str) -> Path:
        return self.home / "measures" / f"{worm}.json"

    def record(self, worm: str) -> Record | None:
        return read_record(self._record(worm))

    def records(self) -> list[Record]:
        """Every worm, by name."""
        found = map(read_record, sorted(self._records.glob("*.json")))
        return [record for record in found if record]

    def result_files(self) -> set[str]:
        return {file for record in self.records() for file in record.files}

    def claim(self, record: Record) -> bool:
        """Add a worm, unless another has its name, perhaps by a run that is going on right now."""
        path = self._record(record.name)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with path.open("xb") as file:
                    file.write(record.to_json())
            except FileExistsError:
                return False
        except OSError as error:
            raise unwritable(self.root, error) from error
        return True

    def is_damaged(self, worm: str) -> bool:
        return self._record(worm).exists() and self.record(worm) is None

    def store(self, record: Record) -> None:
        with atomic_write(self._record(record.name)) as file:
            file.write(record.to_json())

    def forget(self, worm: str) -> None:
        self._record(worm).unlink(missing_ok=True)

    def put(self, draft: Path, path: Path, ours: Container[str]) -> list[str]:
        """Move a draft into place, or else leave all as it was.

        Unless the digest of what lies there is one of `ours`, a person has edited it. It is then
        set aside, with a warning.
        """
        kept = ""
        try:
            found = file_digest(path)
            if found == file_digest(draft):
                return []
            if found and found not in ours:
                kept = self.set_aside(path)
            path.parent.mkdir(exist_ok=True)
            move(draft, path)
        except OSError as error:
            if kept:
                (self.root / kept).rename(path)
            raise unwritable(path, error) from error
        return [f"{path.name} had been edited, and is kept as {kept}."] if kept else []

    def set_aside(self, path: Path) -> str:
        """Move a file out of harm's way, and say where it is now."""
        folders = (self.home / "set-aside" / str(number) for number in count(1))
        target = next(folder / path.name for folder in folders if not (folder / path.name).exists())
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
        except OSError as error:
            raise unwritable(path, error) from error
        return target.relative_to(self.root).as_posix()

    def _record(self, worm: str) -> Path:
        return self._records / f"{worm}.json"


def file_digest(path: Path) -> str:
    """What tells whether a file has changed. That of a missing file is empty."""
    if path.is_dir():  # An OME-Zarr, whose chunks are too many to read for this.
        files = ((f.relative_to(path).as_posix(), f.stat()) for f in sorted(path.rglob("*")))
        listing = [(name, status.st_size, status.st_mtime_ns) for name, status in files]
        return hashlib.sha256(repr(listing).encode()).hexdigest()
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return ""
