"""The tables of a cohort: its summary, and worms by cells for each measured column."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write
from napari_gmfusion.io import as_labelling, read_nuclei
from napari_gmfusion.io.numbers import cell_text
from napari_gmfusion.io.text import guard
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import name_key


def worst_first(records: Iterable[Record]) -> list[Record]:
    """The order in which worms need a person's eye, with those that have no result at the end."""
    return sorted(records, key=lambda record: (record.state != "done", record.fit, record.name))


def write_tables(cohort: Cohort) -> list[str]:
    """Write all tables afresh, and return a line for each result that could not be read."""
    records = cohort.records()
    problems = _write_by_cell(cohort, [record.name for record in records if record.state == "done"])
    # Last, so that a summary which is newer than every record vouches for the other tables too.
    _write_summary(cohort, worst_first(records))
    return problems


def _write_summary(cohort: Cohort, records: list[Record]) -> None:
    method = list(dict.fromkeys(key for record in records for key in record.method))
    always = ["state", "error", "source"]
    figures = ["fit", "nuclei", "named", "confirmed", "mean_confidence", "mirrored", "reviewed"]
    if any(record.compared for record in records):
        figures += ["compared", "top1"]
    titles = ["worm", "state", *figures, "warnings", "notes", "error", "source", *method]

    def row(record: Record) -> list[object]:
        values = {"worm": record.name, **{key: getattr(record, key) for key in always}}
        if record.state == "done":
            values |= record.method | {figure: getattr(record, figure) for figure in figures}
            values |= {"warnings": " ".join(record.warnings), "notes": " ".join(record.notes)}
        return [_plain(values.get(title)) for title in titles]

    _write_rows(cohort.summary, chain([titles], map(row, records)))


def _plain(value: object) -> object:
    match value:
        case bool():
            return "yes" if value else "no"
        case float():
            return round(value, 4)
        case list():
            return " ".join(map(str, value))
        case dict():
            return " ".join(f"{key}={entry}" for key, entry in value.items())
    return value


def _write_by_cell(cohort: Cohort, worms: list[str]) -> list[str]:
    """The cells are known only once all worms are read, so the rows wait on disk until then."""
    spellings: dict[str, str] = {}
    spools: dict[str, Path] = {}
    problems = []
    with TemporaryDirectory() as scratch:
        for worm in worms:
            try:
                nuclei = read_nuclei(cohort.result(worm))
            except InputError as error:
                problems.append(f"{error}; it is left out of the tables")
                continue
            cells = [spellings.setdefault(name_key(cell), cell) for cell in cells_of(nuclei)]
            for title, column in nuclei.columns.items():
                if np.issubdtype(column.dtype, np.number):
                    values = dict(zip(cells, column.tolist(), strict=True))
                    spool = spools.setdefault(title, Path(scratch, str(len(spools))))
                    with spool.open("a") as file:
                        print(json.dumps([worm, values]), file=file)

        cells = sorted(filter(None, spellings.values()), key=_natural)
        for path, spool in zip(_table_paths(cohort, spools), spools.values(), strict=True):
            with spool.open() as file:
                rows = ([worm, *map(values.get, cells)] for worm, values in map(json.loads, file))
                _write_rows(path, chain([["worm", *cells]], rows))
    return problems


def cells_of(result: Nuclei) -> list[str]:
    """The cell of each nucleus of a result: its name, or else its partner in the template."""
    partners = as_labelling(result).partners or ("",) * len(result)
    pairs = zip(result.names, partners, strict=True)
    return [name or (partner and f"#{partner}") for name, partner in pairs]


def _natural(cell: str) -> list[str]:
    """An order in which DA2 comes before DA10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", cell.upper())]


def _table_paths(cohort: Cohort, titles: Iterable[str]) -> Iterator[Path]:
    taken = set()
    for title in titles:
        stem = re.sub(r"[^\w-]+", "_", title)[:60].strip("_") or "column"
        names = chain([stem], (f"{stem}-{number}" for number in count(2)))
        name = next(name for name in names if name.casefold() not in taken)
        taken.add(name.casefold())
        yield cohort.tables / f"{name}.csv"


def _write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write CSV row by row, with no text that could run as a formula."""
    marked = False
    with atomic_write(path) as file:
        for row in rows:
            line = io.StringIO()
            csv.writer(line).writerow(guard(v) if isinstance(v, str) else cell_text(v) for v in row)
            if not (marked or line.getvalue().isascii()):
                # Only now is it clear that Excel will need the byte-order mark.
                file.seek(0)
                written, marked = file.read(), True
                file.seek(0)
                file.write(codecs.BOM_UTF8 + written)
            file.write(line.getvalue().encode(errors="replace"))
