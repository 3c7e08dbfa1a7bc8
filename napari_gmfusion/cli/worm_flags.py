"""The flags of the commands that read and name worms, and what they add up to."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from functools import partial
from pathlib import Path

from napari_gmfusion.cli.flags import add_flags, number, options_of
from napari_gmfusion.cli.terminal import complain, tell
from napari_gmfusion.cohort.inputs import Inputs
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.io.cell_lists import listed_cells
from napari_gmfusion.method import Method
from napari_gmfusion.parameters import COUNT, parameters
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Settings


def add_worms(parser: ArgumentParser, words: str = "worms") -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help=f"{words}, or folders of them"
    )


def tell_of(inputs: Inputs) -> None:
    for note in inputs.notes:
        tell(f"note: {note}")
    for problem in inputs.problems:
        complain(problem)


def add_atlas(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--atlas",
        default="l1",
        metavar="ATLAS",
        help=f"{', '.join(SHIPPED_ATLASES)} or an atlas's .npz file (default: %(default)s)",
    )


def add_settings(parser: ArgumentParser, *, without: Collection[str] = ()) -> None:
    add_flags(parser, "naming", Settings, without=[*parameters(Method), *without])
    add_flags(parser, "solver", Method)


def settings_of(args: Namespace) -> Settings:
    return options_of(args, Settings, cells=listed_cells(args.cells or ()))


def add_workers(parser: ArgumentParser, things: str = "worms") -> None:
    group = parser.add_argument_group(f"many {things}").add_mutually_exclusive_group()
    group.add_argument(
        "--workers",
        type=partial(number, int, COUNT),
        metavar="N",
        help=f"processes that share the {things} (default: one a core)",
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster of this scheduler"
    )


def first_stage(args: Namespace) -> str:
    """What the progress bar says until the first worm is done."""
    if args.scheduler:
        return "Waiting for the cluster's workers"
    return "Starting (the first run compiles for a while)"


def add_reading(parser: ArgumentParser) -> None:
    add_flags(parser, "reading, where a file leaves it open", ReadOptions)


def reading_of(args: Namespace) -> ReadOptions:
    return options_of(args, ReadOptions)
