"""The sources of proposals, by name."""

from collections.abc import Callable
from functools import partial

from gmfusion.costs import Costs, Graph
from gmfusion.generators.base import Generator
from gmfusion.generators.bca import BcaGreedy, BcaLap, Greedy
from gmfusion.generators.decomposition import Decomposition

GENERATORS: dict[str, Callable[[Graph, Costs, int], Generator]] = {
    "greedy": Greedy,
    "bca-greedy": BcaGreedy,
    "bca-lap": BcaLap,
    "dd-ls0": partial(Decomposition, group_size=0),
    "dd-ls3": partial(Decomposition, group_size=3),
    "dd-ls4": partial(Decomposition, group_size=4),
}
