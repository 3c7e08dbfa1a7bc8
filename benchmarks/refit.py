"""Whether a refit to a few worms harms, or helps, on worms that neither atlas has seen.

python benchmarks/refit.py FOLDER [--old 40] [--draws 2]

The named worms under FOLDER are shuffled and split in three. The first part makes the old atlas.
The next 16 are a cohort: they are named blindly by it, nobody reviews them, and the atlas is
refitted to the first 1, 2, 4 and 16, as `gmfusion cohort refit` would. The rest are the judges.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_gmfusion import Atlas, Nuclei, Settings, annotate, build_atlas, read_nuclei
from napari_gmfusion.cohort.corrections import MIN_FIT, trusted_names
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.pipeline import agreement

BLIND = Settings(ignore_names=True)
SIZES = (1, 2, 4, 16)


def scores(atlas: Atlas, worms: Sequence[Nuclei]) -> list[float]:
    return [agreement(annotate(worm, atlas, settings=BLIND)).top1 for worm in worms]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--old", type=int, default=40, help="worms in the old atlas")
    parser.add_argument("--judges", type=int, default=30)
    parser.add_argument("--draws", type=int, default=2, help="how many shuffles")
    args = parser.parse_args()
    files = [file for file in find_worms([args.folder]).files if file.suffix != ".tsv"]
    worms = [read_nuclei(file) for file in files if not file.name.startswith("published")]
    results: dict[int, list[float]] = {size: [] for size in (0, *SIZES)}
    for draw in range(args.draws):
        order = [worms[k] for k in np.random.default_rng(draw).permutation(len(worms))]
        old = build_atlas(order[: args.old], features=COLOURS).atlas
        cohort, judges = order[args.old :][: SIZES[-1]], order[args.old + SIZES[-1] :]
        named = [annotate(worm, old, settings=BLIND) for worm in cohort]
        trusted = [trusted_names(found) for found in named if found.fit.score >= MIN_FIT]
        for size, shares in results.items():
            atlas = build_atlas(trusted[:size], start=old).atlas if size else old
            assert atlas.cells == old.cells
            shares += scores(atlas, judges[: args.judges])
    print("| Worms added | Top-1 | Change ± standard error | Worst worm's change |")
    print("|---|---|---|---|")
    for size, shares in results.items():
        change = np.subtract(shares, results[0])
        error = change.std() / np.sqrt(len(change))
        figures = f"{np.mean(shares):.4f} | {change.mean():+.4f} ± {error:.4f}"
        print(f"| {size} | {figures} | {change.min():+.3f} |")


if __name__ == "__main__":
    main()
