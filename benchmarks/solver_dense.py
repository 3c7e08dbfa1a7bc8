"""Dense, complete problems: a second of the solver beside a second of SciPy's FAQ.

python benchmarks/solver_dense.py        simulated problems of the kinds in QAPLIB
python benchmarks/solver_dense.py DATA   the problems in DATA/qaplib

docs/development.md says what the folder DATA holds.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.optimize import quadratic_assignment
from scipy.spatial.distance import cdist
from solver_common import best_known, print_table

import gmfusion

SEEDS = 1, 2, 3
SIZES = 12, 20, 26, 32, 40
LONG_RUN = 4  # seconds, in search of a simulated problem's optimum

Matrices = tuple[np.ndarray, np.ndarray]
"""The flow between each two facilities, and the distance between each two places."""


def simulated(n: int) -> dict[str, Matrices]:
    rng = np.random.default_rng(n)

    def symmetric(matrix: np.ndarray) -> np.ndarray:
        return np.triu(matrix, 1) + np.triu(matrix, 1).T

    def uniform(limit: int, share: float = 1) -> np.ndarray:
        return symmetric(rng.integers(limit, size=(n, n)) * (rng.random((n, n)) < share))

    cells = np.c_[np.divmod(np.arange(n), int(n**0.5))]
    towns = 1000 * rng.random((4, 2))[rng.integers(4, size=n)] + rng.normal(0, 30, (n, 2))
    tree = np.zeros((n, n))
    tree[rng.integers(np.arange(1, n)), np.arange(1, n)] = rng.integers(1, 100, n - 1)
    bits = np.arange(n)[:, None] >> np.arange(6) & 1
    far, order = uniform(n), rng.permutation(n)
    return {
        "uniform": (uniform(100), uniform(100)),
        "grid": (uniform(11, 0.6), cdist(cells, cells, "cityblock")),
        "sparse, on a grid": (uniform(30, 0.15) ** 2, cdist(cells, cells, "cityblock")),
        "clustered and skewed": (
            np.floor(10 ** rng.uniform(-4, 5, (n, n))),
            cdist(towns, towns).round(),
        ),
        "tree": (symmetric(tree), uniform(100)),
        "asymmetric, with diagonals": (
            np.floor(rng.lognormal(3, 2, (n, n))),
            rng.integers(50, 85, (n, n)),
        ),
        "ties and zeros": (uniform(3, 0.2), (cdist(bits, bits, "cityblock") - 1).clip(0)),
        "planted": (symmetric(n - far + uniform(n))[order][:, order], far),
    }


def qaplib(folder: Path) -> Iterator[tuple[str, Matrices, float]]:
    for name, best in best_known(folder).items():
        n, *values = map(int, (folder / f"{name}.txt").read_text().split())
        flow, distance = np.reshape(values[-2 * n * n :], (2, n, n))
        yield name, (flow, distance), best


def gaps(matrices: Matrices, best: float | None = None) -> np.ndarray:
    """Return how far above `best`, or else the best of all runs, we and SciPy end."""
    flow, distance = np.array(matrices, float)
    n, rng = len(flow), np.random.default_rng(0)
    problem = gmfusion.Problem.from_affinity(-np.kron(flow, distance), n, n, complete=True)
    ours = [gmfusion.solve(problem, seed=seed).energy for seed in SEEDS]
    theirs, end = np.inf, time.perf_counter() + 1
    while time.perf_counter() < end:
        found = quadratic_assignment(flow, distance, options={"P0": "randomized", "rng": rng})
        theirs = min(theirs, found.fun)
    if best is None:
        best = min(*ours, theirs, gmfusion.solve(problem, time_limit=LONG_RUN).energy)
    return (np.array([fmean(ours), max(ours), theirs]) - best) / max(best, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="the folder of real data")
    if data := parser.parse_args().data:
        found = {name: gaps(matrices, best) for name, matrices, best in qaplib(data / "qaplib")}
    else:
        sets = [simulated(n) for n in SIZES]
        found = {kind: np.mean([gaps(each[kind]) for each in sets], axis=0) for kind in sets[0]}
    found["mean"] = np.mean(list(found.values()), axis=0)
    rows = [[name, *(f"{gap:.2%}" for gap in row)] for name, row in found.items()]
    print_table(["Problem", "gmfusion", "Its worst seed", "SciPy"], rows)


if __name__ == "__main__":
    main()
