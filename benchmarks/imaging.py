"""From a raw stain to names, on stacks simulated from the nuclei of real L1 larvae.

    python benchmarks/imaging.py FOLDER [--worms N]

FOLDER holds named worms as .apo or .ano.ano.txt. Each stack is saved as a TIFF and given to
`gmfusion annotate` in a process of its own, whose CPU time and peak memory are reported.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.io import read_nuclei, worm_files
from napari_gmfusion.nuclei import Nuclei, name_key

# Lengths are in micrometres. The worms' files state no voxel size.
SOURCE_VOXEL = 0.12
FOUND_WITHIN = 0.8
USUAL_DIAMETER = 1.6


class Case(NamedTuple):
    microscope: Microscope = Microscope()
    own_sizes: bool = False
    subtracted: int = 0
    size_given: bool = True


CASES = {
    "sizes by the room each nucleus has": Case(),
    "sizes from the worm's file": Case(own_sizes=True),
    "a quarter of the light": Case(Microscope(photons=10)),
    "coarser voxels, wider blur": Case(
        Microscope(voxel_size=(0.25, 0.25, 0.6), blur=(0.18, 0.18, 0.45))
    ),
    "background subtracted, no size given": Case(subtracted=108, size_given=False),
    "sizes from the worm's file, no size given": Case(own_sizes=True, size_given=False),
}


def simulate(worm: Nuclei, case: Case, seed: int, path: Path) -> tuple[NDArray[np.float64], float]:
    """Save a stack, and return the true centres in it and the diameter that a user would give."""
    radii, microscope = None, case.microscope
    # The files' intensities are not used: in many worms they are near zero for a quarter of the
    # nuclei, as a reporter's are and no stain's.
    if case.own_sizes:
        radii = SOURCE_VOXEL * np.cbrt(worm.columns["volume"] * 0.75 / np.pi)
    stack, centres = render_stain(
        worm.points * SOURCE_VOXEL,
        radii=radii,
        microscope=microscope,
        seed=seed,
    )
    stack -= np.minimum(stack, case.subtracted)
    x, y, z = microscope.voxel_size
    metadata = {"axes": "ZYX", "spacing": z, "unit": "um"}
    tifffile.imwrite(path, stack, imagej=True, resolution=(1 / x, 1 / y), metadata=metadata)
    diameter = USUAL_DIAMETER if radii is None else round(2 * float(np.median(radii)), 1)
    return centres * microscope.voxel_size, diameter


def annotate(path: Path, diameter: float | None, out: Path) -> tuple[Nuclei, float, float]:
    """The command's result, its CPU seconds and its peak gigabytes."""
    command = [sys.executable, "-m", "napari_gmfusion.cli", "annotate", str(path)]
    command += ["--atlas", "l1", "--out", str(out)]
    command += ["--nucleus-size", str(diameter)] if diameter else []
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read().decode())
    gigabytes = usage.ru_maxrss / 1024 ** (3 if sys.platform == "darwin" else 2)
    return read_nuclei(out / f"{path.stem}.csv"), usage.ru_utime + usage.ru_stime, gigabytes


def score(found: Nuclei, centres: NDArray[np.float64], worm: Nuclei) -> tuple[float, float]:
    """Detection F1, and the share of all true nuclei that are found and rightly named."""
    distance = np.minimum(cdist(found.positions, centres), FOUND_WITHIN)
    pairs = zip(*linear_sum_assignment(distance), strict=True)
    hits = [(here, there) for here, there in pairs if distance[here, there] < FOUND_WITHIN]
    right = sum(name_key(found.names[here]) == name_key(worm.names[there]) for here, there in hits)
    return 2 * len(hits) / (len(found) + len(worm)), right / len(worm)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--worms", type=int, default=5, help="how many, spread over the folder")
    args = parser.parse_args()
    files = worm_files(args.folder)
    worms = [read_nuclei(path) for path in files[:: max(len(files) // args.worms, 1)][: args.worms]]
    print("| Simulated stack | F1 (worst) | Rightly named (worst) | CPU time | Peak memory |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for number, (title, case) in enumerate(CASES.items()):
            results = []
            for seed, worm in enumerate(worms):
                path = Path(scratch) / f"stack-{number}-{seed}.tif"
                centres, diameter = simulate(worm, case, seed, path)
                given = diameter if case.size_given else None
                found, seconds, gigabytes = annotate(path, given, Path(scratch) / path.stem)
                results.append((*score(found, centres, worm), seconds, gigabytes))
            f1, named, times, memory = np.array(results).T
            print(
                f"| {title} | {f1.mean():.3f} ({f1.min():.3f}) "
                f"| {named.mean():.3f} ({named.min():.3f}) "
                f"| {np.median(times):.0f} s | {memory.max():.1f} GB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
