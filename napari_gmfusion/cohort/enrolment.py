"""A name for each worm's results: its file's stem, unless that would overwrite something."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path

from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.recipe import Recipe
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.cohort.results import result_names
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import worm_stem

LONGEST_NAME = 200
"""In bytes, which leaves room for a number and a suffix within the usual limit of 255."""


def enrol(recipe: Recipe, files: Sequence[Path]) -> dict[str, Path]:
    """Give each file its place in the cohort. One that has a place already keeps it."""
    cohort = recipe.cohort
    known = _places(recipe, files)
    # With the results among the inputs, as with `--out .`, a second run must not name those too.
    results = {cohort.root / result for result in cohort.result_files()}
    if results.issuperset(files):
        raise InputError(f"{files[0]}: is a result in this very folder; write to another")
    files = [file for file in files if file not in results]

    namesakes: dict[str, list[Path]] = defaultdict(list)
    for file in files:
        namesakes[worm_stem(file).casefold()].append(file)
    wanted = {file: name for group in namesakes.values() for file, name in _apart(group).items()}

    taken = {record.name.casefold() for record in cohort.records()}
    worms = {}
    for file in files:
        if file in known:
            name = known[file].name
        else:
            free = (name for name in _variants(wanted[file]) if name.casefold() not in taken)
            name = next(name for name in free if _claim(cohort, name, file, recipe.formats))
            taken.add(name.casefold())
        worms[name] = file
    return worms


def _places(recipe: Recipe, files: Sequence[Path]) -> dict[Path, Record]:
    """The records of those files that have one: by their path, or if they moved, their content."""
    present: dict[Path, Record] = {}
    gone: dict[str, dict[str, Record]] = defaultdict(dict)
    for record in recipe.cohort.records():
        source = Path(record.source)
        if source.exists():
            present[source] = record
        elif record.input_digest:
            gone[source.name][record.input_digest] = record
        else:
            recipe.cohort.forget(record.name)
    for file in files:
        if file not in present and gone.get(file.name):
            with suppress(KeyError, InputError, OSError):
                present[file] = gone[file.name].pop(recipe.input_digest(file))
    return {file: present[file] for file in files if file in present}


def _apart(namesakes: list[Path]) -> dict[Path, str]:
    """Tell files of one stem apart by their folders, and within a folder by their suffixes."""
    levels = zip(*(file.parent.parts for file in namesakes), strict=False)
    depth = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    siblings = Counter(file.parent for file in namesakes)
    names = {}
    for file in namesakes:
        folders = [part.strip(":\\/") for part in file.parent.parts[depth:]]
        suffix = [file.suffix[1:]] if siblings[file.parent] > 1 else []
        names[file] = "-".join([*folders, worm_stem(file), *suffix])
    return names


def _variants(name: str) -> Iterator[str]:
    while len(os.fsencode(name)) > LONGEST_NAME:
        name = name[1:]
    yield name
    yield from (f"{name}-{number}" for number in count(2))


def _claim(cohort: Cohort, name: str, file: Path, formats: Sequence[str]) -> bool:
    results = [cohort.root / result for result in result_names(name, formats)]
    in_the_way = [path for path in (*results, cohort.review(name)) if os.path.lexists(path)]
    if cohort.is_damaged(name) and file not in in_the_way:
        # Nothing says any more whose these are.
        for path in in_the_way:
            cohort.set_aside(path)
        cohort.forget(name)
    elif in_the_way:
        return False
    return cohort.claim(Record(name=name, source=str(file)))
