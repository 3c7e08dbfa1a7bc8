"""Reading and writing `.dd` files."""

import lzma
import os
from pathlib import Path

import numpy as np

from gmfusion.problem import Problem


def read_dd(path: str | os.PathLike[str]) -> Problem:
    data = Path(path).read_bytes()
    lines = (lzma.decompress(data) if data[:1] == b"\xfd" else data).decode().splitlines()
    p, a, e = (
        np.array([line.split()[1:] for line in lines if line[:1] == kind], float) for kind in "pae"
    )
    a, e = a[np.argsort(a[:, 0])], e.reshape(-1, 3)
    return Problem(
        a[:, 1:3], a[:, 3], e[:, :2], e[:, 2], n_nodes=int(p[0, 0]), n_labels=int(p[0, 1])
    )


def write_dd(problem: Problem, path: str | os.PathLike[str]) -> None:
    assignments, unary, pairs, pairwise = (array.tolist() for array in problem.to_arrays())
    lines = [f"p {problem.n_nodes} {problem.n_labels} {len(unary)} {len(pairwise)}"]
    lines += [f"a {i} {u} {s} {unary[i]!r}" for i, (u, s) in enumerate(assignments)]
    lines += [f"e {a} {b} {pairwise[i]!r}" for i, (a, b) in enumerate(pairs)]
    Path(path).write_text("\n".join([*lines, ""]))
