"""From an alignment to a graph matching problem: nodes are cells, and labels are nuclei."""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np
from scipy.special import expit

import gmfusion
from gmfusion.jit import kernel
from napari_gmfusion.model.alignment import (
    STRAY,
    Alignment,
    Candidates,
    Level,
    candidates,
    of_strays,
    refit,
)
from napari_gmfusion.model.arrays import Floats, Ints, best_in_groups
from napari_gmfusion.model.field import TAILS, invert, student_cost
from napari_gmfusion.model.givens import Givens
from napari_gmfusion.model.pair_model import STIFF_MODES
from napari_gmfusion.model.soft_matching import Pairs, marginals

CANDIDATES = 15
"""With the dummy, this many fill the solver's vectors exactly."""
LOOSE = 0.1
"""The chance that two neighbours do not move together, which bounds what an edge can cost."""
MOST_REWARD = 4.5
"""Unbounded, edges would pay a whole group of cells for straying together."""
PAIR_WEIGHT = 0.45
"""Edges form loops, which count the same evidence several times over."""
UNARY_ALONE = 0.35
"""Without edges the costs overstate their evidence less, and count this much more."""
STIFF_WEIGHT = 0.6
"""The stiff atlas's share of the unary costs."""
RAREST_OFFSET = 30.0
"""A bound on minus its log density, so that the product of two fits single precision."""
_POWER = int(TAILS + 6)  # of the root in a Student-t density of two offsets


@dataclass(frozen=True, eq=False)
class Costs:
    """Negative log odds against leaving a cell unmatched, which costs nothing."""

    nuclei: Ints
    """Each cell's candidates, padded with -1."""
    unary: Floats
    edges: Ints
    pairwise: Floats
    belief: Floats
    """The probability of each candidate by the unary costs alone."""
    count: int
    """Of all nuclei."""

    def problem(self) -> gmfusion.Problem:
        return gmfusion.Problem.from_blocks(
            self.nuclei, self.unary, self.edges, self.pairwise, n_labels=self.count
        )

    def likeliest(self) -> Ints:
        """A start for the solver: for each cell the nucleus that is likelier than not, or -1."""
        nuclei = np.take_along_axis(self.nuclei, self.belief.argmax(1)[:, None], 1)[:, 0]
        nuclei[self.belief.max(1) <= 0.5] = -1
        return np.where(np.bincount(nuclei + 1)[nuclei + 1] == 1, nuclei, -1)

    def pairs(self) -> Pairs:
        return _listed(self.nuclei)


def matching_costs(givens: Givens, state: Alignment, level: Level) -> Costs:
    """Unary: a nucleus's distance from its cell. Pairwise: whether neighbours stray together."""
    found = candidates(givens, state, level)
    cells, count = len(found.presence), len(state.aligned)
    belief = marginals(found.pairs, found.odds, cells, state.free.copy(), 30)[0]
    slots = _best(found, belief)
    listed = slots >= 0
    nuclei = np.where(listed, np.r_[found.pairs.nuclei, 0][slots], -1)

    # Pairs of cells are judged against a stiffer atlas, which has not yet bent to their matches.
    stiff_level = replace(level, modes=STIFF_MODES)
    stiff = refit(givens, state, replace(stiff_level, adapt=False), found, belief)
    stiff_odds = candidates(givens, stiff, stiff_level, _listed(nuclei)).odds
    unary = np.zeros(slots.shape)
    unary[listed] = -STIFF_WEIGHT * np.log(stiff_odds)
    unary[listed] -= (1 - STIFF_WEIGHT) * np.log(found.odds[slots[listed]])

    edges = givens.atlas.edges
    offsets = stiff.aligned[nuclei] - stiff.shape.means[:, None]
    pairwise = pairwise_costs(offsets, nuclei, edges, state.noise * givens.atlas.edge_covariance)
    # An edge was learnt with all the other cells in view, and says less the fewer of them are.
    marked = givens.possible.mean()
    pairwise *= np.float32(marked)
    unary *= 1 + UNARY_ALONE * (1 - marked)
    # A pin outweighs all its edges, so that it also holds in an exported problem.
    strongest = np.abs(pairwise[np.isin(edges, givens.pins.cells).any(1)]).max(initial=0)
    unary[givens.pins.cells, 0] = -10 - strongest * np.bincount(edges.ravel()).max(initial=0)
    return Costs(nuclei, unary, edges, pairwise, np.r_[belief, 0][slots], count)


def _listed(nuclei: Ints) -> Pairs:
    places = np.flatnonzero(nuclei >= 0)
    return Pairs(places // nuclei.shape[1], nuclei.ravel()[places])


def _best(found: Candidates, belief: Floats) -> Ints:
    """For each cell the places of its best pairs, padded with -1."""
    merit = np.log(belief + 1e-300) + 0.5 * np.log(found.odds)
    return best_in_groups(found.pairs.cells, merit, len(found.presence), CANDIDATES)


def pairwise_costs(offsets: Floats, nuclei: Ints, edges: Ints, covariance: Floats) -> Floats:
    """Minus the log of how much likelier two offsets are jointly than each on its own.

    A stray says nothing of its neighbours. The joint density would reward any two cells for lying
    far off, in whatever directions, and such rewards can add up to more than the right names get.
    """
    joint, determinant = invert(covariance)
    planes = np.ascontiguousarray(offsets.mT, np.float32)
    rarity, usual = np.empty((2, len(edges), 2, nuclei.shape[1]), np.float32)
    for side, block in enumerate((slice(0, 3), slice(3, 6))):
        ends, own = planes[edges[:, side]], np.ascontiguousarray(covariance[:, block, block])
        (near, volume), (far, wide) = _misfit(ends, own), _misfit(ends, of_strays(own))
        rarity[:, side] = np.exp(near.clip(max=RAREST_OFFSET))
        usual[:, side] = expit(far - near + np.log(np.sqrt(wide / volume) / STRAY)[:, None])
        determinant /= volume
    peaks = lgamma((TAILS + 6) / 2) + lgamma(TAILS / 2) - 2 * lgamma((TAILS + 3) / 2)
    rarity[:, 0] *= (np.exp(peaks) / np.sqrt(determinant))[:, None]
    count, sizes = nuclei.shape[1], (nuclei >= 0).sum(1)
    costs, scratch = (
        np.ones((len(edges), count, count), np.float32),
        np.empty((4, count), np.float32),
    )
    _joint_ratios(planes, edges, joint.astype(np.float32), rarity, usual, sizes, scratch, costs)
    return np.multiply(np.log(costs, out=costs), -PAIR_WEIGHT, out=costs)


def _misfit(planes: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The `student_cost` of each offset, and the determinant of each covariance."""
    precision, determinant = invert(covariance)
    return student_cost((precision.astype(np.float32) @ planes * planes).sum(1), 3), determinant


@kernel(fastmath=True)
def _joint_ratios(
    planes: Floats,
    edges: Ints,
    precision: Floats,
    rarity: Floats,
    usual: Floats,
    sizes: Ints,
    scratch: Floats,
    ratios: Floats,
) -> None:
    """Fill in the joint density times the `rarity` of each end, as far as both are `usual`."""
    for edge in range(len(edges)):
        u, v = edges[edge, 0], edges[edge, 1]
        for t in range(sizes[v]):  # what the far end adds to the distance: by itself, in row 3
            theirs = np.float32(0)
            for a in range(3):
                pull = np.float32(0)
                for b in range(3):
                    theirs += planes[v, a, t] * precision[edge, 3 + a, 3 + b] * planes[v, b, t]
                    pull += precision[edge, a, 3 + b] * planes[v, b, t]
                scratch[a, t] = pull + pull
            scratch[3, t] = theirs
        for s in range(sizes[u]):
            ours = np.float32(0)
            for a in range(3):
                for b in range(3):
                    ours += planes[u, a, s] * precision[edge, a, b] * planes[u, b, s]
            for t in range(sizes[v]):
                distance = ours + scratch[3, t]
                for a in range(3):
                    distance += planes[u, a, s] * scratch[a, t]
                density = np.sqrt(TAILS / (TAILS + max(distance, 0.0))) ** _POWER
                ratio = min(density * rarity[edge, 0, s] * rarity[edge, 1, t], np.exp(MOST_REWARD))
                together = (1 - LOOSE) * usual[edge, 0, s] * usual[edge, 1, t]
                ratios[edge, s, t] = 1 + together * (ratio - 1)
