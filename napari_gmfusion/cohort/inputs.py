"""From the files and folders that a user names to the files of worms."""

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import is_store, originals, worm_files
from napari_gmfusion.io.text import listed


@dataclass(frozen=True)
class Inputs:
    files: list[Path]
    """Absolute, each once, in the order given."""
    problems: list[str]
    """A line for each path that gave no file, and each folder that could not be read."""
    notes: list[str]
    """A line on the files that were left out, as others were made from them."""


def find_worms(paths: Iterable[Path], *, apart_from: Iterable[Path] = ()) -> Inputs:
    """List the files, and search the folders to any depth. Finding none at all is an error."""
    unwanted = {os.path.realpath(path) for path in apart_from}
    files: dict[str, Path] = {}
    problems: list[str] = []
    spare: dict[Path, Path] = {}
    for path in (match for given in paths for match in expanded(given)):
        if os.path.lexists(path) and path.is_dir() and not is_store(path):
            found = list(_search(path, problems, spare))
            found = [file for file in found if os.path.realpath(file) not in unwanted]
            lack = "the folder holds no file that could be a worm"
        else:
            found = [path] if os.path.lexists(path) else []
            lack = "no such file or folder"
        if not found:
            problems.append(f"{path}: {lack}")
        for file in found:
            # A link keeps its own name, which is the one that the user knows.
            files.setdefault(os.path.realpath(file), file.parent.resolve() / file.name)
    if not files:
        raise InputError(problems[0] if problems else "no worm was given")
    left = [f"{file.name} for {made.name}" for file, made in spare.items()]
    note = f"Left out files from which others were made: {len(left)} ({listed(left, 3)})."
    return Inputs(list(files.values()), problems, [note] if left else [])


def expanded(path: Path) -> list[Path]:
    """What a wildcard matches, since Windows' shells pass it on as it was typed."""
    if os.path.lexists(path):
        return [path]
    # Brackets are more often part of a name, as in `worms [day 1]`, than a choice of letters.
    for pattern in (str(path).replace("[", "[[]"), str(path)):
        matches = map(Path, sorted(glob.glob(pattern, recursive=True)))  # noqa: PTH207
        if found := [match for match in matches if not match.name.startswith("~$")]:
            return found
    return [path]


def _search(top: Path, problems: list[str], spare: dict[Path, Path]) -> Iterator[Path]:
    """The worms under a folder, less hidden files and the results of runs in folders below it."""
    seen = set()
    pending = [top]
    while pending:
        folder = pending.pop()
        if (place := folder.resolve()) in seen:
            continue
        seen.add(place)
        cohort = Cohort(folder)
        try:
            results = cohort.result_files()
            files = [file for file in worm_files(folder) if file.name not in results]
            spare |= originals(files)
            if folder == top:  # Results that were asked for count once, whatever their formats.
                files += filter(
                    Path.exists, (cohort.result(r.name) for r in cohort.records() if r.files)
                )
            yield from (file for file in sorted(files) if file not in spare)
            pending += [
                below
                for below in sorted(folder.iterdir(), reverse=True)
                if below.is_dir()
                and not is_store(below)
                and not below.name.startswith((".", "__MACOSX"))
                and not (cohort.exists and below == cohort.home)
            ]
        except OSError as error:
            problems.append(f"{folder}: cannot be read: {error.strerror}")
