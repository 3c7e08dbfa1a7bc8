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
from napari_gmfusion.cli.terminal import complain, progress_bar, tell, warn
from napari_gmfusion.cohort.images import options_for, without_images
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.cohort.pooling import Pool
from napari_gmfusion.cohort.training import cautions
from napari_gmfusion.cohort.workers import WORKER_DIED, share_out
from napari_gmfusion.errors import explain
from napari_gmfusion.io import ReadOptions, read_nuclei
from napari_gmfusion.parameters import SHARE
from napari_gmfusion.pipeline import SHIPPED_ATLASES, agreement, annotate, load_atlas
from napari_gmfusion.pipeline.settings import Settings


class Score(NamedTuple):
    figures: tuple[float, float, float, float]
    """The names compared, top-1, top-5 and the fit."""
    mirror_odds: float
    cautions: list[str]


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
    reading, settings = worm_flags.reading_of(args), worm_flags.settings_of(args)
    inputs = find_worms(args.files)
    worm_flags.tell_of(inputs)
    files = without_images(inputs.files, reading)
    scores = _score_all(args, partial(_score, atlas, settings, reading), files)
    if settings.mirror == "same" and scores:
        pool = Pool([score.mirror_odds for score in scores.values()])
        tell(pool.summary())
        if again := [
            file for file in scores if pool.mirror_for(scores[file].mirror_odds) != "auto"
        ]:
            by_that_hand = partial(_score, atlas, replace(settings, mirror=pool.hand), reading)
            scores = {file: score for file, score in scores.items() if file not in again}
            scores |= _score_all(args, by_that_hand, again)
    if not scores:
        return 1
    top1 = _tabulate({file: scores[file] for file in files if file in scores})
    if top1 < args.min_top1:
        complain(f"the mean top-1 of {top1:.3f} is below {args.min_top1:g}")
    return int(top1 < args.min_top1 or len(scores) < len(files) or bool(inputs.problems))


def _score_all(
    args: Namespace, score: Callable[[Path], Score | str], files: list[Path]
) -> dict[Path, Score]:
    """The scores of those that have one. The others are complained of."""
    scores = {}
    with (
        share_out(score, files, args.workers, args.scheduler) as results,
        progress_bar(worm_flags.first_stage(args)) as show,
    ):
        for done, (file, result) in enumerate(results, start=1):
            if isinstance(result, Score):
                scores[file] = result
            else:
                complain(result or f"{file.name}: {WORKER_DIED}")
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
        return explain(error, about=file)
    found, fit = agreement(annotation), annotation.fit
    figures = (found.compared, found.top1, found.top5, fit.score)
    return Score(figures, fit.mirror_odds, cautions([nuclei]))


def _tabulate(scores: dict[Path, Score]) -> float:
    """Print a row for each worm and one of means, and return the mean top-1."""
    rows = [(file.name, score.figures) for file, score in scores.items()]
    means = [fmean(column) for column in zip(*(figures for _, figures in rows), strict=True)]
    print("names  top-1  top-5    fit  worm")
    for title, (names, top1, top5, fit) in [*rows, (f"mean of {len(rows)}", means)]:
        tell(f"{names:5.0f}  {top1:5.3f}  {top5:5.3f}  {fit:5.2f}  {title}", result=True)
    for score in scores.values():
        for line in score.cautions:
            warn(line)
    return means[1]
