"""The tables of a cohort: its summary, and worms by cells for each measured column."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from napari_gmfusion.cohort.folder import Cohort, file_digest
from napari_gmfusion.cohort.measures import read_measures
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write, scratch_folder, unwritable
from napari_gmfusion.io import guard
from napari_gmfusion.nuclei import name_key

TABLES_AT_ONCE = 64
"""Well within any system's limit on open files."""
REMEMBERED = 200
"""So many versions of the tables are known for ours: one may stay open through a long review."""


def worst_first(records: Iterable[Record]) -> list[Record]:
    """The order in which worms need a person's eye, with those that have no result at the end."""
    return sorted(records, key=lambda record: (record.state != "done", record.fit, record.name))


def write_tables(cohort: Cohort) -> list[str]:
    """Write all tables afresh. Return a line for each worm left out, and each edited table kept.

    A table that cannot be replaced is an error, once all the others are written.
    """
    records = cohort.records()
    with scratch_folder(cohort.home) as drafts:
        worms = [record.name for record in records if record.state == "done"]
        names, problems = _write_by_cell(cohort, worms, drafts / cohort.tables.name)
        _write_summary(drafts / cohort.summary.name, worst_first(records))
        paths = [*(cohort.tables / name for name in names), cohort.summary]
        tables = {path: drafts / path.relative_to(cohort.home) for path in paths}
        ours = _note_digests(cohort, tables)
        errors = _drop_others(cohort, names, ours)
        for path, draft in tables.items():
            try:
                problems += cohort.put(draft, path, ours)
            except InputError as error:
                errors.append(str(error))
    if errors:
        cohort.stamp.unlink(missing_ok=True)
        raise InputError(" ".join([*problems, "; ".join(errors)]))
    cohort.stamp.write_bytes(b"")
    return problems


def _note_digests(cohort: Cohort, drafts: Mapping[Path, Path]) -> set[str]:
    """Add to the digests of the tables that we wrote, by which an edited one is known."""
    log = cohort.home / ".digests"
    if log.exists():
        digests = log.read_text("ascii", "replace").split()
    else:  # Release 0.1 kept none, so its tables pass for unedited.
        digests = []
        for path in (*cohort.tables.glob("*.csv"), cohort.summary):
            with suppress(OSError):
                digests.append(file_digest(path))
    digests += map(file_digest, drafts.values())
    latest = list(dict.fromkeys(reversed(digests)))[: REMEMBERED * len(drafts)]
    with atomic_write(log) as file:
        file.write("\n".join(reversed(latest)).encode())
    return set(digests)


def _write_summary(path: Path, records: list[Record]) -> None:
    figures = ["fit", "nuclei", "named", "confirmed", "mean_confidence", "mirrored", "reviewed"]
    figures.append("doubts")
    if any(record.compared for record in records):
        figures += ["compared", "top1"]
    figures += ["warnings", "notes"]
    method = list(dict.fromkeys(key for record in records for key in record.method))
    titles = ["worm", "state", *figures, "error", "source", *method]
    with _table(path, titles) as add_row:
        for record in records:
            values = {"worm": record.name, "state": record.state}
            values |= {"error": record.error, "source": record.source}
            if record.state == "done":
                values |= record.method | {figure: getattr(record, figure) for figure in figures}
            if not record.compared:
                values.pop("top1", None)
            add_row([_plain(values.get(title)) for title in titles])


def _plain(value: object) -> object:
    match value:
        case bool():
            return "yes" if value else "no"
        case float():
            return float(f"{value:.6g}")
        case list():
            return " ".join(map(str, value))
        case dict():
            return " ".join(f"{key}={entry}" for key, entry in value.items())
    return value


def _write_by_cell(cohort: Cohort, worms: list[str], folder: Path) -> tuple[list[str], list[str]]:
    """Return the tables' names, and a line for each worm that had to be left out.

    The worms are read once for their cells and once for their values, so as to hold only one.
    """
    seen: dict[str, None] = {}
    titles: dict[str, None] = {}
    problems = {}
    for worm in worms:
        try:
            cells, columns = read_measures(cohort.measures(worm))
        except InputError as error:
            problems[worm] = str(error)
        else:
            seen |= dict.fromkeys(cells)
            titles |= dict.fromkeys(columns)

    spellings = {name_key(cell): cell for cell in reversed(seen)}
    place_of = {key: place for place, key in enumerate(sorted(spellings, key=_natural))}
    places = {cell: place_of[name_key(cell)] for cell in seen}
    header = ["worm", *(spellings[key] for key in place_of)]
    paths = list(zip(titles, _table_paths(folder, titles), strict=True))
    for start in range(0, len(paths), TABLES_AT_ONCE):
        with ExitStack() as stack:
            tables = {
                title: stack.enter_context(_table(path, header))
                for title, path in paths[start : start + TABLES_AT_ONCE]
            }
            for worm in (worm for worm in worms if worm not in problems):
                cells, columns = read_measures(cohort.measures(worm))
                # A cell has no place if another run has just rewritten this worm.
                rows = {places.get(cell): row for row, cell in enumerate(cells)}
                order = [rows.get(place, -1) for place in place_of.values()]
                for title, add_row in tables.items():
                    values = [*columns.get(title, [None] * len(cells)), None]
                    add_row([worm], [values[row] or b"" for row in order])
    return [path.name for _, path in paths], list(problems.values())


def _drop_others(cohort: Cohort, tables: list[str], ours: set[str]) -> list[str]:
    """Delete our tables of columns that no worm has any more, but none of the user's own files."""
    listing = cohort.tables / ".tables"
    earlier = listing.read_text("utf-8", "replace").splitlines() if listing.exists() else []
    held = {}
    for path in cohort.tables.glob("*.csv"):
        if path.name in earlier and path.name.casefold() not in map(str.casefold, tables):
            try:
                if file_digest(path) in ours:
                    path.unlink(missing_ok=True)
            except OSError as error:
                held[path.name] = str(unwritable(path, error))
    with atomic_write(listing) as file:
        file.write("\n".join([*tables, *held]).encode())
    return list(held.values())


def _natural(cell: str) -> list[str]:
    """An order in which DA2 comes before DA10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", cell)]


def _table_paths(folder: Path, titles: Iterable[str]) -> Iterator[Path]:
    taken = set()
    for title in titles:
        stem = re.sub(r"[^\w-]+", "_", title)[:60].strip("_") or "column"
        names = chain([stem], (f"{stem}-{number}" for number in count(2)))
        name = next(name for name in names if name.casefold() not in taken)
        taken.add(name.casefold())
        yield folder / f"{name}.csv"


@contextmanager
def _table(path: Path, titles: Sequence[str]) -> Iterator[Callable[..., None]]:
    """Write CSV row by row, with no text that could run as a formula."""
    marked = False

    def add_row(row: Sequence[object], numbers: Sequence[bytes] = ()) -> None:
        nonlocal marked
        line = io.StringIO()
        csv.writer(line).writerow(guard(v) if isinstance(v, str) else v for v in row)
        if not (marked or line.getvalue().isascii()):
            # Only now is it clear that Excel will need the byte-order mark.
            file.seek(0)
            written, marked = file.read(), True
            file.seek(0)
            file.write(codecs.BOM_UTF8 + written)
        start = line.getvalue().removesuffix("\r\n").encode(errors="replace")
        file.write(b",".join([start, *numbers]) + b"\r\n")

    with atomic_write(path) as file:
        add_row(titles)
        yield add_row
