"""`gmfusion track`."""

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from pathlib import Path

from napari_gmfusion.cli import worm_flags
from napari_gmfusion.cli.flags import add_flags
from napari_gmfusion.cli.terminal import progress_bar, tell, warn
from napari_gmfusion.cohort.workers import WORKER_DIED
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ReadOptions, read_nuclei
from napari_gmfusion.io.text import listed
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Atlas, load_atlas
from napari_gmfusion.progress import Report
from napari_gmfusion.tracking import Tracking
from napari_gmfusion.tracking.job import TrackJob
from napari_gmfusion.tracking.names import still_atlas
from napari_gmfusion.tracking.sharing import Workers

MOST_NOTES, MOST_PROBLEMS = 20, 5
"""The lines shown. The table of frames has every problem."""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="one animal through time: a table with a column of frames, whose names are pins, or "
        "a movie of labels or of a stain; cells must not divide",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder of results"
    )
    names = parser.add_argument_group(
        "names, besides the file's own"
    ).add_mutually_exclusive_group()
    names.add_argument(
        "--atlas", metavar="ATLAS", help=f"{', '.join(SHIPPED_ATLASES)} or an atlas's .npz file"
    )
    names.add_argument(
        "--still",
        type=Path,
        metavar="FILE",
        help="the same animal's named nuclei, such as `annotate` writes for its NeuroPAL image",
    )
    worm_flags.add_settings(parser, without=["animal"])
    worm_flags.add_workers(parser, "frames")
    add_flags(parser, "reading, where a file leaves it open", ReadOptions, without=["frame"])


def run(args: Namespace) -> int:
    if not args.out.is_dir() and (args.out.exists() or args.out.suffix.lower() == ".csv"):
        raise InputError(f"{args.out}: --out takes a folder for the results, not a file")
    settings, reading = worm_flags.settings_of(args), worm_flags.reading_of(args)
    with progress_bar(worm_flags.first_stage(args)) as show:
        job = TrackJob(
            source=args.file,
            out=args.out,
            atlas=_atlas(args, reading, show),
            settings=settings,
            reading=reading,
            workers=Workers(args.workers, args.scheduler),
            warn=warn,
        )
        for step in job.steps():
            show(step.stage, step.fraction)
    assert step.tracking is not None
    _tell_of(step.tracking, job.table)
    return int(WORKER_DIED in step.tracking.problems.values())


def _atlas(args: Namespace, reading: ReadOptions, show: Report) -> Atlas | None:
    if args.still is None:
        return load_atlas(args.atlas) if args.atlas else None
    # The still is another image, of which the recording's voxels and columns tell nothing.
    return still_atlas(read_nuclei(args.still, progress=show, encoding=reading.encoding))


def _tell_of(tracking: Tracking, table: Path) -> None:
    recording, problems = tracking.recording, tracking.problems
    frames, notes = recording.frames, defaultdict(list)
    for number, nuclei in frames.items():
        for note in nuclei.notes:
            notes[note].append(number)
    for note, numbers in list(notes.items())[:MOST_NOTES]:
        where = f", frame {listed(numbers)}" * (len(numbers) < len(frames))
        tell(f"note: {recording.label}{where}: {note}")
    for number, problem in list(problems.items())[:MOST_PROBLEMS]:
        warn(f"{recording.label}: frame {number} has no tracks: {problem}")
    if more := list(problems)[MOST_PROBLEMS:]:
        warn(
            f"{recording.label}: {len(more)} more frames have no tracks ({listed(more)}); "
            f"{table.with_suffix('.frames.csv')} says why"
        )
    for warning in tracking.warnings:
        warn(f"{recording.label}: {warning}")
    assert tracking.names is not None
    titles, total = tracking.names.titles, len(recording.numbers)
    tell(
        f"{table}: {len(titles)} tracks, {sum(map(bool, titles))} of them named, through "
        f"{total - len(problems)} of {total} frames",
        result=True,
    )
