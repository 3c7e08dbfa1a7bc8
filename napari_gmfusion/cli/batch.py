"""What `annotate` and `match` have in common: a batch run, told as it goes."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from napari_gmfusion.cli import worm_flags
from napari_gmfusion.cli.terminal import complain, progress_bar, tell, warn
from napari_gmfusion.cohort.batch import Batch
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.cohort.recipe import Outcome
from napari_gmfusion.cohort.results import FORMATS
from napari_gmfusion.cohort.tables import write_tables
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import worm_stem
from napari_gmfusion.pipeline import Atlas


def add_batch_flags(parser: ArgumentParser) -> None:
    worm_flags.add_worms(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder of results"
    )
    parser.add_argument(
        "--format",
        action="append",
        dest="formats",
        default=[],
        type=lambda text: text.lower().lstrip("."),
        choices=FORMATS,
        metavar="FORMAT",
        help="write this beside each CSV; may be repeated: "
        + ", ".join(f"{kind} ({words})" for kind, words in FORMATS.items() if kind != "csv"),
    )
    parser.add_argument(
        "--cell-facts",
        action="store_true",
        help="add columns that say what each cell is: standard name, class, tissue, type, lineage, "
        "left-right partner and transmitter",
    )
    worm_flags.add_settings(parser)
    worm_flags.add_workers(parser)
    worm_flags.add_reading(parser)


def run_batch(args: Namespace, atlas: Atlas, *, apart_from: Sequence[Path] = ()) -> int:
    _check_folder(args.out)
    reading = worm_flags.reading_of(args)
    inputs = find_worms(args.files, apart_from=apart_from)
    worm_flags.tell_of(inputs)
    settings = worm_flags.settings_of(args)
    batch = Batch(
        inputs.files,
        atlas,
        args.out,
        settings=settings,
        reading=reading,
        formats=args.formats,
        cell_facts=args.cell_facts,
    )

    tally = Counter({"named": 0, "up to date": 0, "failed": len(inputs.problems)})
    total = len(batch.worms)

    def report(stage: str, fraction: float) -> None:
        show(stage, fraction)  # The bar is there by the time that a worm is begun.

    with (
        batch.run(workers=args.workers, scheduler=args.scheduler, report=report) as outcomes,
        progress_bar(worm_flags.first_stage(args)) as show,
    ):
        for done, outcome in enumerate(outcomes, start=1):
            tally[_tell_of(outcome, args.out)] += 1
            show(f"{done} of {total} worms", done / total)
        show("Writing the tables", 1)
        for problem in write_tables(batch.cohort):
            warn(problem)
    if batch.pool:
        tell(batch.pool.summary(), result=True)
    counts = ", ".join(f"{count} {word}" for word, count in tally.items() if count)
    summary = args.out / batch.cohort.summary.relative_to(batch.cohort.root)
    tell(f"Worms: {counts}. The summary is {summary}", result=True)
    return int(tally["failed"] > 0)


def _check_folder(out: Path) -> None:
    """`--out named.csv` would otherwise make a folder of that name."""
    if not out.is_dir() and (out.exists() or out.suffix.lower()[1:] in FORMATS):
        raise InputError(f"{out}: --out takes a folder for the results, not a file")


def _tell_of(outcome: Outcome, out: Path) -> str:
    """Show what became of a worm, and return the word under which it is counted."""
    record = outcome.record
    renamed = record.name != worm_stem(record.source)
    if outcome.error:
        complain(outcome.error + f" (from {record.source})" * renamed)
        return "failed"
    if outcome.reused:
        return "up to date"
    words = f"{record.named} of {record.nuclei} nuclei named, fit {record.fit:.2f}"
    if record.confirmed:
        words += f", {record.confirmed} name{'s' * (record.confirmed > 1)} kept"
        words += " (--ignore-names sets a file's own aside)" * (record.confirmed == record.nuclei)
    if record.mirrored:
        words += ", mirrored"
    if record.compared:
        words += f", {record.top1:.1%} of {record.compared} as in the file"
    if renamed:
        words += f" (from {record.source}, whose own name is taken)"
    tell(f"{out / record.name}.csv: {words}", result=True)
    for note in record.notes:
        tell(f"note: {record.name}: {note}")
    for warning in record.warnings:
        warn(f"{record.name}: {warning}")
    return "named"
