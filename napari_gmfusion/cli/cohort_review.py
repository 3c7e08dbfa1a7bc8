"""`gmfusion cohort review`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from napari_gmfusion.cli.display import why_no_window
from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.errors import InputError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder of results")


def run(args: Namespace) -> int:
    cohort = Cohort.open(args.folder)
    if obstacle := why_no_window():
        raise InputError(f"napari cannot open, as {obstacle}; the worms are in {cohort.summary}")

    from napari_gmfusion.widgets.launch import show_cohort

    show_cohort(cohort.root)
    return 0
