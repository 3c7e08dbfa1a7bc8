"""The flags of the commands that read and name worms, and what they add up to."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields
from pathlib import Path

from napari_gmfusion.cli import numbers
from napari_gmfusion.cli.solver_flags import add_solver_flags
from napari_gmfusion.cli.terminal import UsageError
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ROLES, ReadOptions
from napari_gmfusion.pipeline import SHIPPED_ATLASES
from napari_gmfusion.pipeline.settings import Settings


def add_worms(parser: ArgumentParser, words: str = "worms") -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help=f"{words}, or folders of them"
    )


def add_atlas(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--atlas",
        default="l1",
        metavar="ATLAS",
        help=f"{', '.join(SHIPPED_ATLASES)} or an atlas's .npz file (default: %(default)s)",
    )


def add_settings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--mirror",
        choices=("auto", "no", "yes"),
        default=Settings.mirror,
        help="whether the worms are mirror images of the atlas or template (default: %(default)s)",
    )
    add_solver_flags(parser, iterations=Settings.iterations)


def settings_of(args: Namespace) -> Settings:
    known = {entry.name for entry in fields(Settings)}
    return Settings(**{key: value for key, value in vars(args).items() if key in known})


def add_workers(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("many worms").add_mutually_exclusive_group()
    group.add_argument(
        "--workers", type=numbers.count, metavar="N", help="worms at a time (default: one a core)"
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
    add = parser.add_argument_group("reading, where a file leaves it open").add_argument
    add(
        "--voxel-size",
        nargs=3,
        type=numbers.number,
        metavar=("X", "Y", "Z"),
        help="the size of a voxel, for inputs in voxels; it overrides an image's own",
    )
    add(
        "--column",
        action="append",
        dest="columns",
        type=_role_and_title,
        metavar="ROLE=TITLE",
        help=f"the column, by title or number from 1, that is {', '.join(ROLES)}; "
        "'none' if there is none; may be repeated",
    )
    add("--axes", metavar="ORDER", help="of untitled coordinates or of an image: zyx, zcyx")
    add("--frame", type=int, metavar="N", help="the time point, where there are several")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1252")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--kind", choices=("labels", "stain"), help="an image is a segmentation, or a raw stain")
    add(
        "--nucleus-size",
        type=numbers.number,
        metavar="DIAMETER",
        help="of a typical nucleus in a raw stain, in the unit of the voxel size",
    )
    add("--channel", type=numbers.count, metavar="N", help="the channel that shows all nuclei")
    add(
        "--colours",
        nargs=3,
        type=numbers.count,
        metavar=("R", "G", "B"),
        help="the channels that are NeuroPAL's red, green and blue",
    )
    add(
        "--image",
        type=Path,
        metavar="PATH",
        help="an image in which to measure the nuclei, or a folder with one named after each worm",
    )


def reading_of(args: Namespace) -> ReadOptions:
    given = {entry.name: getattr(args, entry.name) for entry in fields(ReadOptions)}
    given["columns"] = args.columns and dict(args.columns)
    try:
        return ReadOptions(**given)
    except InputError as error:
        raise UsageError(str(error)) from error


def _role_and_title(text: str) -> tuple[str, str]:
    role, equals, title = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"takes ROLE=TITLE, such as x=centroid-2, not '{text}'")
    return role.strip().lower(), title
