"""How often an image gives away a table that does not fit it, and how often it cries wolf.

    python benchmarks/placing.py DATA

DATA is the folder of real data. The stacks are both channels of the two real stains, and stacks
simulated from training larvae: a stain, a coarse one, and a reporter in a tenth of the nuclei.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError, warnings_in
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io import ReadOptions, read_nuclei, worm_files
from napari_gmfusion.io.images.placing import place
from napari_gmfusion.io.parts import read_volume
from napari_gmfusion.nuclei import Nuclei

Points = NDArray[np.float64]

SOURCE_VOXEL = 0.12
COARSE = Microscope(voxel_size=(0.25, 0.25, 0.6), blur=(0.18, 0.18, 0.45))
RANDOM = np.random.default_rng(0)
LIT = 0.1

TABLES: dict[str, Callable[[Points, NDArray[Any]], Points]] = {
    "Right": lambda points, last: points,
    "Right, cut to whole voxels": lambda points, last: np.floor(points),
    "Right, clicked a voxel off": lambda points, last: points + RANDOM.normal(0, 1, points.shape),
    "Right, only 20 nuclei": lambda points, last: RANDOM.permutation(points)[:20],
    "Counted from 1": lambda points, last: points + 1,
    "Planes counted from 1": lambda points, last: points + np.array([0, 0, 1]),
    "Flipped in x": lambda points, last: np.where([1, 0, 0], last - points, points),
    "Flipped in y": lambda points, last: np.where([0, 1, 0], last - points, points),
    "Flipped in z": lambda points, last: np.where([0, 0, 1], last - points, points),
    "x and y swapped": lambda points, last: points[:, [1, 0, 2]],
}


def stacks(data: Path) -> Iterator[tuple[str, Volume, Points]]:
    for path in sorted((data / "stains").glob("*.tif")):
        marked = read_nuclei(path.with_suffix(".csv")).points
        for channel in read_volume(path, ReadOptions()).channels:
            yield "Real", Volume([channel], ["stain"], (1, 1, 2)), marked
    for seed, path in enumerate(worm_files(data / "l1" / "train")[::25]):
        centres = read_nuclei(path).points * SOURCE_VOXEL
        lit = np.random.default_rng(seed).random(len(centres)) < LIT
        for kind, microscope, brightness in (
            ("Simulated stains", Microscope(), None),
            ("Simulated stains", COARSE, None),
            ("Simulated reporters", Microscope(photons=0.04), lit + 0.001),
        ):
            stack, points = render_stain(
                centres, brightness=brightness, microscope=microscope, seed=seed
            )
            yield kind, Volume([stack], ["stain"], microscope.voxel_size), points


def verdict(points: Points, image: Volume) -> str:
    try:
        notes = place(Nuclei(points), image, ReadOptions()).nuclei.notes
    except InputError:
        return "stopped"
    return "warned" if warnings_in(notes) else "passed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    counts: Counter[tuple[str, str, str]] = Counter()
    kinds: Counter[str] = Counter()
    for kind, image, points in stacks(parser.parse_args().data):
        kinds[kind] += 1
        last = np.array(image.channels[0].shape[::-1]) - 1
        counts.update((name, kind, verdict(f(points, last), image)) for name, f in TABLES.items())
    print("| Table |", " | ".join(f"{kind}, of {count}" for kind, count in kinds.items()), "|")
    print("|---" * (len(kinds) + 1) + "|")
    for name in TABLES:
        cells = (f"{counts[name, k, 'stopped']} + {counts[name, k, 'warned']}" for k in kinds)
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
