"""Copies of unsaved work, which outlive a crash and are offered back."""

import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import psutil
from platformdirs import user_state_path

from napari_gmfusion.errors import InputError
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.saved import SUFFIX, read_document, save_review


@dataclass(frozen=True)
class Unsaved:
    """Work that was neither saved nor exported."""

    path: Path
    worm: str
    decisions: int
    time: datetime

    @property
    def orphaned(self) -> bool:
        """Whether the napari that wrote it is not this one."""
        return not self.path.name.startswith(f"{_signature(psutil.Process())}-")


def autosave_folder() -> Path:
    chosen = os.environ.get("GMFUSION_AUTOSAVE_DIR")
    return Path(chosen) if chosen else user_state_path("napari-gmfusion") / "autosave"


class Autosave:
    """Keeps one review on disk: at `home` if given, or else in an autosave file of its own."""

    def __init__(self, home: Path | None = None, suffix: str = SUFFIX) -> None:
        # The name tells which process is writing the file.
        name = f"{_signature(psutil.Process())}-{secrets.token_hex(4)}{suffix}"
        self.path = home or autosave_folder() / name
        self.dirty = False
        """Whether there is work that the user has neither saved nor exported."""
        self._temporary = home is None

    def keep(self, review: Review) -> None:
        if self.dirty:
            save_review(review, self.path)

    def save_as(self, review: Review, path: Path) -> None:
        save_review(review, path)
        self.release()

    def release(self) -> None:
        """The work is safe elsewhere, until the next decision."""
        if self._temporary:
            self.dirty = False
            retire(self.path)

    def adopt(self, autosave: Path) -> None:
        """Go on with recovered work."""
        self.dirty = True
        with suppress(OSError):
            autosave.replace(self.path)


def retire(path: Path) -> None:
    """Stop offering an autosave. It is kept in a folder below, in case that was a slip."""
    with suppress(OSError):
        kept = path.parent / "done"
        kept.mkdir(exist_ok=True)
        path.replace(kept / path.name)


def _describe(path: Path) -> tuple[str, int]:
    document = read_document(path)
    return Path(document["nuclei"]["source"] or "a worm").name, len(document["decisions"])


def unsaved_work(
    suffix: str = SUFFIX, describe: Callable[[Path], tuple[str, int]] = _describe
) -> list[Unsaved]:
    """The autosaves that no other running napari is writing, newest first."""
    found = []
    for path in autosave_folder().glob(f"*{suffix}"):
        if _in_use_elsewhere(path):
            continue
        with suppress(InputError, OSError, KeyError, TypeError):
            time = datetime.fromtimestamp(path.stat().st_mtime)
            found.append(Unsaved(path, *describe(path), time))
    return sorted(found, key=lambda work: work.time, reverse=True)


def _signature(process: psutil.Process) -> str:
    # Process ids are used again, above all after a restart.
    return f"{process.pid}-{int(process.create_time())}"


def _in_use_elsewhere(path: Path) -> bool:
    try:
        process = psutil.Process(int(path.name.partition("-")[0]))
        alive = process.status() != psutil.STATUS_ZOMBIE
        return alive and process.pid != os.getpid() and path.name.startswith(_signature(process))
    except (ValueError, psutil.Error):
        return False
