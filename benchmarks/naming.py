"""What the pairwise terms add, and what a worm costs in time and memory.

python benchmarks/naming.py pairwise FOLDER   named L1 worms, with and without pairwise costs
python benchmarks/naming.py speed FOLDER      from file to names, and a cloud ten times as large
"""

import argparse
import statistics
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from scipy.spatial.transform import Rotation

from napari_gmfusion import Annotation, Nuclei, Settings, annotate, iter_annotate, read_nuclei
from napari_gmfusion.io import worm_files
from napari_gmfusion.model import costs
from napari_gmfusion.pipeline import agreement, load_atlas, template_atlas, warm_up

BLIND = Settings(ignore_names=True)


def pairwise(files: Sequence[Path]) -> None:
    worms, atlas = [posed(read_nuclei(file)) for file in files], load_atlas("l1")
    cases = {
        "To the atlas": [(worm, atlas) for worm in worms],
        "Worm to worm": [
            (b, template_atlas(a)) for a, b in zip(worms[::2], worms[1::2], strict=False)
        ],
    }
    print("| Matching | Worms | Linear assignment alone | With pairwise terms |\n|---|---|---|---|")
    for title, jobs in cases.items():
        full = [agreement(annotate(*job, settings=BLIND)).top1 for job in jobs]
        # With no pairwise costs the problem is a linear assignment, and needs no stiff atlas.
        with patch.multiple(costs, PAIR_WEIGHT=0.0, STIFF_WEIGHT=0.0):
            linear = [agreement(annotate(*job, settings=BLIND)).top1 for job in jobs]
        print(f"| {title} | {len(jobs)} | {np.mean(linear):.3f} | {np.mean(full):.3f} |")


def speed(files: Sequence[Path]) -> None:
    atlas = load_atlas("l1")
    firsts, totals = [], []
    for file in files[:20]:
        start = time.perf_counter()
        steps = iter_annotate(read_nuclei(file), atlas, settings=BLIND)
        shown = [time.perf_counter() - start for step in steps if step.annotation]
        firsts.append(shown[0])
        totals.append(shown[-1])
    print("| From the file to | Median | Slowest |\n|---|---|---|")
    for title, times in (("First names", firsts), ("Final names", totals)):
        print(f"| {title} | {statistics.median(times):.2f} s | {max(times):.2f} s |")
    print(f"\nThe process holds {psutil.Process().memory_info().rss / 2**20:.0f} MB.\n")

    worms = [annotate(read_nuclei(file), atlas, settings=BLIND) for file in files[:20]]
    usual = cost(lambda: match(chain(worms[:1]), chain(worms[10:11])))
    large = cost(lambda: match(chain(worms[:10]), chain(worms[10:])))
    print("| Worm to worm | Time | Peak memory | Top-1 |\n|---|---|---|---|")
    for title, (seconds, peak, top1) in (("One worm", usual), ("Ten end to end", large)):
        print(f"| {title} | {seconds:.1f} s | {peak / 2**20:.0f} MB | {top1:.3f} |")
    print(f"| Ratio | {large[0] / usual[0]:.1f} | {large[1] / usual[1]:.1f} | |")


def posed(worm: Nuclei) -> Nuclei:
    return replace(worm, points=Rotation.random(rng=len(worm.label)).apply(worm.points))


def chain(worms: Sequence[Annotation]) -> Nuclei:
    """Aligned worms laid end to end, as one long animal."""
    points = np.concatenate(
        [worm.aligned + np.array([k * 125, 0, 0]) for k, worm in enumerate(worms)]
    )
    names = [f"{k} {name}" for k, worm in enumerate(worms) for name in worm.nuclei.names]
    return posed(Nuclei(points, tuple(names)))


def match(template: Nuclei, worm: Nuclei) -> float:
    return agreement(annotate(worm, template_atlas(template), settings=BLIND)).top1


def cost(job: Callable[[], float]) -> tuple[float, int, float]:
    """Seconds, peak bytes and the result. Tracing slows a run, so each takes a run of its own."""
    start = time.perf_counter()
    result = job()
    seconds = time.perf_counter() - start
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("benchmark", choices=["pairwise", "speed"])
    parser.add_argument("folder", type=Path, help="at least 20 named L1 worms")
    arguments = parser.parse_args()
    warm_up()
    {"pairwise": pairwise, "speed": speed}[arguments.benchmark](worm_files(arguments.folder))
