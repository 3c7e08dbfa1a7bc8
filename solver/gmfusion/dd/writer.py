"""Writing `.dd` files."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gmfusion.dd.streams import write_atomically
from gmfusion.errors import ProblemError
from gmfusion.problem import Problem

_BATCH = 2**16  # lines


def write_dd(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem so that it reads back exactly.

    Args:
        problem: one that does not demand a complete matching, which the format cannot say.
        path: the file. The suffix `.xz`, `.gz` or `.bz2` compresses it.
    """
    if problem.complete:
        raise ProblemError(
            f"{path}: a .dd file cannot demand a complete matching; "
            "state the problem with a large negative cost on each assignment instead"
        )
    write_atomically(Path(path), _text(problem))


def _text(problem: Problem) -> Iterator[str]:
    assignments, unary, pairs, pairwise = problem.to_arrays()
    yield f"p {problem.n_nodes} {problem.n_labels} {len(unary)} {len(pairwise)}\n"
    for template, columns in (
        ("a {} {} {} {!r}\n", (np.arange(len(unary)), *assignments.T, unary)),
        ("e {} {} {!r}\n", (*pairs.T, pairwise)),
    ):
        for first in range(0, len(columns[0]), _BATCH):
            batch = (column[first : first + _BATCH].tolist() for column in columns)
            yield "".join(map(template.format, *batch))
