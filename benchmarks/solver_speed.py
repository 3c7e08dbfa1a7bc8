"""The default method: against pylibmgm, its proofs, its scaling and its first run.

python benchmarks/solver_speed.py DATA                every table
python benchmarks/solver_speed.py DATA --only scaling one of them

docs/development.md says what the folder DATA holds. Without it, problems are simulated.
"""

import argparse
import lzma
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
import pylibmgm
from solver_common import best_known, large_problems, peer_runs, print_table, simulated_problem

import gmfusion
from gmfusion.generators.default import PATIENCE

SEEDS = 1, 2, 3
TOLERANCE = 1e-6  # of an energy
PUBLISHED_ROUNDING = 1e-5
SIZES = 558, 5580


def seconds(function: Callable[..., Any], *args: Any, **kwargs: Any) -> float:
    began = time.perf_counter()
    function(*args, **kwargs)
    return time.perf_counter() - began


def race(model: pylibmgm.GmModel, problem: gmfusion.Problem, seed: int) -> tuple[float, float]:
    """Return how soon pylibmgm reaches the energy of its longest run, and how soon we do."""
    runs = peer_runs(model, seed)
    target = runs[-1][1] + TOLERANCE * abs(runs[-1][1])
    ours = seconds(gmfusion.solve, problem, target=target, time_limit=60, seed=seed)
    return min(taken for taken, energy in runs if energy <= target), ours


def peer(data: Path | None, folder: Path) -> None:
    sets: dict[str, list[Path]] = {}
    best = {}
    for name, energy in best_known(data / "matching").items() if data else ():
        path = folder / name.replace("/", "-").removesuffix(".xz")  # pylibmgm reads plain text
        path.write_bytes(lzma.decompress((data / "matching" / name).read_bytes()))
        sets.setdefault(name.partition("/")[0], []).append(path)
        best[path] = energy + PUBLISHED_ROUNDING
    rows = []
    for name, paths in (sets | large_problems(data, folder, count=3)).items():
        times, ratios, results = [], [], []
        for path in paths:
            model, problem = pylibmgm.io.parse_dd_file_gm(path), gmfusion.read_dd(path)
            results.append(gmfusion.solve(gmfusion.read_dd(path)))
            races = [race(model, problem, seed) for seed in SEEDS]
            ratios.append(median(theirs / ours for theirs, ours in races))
            times += races
            if results[-1].energy > best.get(path, np.inf):
                print(f"{path.stem} missed its best known energy.")
        rows.append(
            [name, str(len(paths))]
            + [f"{1e3 * taken:.2f}" for taken in np.median(times, axis=0)]
            + [f"{geometric_mean(ratios):.1f}", f"{min(ratios):.1f}"]
            + [str(sum(result.status == "optimal" for result in results))]
            + [f"{max(result.gap / abs(result.energy) for result in results):.2%}"]
        )
    header = ["Set", "Problems", "pylibmgm, ms", "gmfusion, ms", "Speed-up", "Least"]
    print_table([*header, "Proved in 1 s", "Widest gap"], rows)


def scaling(data: Path | None, folder: Path) -> None:
    def iteration(problem: gmfusion.Problem, count: int, threads: int) -> float:
        clock = time.thread_time if threads == 1 else time.perf_counter
        began = clock()
        result = gmfusion.solve(problem, iterations=count, time_limit=None, threads=threads)
        return 1e3 * (clock() - began) / result.iterations

    def least_times(seed: int) -> np.ndarray:
        """Return a row for each size. They take turns, so that both meet the same load."""
        problems = [simulated_problem(seed, n) for n in SIZES]
        repeats = [
            [[iteration(problem, *run) for run in runs.values()] for problem in problems]
            for _ in range(3)
        ]
        return np.min(repeats, axis=0)

    def memory(n: int) -> float:
        tracemalloc.start()
        problem = simulated_problem(0, n)
        tracemalloc.reset_peak()
        gmfusion.solve(problem, iterations=2, time_limit=None)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    runs = {
        f"An iteration of the first {PATIENCE}, ms": (PATIENCE, 1),
        "An iteration of the first 20, ms": (20, 1),
        "The same on two threads, ms": (20, 2),
    }
    times = [least_times(seed) for seed in range(5)]
    figures = dict(zip(runs, np.mean(times, axis=0).T, strict=True))
    figures["Memory, MB"] = np.array([memory(n) for n in SIZES])
    rows = [[name, *(f"{x:.1f}" for x in (*row, row[1] / row[0]))] for name, row in figures.items()]
    print_table(["Measure", *(f"{n:,} nodes" for n in SIZES), "Ratio"], rows)


def start_up(data: Path | None, folder: Path) -> None:
    rows = []
    for number, (purpose, script) in enumerate(
        {
            "Naming a worm": "from napari_gmfusion.pipeline import warm_up",
            "The default method, whole": "from gmfusion import warm_up",
        }.items()
    ):
        timed = "import time; t = time.process_time(); warm_up(); print(time.process_time() - t)"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / f"cache{number}")}
        command = [sys.executable, "-c", f"{script}; {timed}"]
        run = partial(subprocess.check_output, command, env=environment)
        rows.append([purpose, f"{float(run()):.1f}", f"{float(run()):.1f}"])
    print_table(["Kernels for", "First run, CPU s", "Later runs, CPU s"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (peer, scaling, start_up)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="the folder of real data")
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    args = parser.parse_args()
    gmfusion.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        for name in args.only:
            tables[name](args.data, Path(folder))


if __name__ == "__main__":
    main()
