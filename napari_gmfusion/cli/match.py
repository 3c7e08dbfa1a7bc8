"""`gmfusion match`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from napari_gmfusion.cli.batch import add_batch_flags, run_batch
from napari_gmfusion.cli.terminal import progress_bar, tell, warn
from napari_gmfusion.cli.worm_flags import reading_of
from napari_gmfusion.cohort.training import cautions, read_template
from napari_gmfusion.errors import WARNING
from napari_gmfusion.pipeline import template_atlas


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "template", type=Path, metavar="TEMPLATE", help="the worm to match to, named or not"
    )
    add_batch_flags(parser)


def run(args: Namespace) -> int:
    with progress_bar("Reading the template") as show:
        template, apart_from = read_template(args.template, reading_of(args), show)
    for note in template.notes:
        if not note.startswith(WARNING):
            tell(f"note: {template.label}: {note}")
    for line in cautions([template]):
        warn(line)
    return run_batch(args, template_atlas(template), apart_from=apart_from)
