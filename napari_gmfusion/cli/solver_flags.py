"""The flags that choose the graph matching method."""

from argparse import ArgumentParser

import gmfusion
from napari_gmfusion.cli import numbers


def add_solver_flags(parser: ArgumentParser, *, iterations: int | None) -> None:
    group = parser.add_argument_group("solver")
    group.add_argument(
        "--generator",
        choices=gmfusion.GENERATORS,
        default="bca-greedy",
        help="what draws the proposals (default: %(default)s)",
    )
    group.add_argument(
        "--fuser",
        choices=gmfusion.FUSERS,
        default="qpbo-i",
        help="what fuses each with the best so far (default: %(default)s)",
    )
    group.add_argument(
        "--iterations",
        type=numbers.count,
        default=iterations,
        metavar="N",
        help="the most iterations for a problem; a count, unlike a time, repeats exactly"
        + (" (default: %(default)s)" if iterations else ""),
    )
    group.add_argument(
        "--threads",
        type=numbers.count,
        default=1,
        metavar="N",
        help="threads for one problem (default: %(default)s)",
    )
    group.add_argument(
        "--seed",
        type=numbers.seed,
        default=0,
        metavar="N",
        help="the seed of all random choices (default: %(default)s)",
    )
