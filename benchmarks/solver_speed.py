"""The default method's speed: against pylibmgm, on two threads, at scale, and from a cold start."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean, median
from typing import Any

import pylibmgm
from solver_common import peer_runs, print_table, simulated_files, simulated_problem

import gmfusion

Rows = Iterator[list[str]]
SEEDS = range(5)


def seconds(function: Callable[..., Any], *args: Any, **kwargs: Any) -> float:
    began = time.perf_counter()
    function(*args, **kwargs)
    return time.perf_counter() - began


def race(paths: list[Path]) -> None:
    """Time how soon we reach the energy of pylibmgm's longest run, and how soon it did itself."""
    rows, ratios, misses = [], [], 0
    for path in paths:
        began = time.perf_counter()
        model = pylibmgm.io.parse_dd_file_gm(path)
        between = time.perf_counter()
        problem = gmfusion.read_dd(path)
        reading = (between - began) / (time.perf_counter() - between)

        runs = peer_runs(model, seed=1)
        target = runs[-1][1] + 1e-6 * abs(runs[-1][1])
        theirs = min(taken for taken, energy in runs if energy <= target)
        times = []
        for seed in SEEDS:
            began = time.perf_counter()
            result = gmfusion.solve(problem, target=target, time_limit=theirs, seed=seed)
            times.append(time.perf_counter() - began)
            misses += result.energy > target
        ours = median(times)

        run = partial(seconds, gmfusion.solve, problem, iterations=30, time_limit=None)
        threads = median(run(seed=seed) / run(seed=seed, threads=2) for seed in SEEDS)
        final = gmfusion.solve(problem)
        ratios.append((theirs / ours, threads, reading))
        rows.append(
            [path.stem, f"{1e3 * theirs:.0f}", f"{1e3 * ours:.1f}"]
            + [f"{ratio:.{digits}f}" for ratio, digits in zip(ratios[-1], (0, 2, 1), strict=True)]
            + [f"{runs[-1][1]:.1f}", f"{final.energy:.1f}", f"{final.gap / abs(final.energy):.2%}"]
        )
    speed, threads, reading = map(geometric_mean, zip(*ratios, strict=True))
    rows.append(
        ["geometric mean", "", "", f"{speed:.0f}", f"{threads:.2f}", f"{reading:.1f}"] + 3 * [""]
    )
    header = ["Problem", "pylibmgm, ms", "gmfusion, ms", "Speed-up", "2 threads over 1"]
    header += ["Reading speed-up", "pylibmgm's energy", "Energy at 1 s", "Gap at 1 s"]
    print_table(header, rows)
    print(f"{misses} of {len(paths) * len(SEEDS)} runs missed pylibmgm's energy.\n")


def published(folder: Path) -> Rows:
    """Solve the problems that `best_known.tsv` lists, until their best known energy or 1 s."""
    times, reached = [], 0
    for line in (folder / "best_known.tsv").read_text().splitlines()[1:]:
        name, best = line.split()
        problem, target = gmfusion.read_dd(folder / name), float(best) + 1e-5
        results = [gmfusion.solve(problem, target=target, seed=seed) for seed in SEEDS]
        reached += all(result.energy <= target for result in results)
        times += [result.seconds for result in results]
    count = len(times) // len(SEEDS)
    yield [
        f"Published problems at their best known energy, {len(SEEDS)} seeds each",
        f"{reached} of {count}",
    ]
    yield [
        "Time to it: median, longest",
        f"{1e3 * median(times):.1f} ms, {1e3 * max(times):.0f} ms",
    ]


def scaling() -> Rows:
    def memory(n: int) -> int:
        tracemalloc.start()
        problem = simulated_problem(0, n)
        tracemalloc.reset_peak()
        gmfusion.solve(problem, iterations=2, time_limit=None)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    def iteration(seed: int, n: int) -> float:
        result = gmfusion.solve(simulated_problem(seed, n), iterations=20, time_limit=None)
        return result.seconds / result.iterations

    sizes = 558, 5580
    times = [[iteration(seed, n) for n in sizes] for seed in SEEDS]
    small, large = map(fmean, zip(*times, strict=True))
    change = "558 to 5,580 simulated nodes"
    yield [
        f"An iteration, {change}",
        f"{1e3 * small:.1f} to {1e3 * large:.1f} ms, {large / small:.1f} times",
    ]
    small, large = (memory(n) / 1e6 for n in sizes)
    yield [f"Memory, {change}", f"{small:.0f} to {large:.0f} MB, {large / small:.1f} times"]


def start_up(folder: str) -> Rows:
    path = Path(folder, "small.dd")
    gmfusion.write_dd(simulated_problem(0, n=50), path)
    command = [Path(sys.executable).with_name("gmfusion"), "solve", path]
    run = partial(subprocess.run, command, check=True, capture_output=True)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
    for state in ("first run, which compiles", "later runs"):
        yield [f"`gmfusion solve` on 50 nodes, {state}", f"{seconds(run, env=environment):.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=".dd files (default: simulated ones)")
    parser.add_argument("--published", type=Path, help="a folder that has best_known.tsv")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = args.files or simulated_files(folder)
        gmfusion.solve(gmfusion.read_dd(paths[0]), iterations=1)
        race(paths)
        rows = [
            *(published(args.published) if args.published else ()),
            *scaling(),
            *start_up(folder),
        ]
    print_table(["Measure", "Result"], rows)


if __name__ == "__main__":
    main()
