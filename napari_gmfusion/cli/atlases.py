"""What the commands that make an atlas have in common."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path

from napari_gmfusion.cli.flags import add_flags, options_of
from napari_gmfusion.cli.terminal import progress_bar, tell, warn
from napari_gmfusion.cli.worm_flags import reading_of, tell_of
from napari_gmfusion.cohort.training import FitOptions, cautions, read_worms
from napari_gmfusion.files import check_writable
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, build_atlas


def add_atlas_out(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=_atlas_path, required=True, metavar="PATH.npz", help="the atlas to write"
    )


def add_fitting(parser: ArgumentParser) -> None:
    add_flags(parser, "the atlas", FitOptions)


def given_worms(args: Namespace) -> tuple[list[Nuclei], bool]:
    """The worms of the command line, and whether any had to be left out."""
    reading = reading_of(args)
    check_writable(args.out)
    with progress_bar("Reading") as show:
        worms, inputs = read_worms(args.files, reading, show)
    tell_of(inputs)
    for line in cautions(worms):
        warn(line)
    return worms, bool(inputs.problems)


def build_and_save(
    args: Namespace, worms: Sequence[Nuclei], *, unnamed: bool = False, start: Atlas | None = None
) -> None:
    options = options_of(args, FitOptions)
    with progress_bar("Fitting") as show:
        built = build_atlas(
            worms,
            name=options.name or args.out.stem,
            credit=options.credit,
            unnamed=unnamed,
            features=options.features_of(worms),
            start=start,
            progress=show,
        )
    for finding in built.findings:
        warn(finding)
    origin = f"{start.name or 'the old one'} and " if start else ""
    save(built.atlas, args.out, f"from {origin}{len(worms)} worm{'s' * (len(worms) > 1)}")


def save(atlas: Atlas, path: Path, words: str) -> None:
    atlas.save(path)
    tell(f"{path}: an atlas of {len(atlas.cells)} cells, {words}", result=True)


def _atlas_path(text: str) -> Path:
    # No worm's file has this suffix, so a slip of the hand cannot replace one.
    if not text.lower().endswith(".npz"):
        raise ArgumentTypeError(f"takes a name that ends in .npz, not '{text}'")
    return Path(text)
