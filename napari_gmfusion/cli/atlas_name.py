"""`gmfusion atlas name`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from napari_gmfusion.cli import atlases, worm_flags
from napari_gmfusion.cli.terminal import progress_bar
from napari_gmfusion.files import spare_inputs
from napari_gmfusion.pipeline import load_atlas, name_cells


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("atlas", metavar="ATLAS", help="the .npz file of an unnamed atlas")
    worm_flags.add_worms(parser, "named worms")
    atlases.add_atlas_out(parser)
    worm_flags.add_reading(parser)


def run(args: Namespace) -> int:
    spare_inputs(args.out, [Path(args.atlas)])
    atlas = load_atlas(args.atlas)
    worms, incomplete = atlases.given_worms(args)
    with progress_bar("Naming the cells"):
        named = name_cells(atlas, worms)
    renamed = len(set(named.cells) - set(atlas.cells))
    atlases.save(named, args.out, f"{renamed} of them newly named")
    return int(incomplete)
