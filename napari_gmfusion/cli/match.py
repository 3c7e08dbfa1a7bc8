"""`gmfusion match`."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_gmfusion.cli.batch import add_batch_flags, run_batch
from napari_gmfusion.cli.terminal import progress_bar, tell
from napari_gmfusion.cli.worm_flags import reading_of
from napari_gmfusion.cohort.images import options_for
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import read_nuclei
from napari_gmfusion.pipeline import template_atlas


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "template", type=Path, metavar="TEMPLATE", help="the worm to match to, named or not"
    )
    add_batch_flags(parser)


def run(args: Namespace) -> int:
    reading = reading_of(args)
    # A single image is the other worm's. A folder of images may hold one of the template.
    own = replace(reading, image=None)
    if reading.image and reading.image.is_dir():
        with suppress(InputError):
            own = options_for(args.template, reading)
    with progress_bar("Reading the template") as show:
        template = read_nuclei(args.template, progress=show, **vars(own))
    for note in template.notes:
        tell(f"note: {template.label}: {note}")
    apart_from = [args.template, *filter(None, [own.image])]
    return run_batch(args, template_atlas(template), apart_from=apart_from)
