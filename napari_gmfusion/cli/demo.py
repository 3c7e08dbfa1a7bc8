"""`gmfusion demo`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from napari_gmfusion.cli.display import why_no_window
from napari_gmfusion.cli.terminal import progress_bar, tell
from napari_gmfusion.io import write_labelling
from napari_gmfusion.pipeline import agreement, iter_annotate, load_atlas
from napari_gmfusion.pipeline.settings import Settings
from napari_gmfusion.samples import simulated_worm


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where the names go if no window can open (default: this folder)",
    )


def run(args: Namespace) -> int:
    if obstacle := why_no_window():
        tell(f"napari cannot open, as {obstacle}, so the names go to a file instead.")
        _name_to_file(args.out)
    else:
        from napari_gmfusion.widgets.launch import show_demo

        show_demo()
    return 0


def _name_to_file(folder: Path) -> None:
    worm, settings = simulated_worm(), Settings(ignore_names=True)
    with progress_bar("Starting") as show:
        for step in iter_annotate(worm, load_atlas("l1"), settings=settings):
            show(step.stage, step.fraction)
    assert step.annotation is not None
    path, number = folder / "gmfusion-demo.csv", 1
    while path.exists():
        number += 1
        path = folder / f"gmfusion-demo-{number}.csv"
    write_labelling(step.annotation.labelling(), path)
    right = agreement(step.annotation).top1
    tell(f"{path}: {len(worm)} nuclei of a simulated worm, {right:.1%} named rightly", result=True)
