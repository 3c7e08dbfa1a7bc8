"""What the solver's benchmarks share: large problems, the authors' solver, and tables."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pylibmgm
from scipy.spatial import KDTree

import gmfusion
from napari_gmfusion import (
    Atlas,
    Nuclei,
    Settings,
    annotate,
    load_atlas,
    matching_problem,
    read_nuclei,
    template_atlas,
)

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


def large_problems(data: Path | None, folder: Path, count: int) -> dict[str, list[Path]]:
    """Write sets of problems with 558 nodes. Those of real larvae need the folder of real data."""
    sets = {"simulated": [simulated_problem(seed) for seed in range(count)]}
    if data:
        worms = [read_nuclei(path) for path in sorted((data / "l1/test").iterdir())[: 2 * count]]
        atlas = load_atlas("l1")
        sets["larva to atlas"] = [naming_problem(worm, atlas) for worm in worms[:count]]
        sets["larva to larva"] = [
            naming_problem(worm, template_atlas(other))
            for worm, other in zip(worms[:count], worms[count:], strict=True)
        ]
    paths: dict[str, list[Path]] = {name: [] for name in sets}
    for name, problems in sets.items():
        for number, problem in enumerate(problems, 1):
            paths[name].append(folder / f"{name} {number}.dd")
            gmfusion.write_dd(problem, paths[name][-1])
    return paths


def naming_problem(worm: Nuclei, atlas: Atlas) -> gmfusion.Problem:
    return matching_problem(annotate(worm, atlas, settings=Settings(ignore_names=True)), atlas)


def best_known(folder: Path) -> dict[str, float]:
    rows = (folder / "best_known.tsv").read_text().splitlines()[1:]
    return {name: float(energy) for name, energy in map(str.split, rows)}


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
