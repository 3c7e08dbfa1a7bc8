"""The sources of proposals, by name."""

from collections.abc import Callable
from functools import partial

from gmfusion.costs import Instance
from gmfusion.generators.base import Generator
from gmfusion.generators.bca import BcaGreedy, BcaLap, Greedy
from gmfusion.generators.decomposition import Decomposition
from gmfusion.generators.default import Default

GENERATORS: dict[str, Callable[[Instance, int], Generator]] = {
    "greedy": Greedy,
    "bca-greedy": Default,
    "bca-greedy-paper": BcaGreedy,
    "bca-lap": BcaLap,
    "dd-ls0": partial(Decomposition, group_size=0),
    "dd-ls3": partial(Decomposition, group_size=3),
    "dd-ls4": partial(Decomposition, group_size=4),
}
