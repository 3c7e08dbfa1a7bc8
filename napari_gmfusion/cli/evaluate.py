"""`gmfusion evaluate`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from napari_gmfusion.cli import worm_flags
from napari_gmfusion.cli.flags import number
from napari_gmfusion.cli.terminal import complain, progress_bar, tell
from napari_gmfusion.cohort.failures import failure
from napari_gmfusion.cohort.images import options_for, without_images
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.cohort.pooling import Pool
from napari_gmfusion.cohort.workers import WORKER_DIED, share_out
from napari_gmfusion.io import ReadOptions, read_nuclei
from napari_gmfusion.parameters import SHARE
from napari_gmfusion.pipeline import SHIPPED_ATLASES, agreement, annotate, load_atlas
from napari_gmfusion.pipeline.settings import Settings


class Score(NamedTuple):
    compared: float
    top1: float
    top5: float
    fit: float
    mirror_odds: float


_load_once = cache(load_atlas)


def configure(parser: ArgumentParser) -> None:
    worm_flags.add_worms(parser, "named worms")
    worm_flags.add_atlas(parser)
    parser.add_argument(
        "--min-top1",
        type=partial(number, float, SHARE),
        default=0.0,
        metavar="SHARE",
        help="fail if the mean top-1 is below this",
    )
    worm_flags.add_settings(parser, without=["ignore_names"])
    worm_flags.add_workers(parser)
    worm_flags.add_reading(parser)
    parser.set_defaults(ignore_names=True)


def run(args: Namespace) -> int:
    load_atlas(args.atlas)  # A bad atlas is told of once, not for each worm.
    shipped = args.atlas.lower() in SHIPPED_ATLASES
    atlas = args.atlas if shipped else str(Path(args.atlas).absolute())
    reading = worm_flags.reading_of(args)
    settings = worm_flags.settings_of(args)
    inputs = find_worms(args.files)
    files = without_images(inputs.files, reading)
    results = _score_all(args, partial(_score, atlas, settings, reading), files)
    heard = {file: one.mirror_odds for file, one in results.items() if isinstance(one, Score)}
    if settings.mirror == "same" and heard:
        pool = Pool(list(heard.values()))
        tell(pool.summary())
        if again := [file for file, own in heard.items() if pool.mirror_for(own) != "auto"]:
            settings = replace(settings, mirror=pool.mirror_for(heard[again[0]]))
            results |= _score_all(args, partial(_score, atlas, settings, reading), again)
    scores = {file: one for file, one in results.items() if isinstance(one, Score)}
    problems = [*inputs.problems, *(one for one in results.values() if isinstance(one, str))]

    top1 = _tabulate({file: scores[file] for file in files if file in scores})
    if scores and top1 < args.min_top1:
        problems.append(f"the mean top-1 of {top1:.3f} is below {args.min_top1:g}")
    for problem in problems:
        complain(problem)
    return int(bool(problems))


def _score_all(
    args: Namespace, score: Callable[[Path], Score | str], files: list[Path]
) -> dict[Path, Score | str]:
    scores = {}
    with (
        share_out(score, files, args.workers, args.scheduler) as results,
        progress_bar(worm_flags.first_stage(args)) as show,
    ):
        for done, (file, result) in enumerate(results, start=1):
            scores[file] = result or f"{file.name}: {WORKER_DIED}"
            show(f"{done} of {len(files)} worms", done / len(files))
    return scores


def _score(atlas: str, settings: Settings, reading: ReadOptions, file: Path) -> Score | str:
    """How a worm fares, or why it cannot be scored."""
    try:
        nuclei = read_nuclei(file, **vars(options_for(file, reading)))
        if not any(nuclei.names):
            return f"{file.name}: has no names to compare with"
        annotation = annotate(nuclei, _load_once(atlas), settings=settings)
    except Exception as error:
        return failure(error, about=file)
    found = agreement(annotation)
    fit = annotation.fit
    return Score(found.compared, found.top1, found.top5, fit.score, fit.mirror_odds)


def _tabulate(scores: dict[Path, Score]) -> float:
    """Print a row for each worm and one of means, and return the mean top-1."""
    if not scores:
        return 0.0
    means = [fmean(column) for column in zip(*scores.values(), strict=True)]
    rows = [(file.name, score) for file, score in scores.items()]
    print("names  top-1  top-5    fit  worm")
    for title, (names, top1, top5, fit, _) in [*rows, (f"mean of {len(rows)}", means)]:
        tell(f"{names:5.0f}  {top1:5.3f}  {top5:5.3f}  {fit:5.2f}  {title}", result=True)
    return means[1]
