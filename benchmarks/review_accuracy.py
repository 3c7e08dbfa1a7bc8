"""Accuracy against decisions made, with a simulated reviewer who knows the true names.

python benchmarks/review_accuracy.py FOLDER [--plot FILE.png]    a folder of named L1 worms

The reviewer always takes the first nucleus of the queue and gives it its true name.
Worm to worm, each worm's template is the next one in the folder.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.io import read_nuclei, worm_files
from napari_gmfusion.pipeline import Settings, agreement, load_atlas, template_atlas
from napari_gmfusion.review import Review
from napari_gmfusion.review.queue import queue

DECISIONS = {"Atlas": 20, "Worm to worm": 80}
WORMS = {"Atlas": 20, "Worm to worm": 5}
COLUMNS = (0, 5, 10, 20, 40, 80)


def accuracies(start: Review, decisions: int, *, solving: bool) -> list[float]:
    """The share of right names before any decision, and after each."""
    review = Review(
        start.nuclei, start.atlas, settings=start.settings, annotation=start.state.solved
    )
    curve = [agreement(review.annotation).top1]
    nucleus = queue(review.annotation)[0]
    for _ in range(decisions):
        review.confirm(nucleus, review.nuclei.names[review.state.rows[nucleus]])
        nucleus = queue(review.annotation)[0]  # as in the widget, which goes on at once
        if solving:
            review.solve()
        curve.append(agreement(review.annotation).top1)
    return curve


def plot(curves: dict[tuple[str, bool], NDArray[np.float64]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, mode in zip(figure.subplots(1, 2), DECISIONS, strict=True):
        axes.plot(100 * curves[mode, True], color="#0072b2", label="solving again")
        axes.plot(100 * curves[mode, False], "--", color="#d55e00", label="not solving again")
        axes.set(title=mode, xlabel="decisions", ylabel="right names, %")
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--worms", type=int, help="how many, for both modes")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()

    files, curves = worm_files(arguments.folder), {}
    print("| Decisions | Worms |", " | ".join(map(str, COLUMNS)), "|")
    print("|---" * (2 + len(COLUMNS)) + "|")
    for mode, decisions in DECISIONS.items():
        count = min(arguments.worms or WORMS[mode], len(files) - 1)
        runs: dict[bool, list[list[float]]] = {True: [], False: []}
        for place in np.linspace(0, len(files) - 2, count).astype(int):
            worm, template = map(read_nuclei, files[place : place + 2])
            atlas = load_atlas("l1") if mode == "Atlas" else template_atlas(template)
            review = Review(worm, atlas, settings=Settings(ignore_names=True))
            review.solve()
            for solving, found in runs.items():
                found.append(accuracies(review, decisions, solving=solving))
        for solving, found in runs.items():
            curve = curves[mode, solving] = np.mean(found, axis=0)
            cells = [f"{100 * curve[made]:.1f}" if made <= decisions else "" for made in COLUMNS]
            title = f"{mode}, {'' if solving else 'not '}solving again"
            print("|", title, "|", count, "|", " | ".join(cells), "|", flush=True)
    if arguments.plot:
        plot(curves, arguments.plot)


if __name__ == "__main__":
    main()
