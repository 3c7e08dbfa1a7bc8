"""`gmfusion annotate`."""

from argparse import ArgumentParser, Namespace

from napari_gmfusion.cli.batch import add_batch_flags, run_batch
from napari_gmfusion.cli.worm_flags import add_atlas
from napari_gmfusion.pipeline import load_atlas


def configure(parser: ArgumentParser) -> None:
    add_atlas(parser)
    add_batch_flags(parser)


def run(args: Namespace) -> int:
    return run_batch(args, load_atlas(args.atlas))
