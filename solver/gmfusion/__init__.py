"""Graph matching by fusion moves, after Hutschenreiter et al., ICCV 2021."""

from gmfusion.dd import read_dd, write_dd
from gmfusion.errors import FormatError, ProblemError
from gmfusion.problem import Problem
from gmfusion.search import Result, iterate, solve, warm_up

GENERATORS = ("bca-greedy",)
FUSERS = ("qpbo", "qpbo-i")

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
