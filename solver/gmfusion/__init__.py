"""Graph matching by fusion moves, after Hutschenreiter et al., ICCV 2021."""

from gmfusion import fusion, generators
from gmfusion.api import iterate, solve, warm_up
from gmfusion.dd.reader import read_dd
from gmfusion.dd.writer import write_dd
from gmfusion.errors import FormatError, ProblemError
from gmfusion.problem import Problem
from gmfusion.search import Result

GENERATORS = tuple(generators.GENERATORS)
"""The names that `solve` takes as `generator`."""
FUSERS = tuple(fusion.FUSERS)
"""The names that `solve` takes as `fuser`."""

__all__ = [
    "FUSERS",
    "GENERATORS",
    "FormatError",
    "Problem",
    "ProblemError",
    "Result",
    "iterate",
    "read_dd",
    "solve",
    "warm_up",
    "write_dd",
]
