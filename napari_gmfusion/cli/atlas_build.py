"""`gmfusion atlas build`."""

from argparse import ArgumentParser, Namespace

from napari_gmfusion.cli import atlases, worm_flags


def configure(parser: ArgumentParser) -> None:
    worm_flags.add_worms(parser, "at least three worms, wholly or partly named")
    atlases.add_atlas_out(parser)
    parser.add_argument(
        "--unnamed",
        action="store_true",
        help="learn the cells from the worms alone; any named ones then lend their names",
    )
    atlases.add_fitting(parser)
    worm_flags.add_reading(parser)


def run(args: Namespace) -> int:
    worms, incomplete = atlases.given_worms(args)
    atlases.build_and_save(args, worms, unnamed=args.unnamed)
    return int(incomplete)
