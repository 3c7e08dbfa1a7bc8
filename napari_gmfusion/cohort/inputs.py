"""From the files and folders that a user names to the files of worms."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import worm_files


@dataclass(frozen=True)
class Inputs:
    files: list[Path]
    """Absolute, each once, in the order given."""
    problems: list[str]
    """A line for each path that gave no file."""


def find_worms(paths: Iterable[Path], *, apart_from: Iterable[Path] = ()) -> Inputs:
    """List the files, and search the folders to any depth. Finding none at all is an error."""
    unwanted = {os.path.realpath(path) for path in apart_from}
    files: dict[str, Path] = {}
    problems = []
    for path in paths:
        try:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
            found = [path]
            if path.is_dir():
                found = [file for file in _search(path) if os.path.realpath(file) not in unwanted]
            if not found:
                raise InputError(f"{path}: the folder holds no file that could be a worm")
        except InputError as error:
            problems.append(str(error))
        except OSError as error:
            problems.append(f"{error.filename}: cannot be read: {error.strerror}")
        else:
            for file in found:
                # A link keeps its own name, which is the one that the user knows.
                files.setdefault(os.path.realpath(file), file.parent.resolve() / file.name)
    if not files:
        raise InputError(problems[0] if problems else "no worm was given")
    return Inputs(list(files.values()), problems)


def _search(top: Path) -> Iterator[Path]:
    """The worms under a folder, less hidden files and the results of runs in folders below it."""
    seen = set()
    pending = [top]
    while pending:
        folder = pending.pop()
        if (place := folder.resolve()) in seen:
            continue
        seen.add(place)
        cohort = Cohort(folder)
        results = set() if folder == top else cohort.result_files()
        yield from (file for file in worm_files(folder) if file.name not in results)
        pending += [
            below
            for below in sorted(folder.iterdir(), reverse=True)
            if below.is_dir()
            and not below.name.startswith((".", "__MACOSX"))
            and not (cohort.exists and below.name == cohort.home.name)
        ]
