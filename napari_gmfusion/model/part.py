"""A part of a matching problem, with the rest held as it is."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_gmfusion.model.arrays import Flags, Ints
from napari_gmfusion.model.costs import Costs
from napari_gmfusion.model.soft_matching import Pairs


@dataclass(frozen=True, eq=False)
class Part:
    cells: Ints
    """Those that are left to match, in order."""
    costs: Costs
    """Of these cells alone. Nuclei keep their numbers."""
    held: Ints
    """The nucleus of each cell of the whole problem, or -1, as all of `cells` have."""

    @classmethod
    def whole(cls, costs: Costs) -> Self:
        return cls(np.arange(len(costs.nuclei)), costs, np.full(len(costs.nuclei), -1))

    @classmethod
    def of(cls, costs: Costs, assignment: Ints, loose: Flags) -> Self:
        """Set the `loose` nuclei free, with their cells and the unmatched cells that want them."""
        loose = np.r_[loose, False]
        open_to = loose[costs.nuclei]
        free = loose[assignment] | ((assignment < 0) & open_to.any(1))
        held, cells = np.where(free, -1, assignment), np.flatnonzero(free)

        # An edge to a held cell becomes a unary cost.
        unary = costs.unary.copy()
        slots = (costs.nuclei == held[:, None]) & (held >= 0)[:, None]
        for side, blocks in enumerate((costs.pairwise, costs.pairwise.mT)):
            own, other = costs.edges[:, side], costs.edges[:, 1 - side]
            edges = np.flatnonzero(free[own] & slots.any(1)[other])
            np.add.at(unary, own[edges], blocks[edges, :, slots[other[edges]].argmax(1)])

        within = free[costs.edges].all(1)
        part = Costs(
            nuclei=np.where(open_to, costs.nuclei, -1)[cells],
            unary=(unary * open_to)[cells],
            edges=(free.cumsum() - 1)[costs.edges[within]],
            pairwise=costs.pairwise[within],
            belief=(costs.belief * open_to)[cells],
            count=costs.count,
        )
        return cls(cells, part, held)

    def pairs(self) -> Pairs:
        """Those of `costs`, with the cells numbered as in the whole problem."""
        cells, nuclei = self.costs.pairs()
        return Pairs(self.cells[cells], nuclei)

    def completed(self, assignment: Ints) -> Ints:
        """The nucleus of each cell of the whole problem, given those of the part's."""
        whole = self.held.copy()
        whole[self.cells] = assignment
        return whole
