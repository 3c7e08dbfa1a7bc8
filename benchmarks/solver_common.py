"""What the solver's benchmarks share: simulated problems, the authors' solver, and tables."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pylibmgm
from scipy.spatial import KDTree

import gmfusion

BATCHES = (1, 2, 4, 10, 30)
"""The lengths of pylibmgm's runs. It reports no progress, so each point takes a run of its own."""


def simulated_problem(seed: int, n: int = 558, k: int = 20) -> gmfusion.Problem:
    """Match points in a long box to a warped, noisy copy. Nodes come in no spatial order."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 3)) * (n / 25, 5, 5)
    copy = rng.permutation(points + 0.4 * np.sin(points[:, ::-1]) + rng.normal(0, 0.3, (n, 3)))
    distance, candidates = KDTree(copy).query(points, k)
    nearest = KDTree(points).query(points, 8)[1][:, 1:]
    edges = np.unique(np.sort(np.c_[np.arange(n).repeat(7), nearest.ravel()]), axis=0)
    shift = (copy[candidates] - points[:, None]).astype(np.float32)
    pairwise = np.square(shift[edges[:, 0], :, None] - shift[edges[:, 1], None]).sum(-1)
    return gmfusion.Problem.from_blocks(candidates, 4 * distance**2 - 150, edges, 5 * pairwise)


def simulated_files(folder: str, count: int = 2) -> list[Path]:
    paths = [Path(folder, f"simulated{seed}.dd") for seed in range(count)]
    for seed, path in enumerate(paths):
        gmfusion.write_dd(simulated_problem(seed), path)
    return paths


def peer_runs(model: pylibmgm.GmModel, seed: int) -> list[tuple[float, float]]:
    """Return the seconds and energy of pylibmgm's runs, its set-up not counted."""
    runs = []
    for batches in BATCHES:
        pylibmgm.QAPSolver.libmpopt_seed = seed
        solver = pylibmgm.QAPSolver(model)
        solver.stopping_criteria.max_batches = batches
        solver.stopping_criteria.k = 10**6
        began = time.perf_counter()
        solution = solver.run()
        runs.append((time.perf_counter() - began, solution.evaluate()))
    return runs


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")
    print(flush=True)
