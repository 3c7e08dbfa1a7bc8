"""`gmfusion cohort refit`."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from napari_gmfusion.cli import atlases
from napari_gmfusion.cli.flags import number
from napari_gmfusion.cli.terminal import progress_bar, warn
from napari_gmfusion.cohort.corrections import (
    MIN_CONFIDENCE,
    bring_up_to_date,
    mixed_atlases,
    none_marked_done,
    trusted_worms,
    usual_atlas,
)
from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.files import check_writable
from napari_gmfusion.parameters import SHARE


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder of results")
    atlases.add_atlas_out(parser)
    parser.add_argument(
        "--min-confidence",
        type=partial(number, float, SHARE),
        default=MIN_CONFIDENCE,
        metavar="P",
        help="use a predicted name only if it is at least this sure (default: %(default)s)",
    )
    parser.add_argument(
        "--reviewed-only",
        action="store_true",
        help="leave out the worms that are not marked as done",
    )
    atlases.add_fitting(parser)


def run(args: Namespace) -> int:
    cohort = Cohort.open(args.folder)
    check_writable(args.out)
    with progress_bar("Taking in corrections"):
        problems = bring_up_to_date(cohort) + mixed_atlases(cohort)
        for problem in problems + none_marked_done(cohort) * args.reviewed_only:
            warn(problem)
        worms = trusted_worms(
            cohort, min_confidence=args.min_confidence, reviewed_only=args.reviewed_only
        )
    atlases.build_and_save(args, worms, start=usual_atlas(cohort))
    return 0
