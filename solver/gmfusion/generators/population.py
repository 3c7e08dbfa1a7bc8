"""A memetic search: good choices are crossed, and each child is improved by a short tabu search."""

import random

import numpy as np

from gmfusion.costs import Instance, Lookup, energy_of
from gmfusion.generators.tabu import cross, tabu_search
from gmfusion.jit import Ints
from gmfusion.rng import new_rng

_SIZE = 14
_MOVES = 4  # of a child's search, for each node
_TENURES = 0.25, 0.5, 1.0, 2.0, 3.0  # in nodes. No one length suits all problems.
_NOVELTY = 0.2  # the least share of its nodes in which a child starts apart from its parent
_KIN = 0.4  # choices that differ in a smaller share of the nodes compete for one place
_STALE = 4 * _SIZE  # after so many children in a row that find no place, all start afresh


class Population:
    def __init__(self, instance: Instance, lookup: Lookup, seed: int) -> None:
        self.instance, self.lookup = instance, lookup
        self.random, self.rng = random.Random(seed), new_rng(seed, -1)
        self.n = len(instance.graph.size)
        self.moves = _MOVES * self.n
        self.choices, self.energies = np.empty((_SIZE, self.n), np.int32), np.empty(_SIZE)
        self.size = self.stale = 0

    def breed(self, best: Ints, children: int) -> Ints:
        """Return the best of so many children. Founders are random scrambles of `best`."""
        return min((self._child(best) for _ in range(children)), key=lambda child: child[0])[1]

    def _child(self, best: Ints) -> tuple[float, Ints]:
        instance, graph = self.instance, self.instance.graph
        if self.size < _SIZE:
            mother, father, changes = best, best, 2 * self.n
        else:
            mother, father = (self.choices[k] for k in self.random.sample(range(_SIZE), 2))
            changes = max(int(_NOVELTY * self.n), 2)
        tenure = 1 + int(self.random.choice(_TENURES) * self.n)
        start = cross(instance, self.lookup, mother, father, changes, self.rng)
        child = tabu_search(instance, self.lookup, start, self.moves, tenure, self.rng)
        energy = energy_of(graph, instance.exact, child)
        self._admit(child, energy)
        return energy, child

    def _admit(self, child: Ints, energy: float) -> None:
        if self.size < _SIZE:
            place, self.size = self.size, self.size + 1
        else:
            apart = (self.choices != child).sum(axis=1)
            place = int(apart.argmin())
            if apart[place] > _KIN * self.n:
                place = int(self.energies.argmax())
            if energy >= self.energies[place]:
                self.stale += 1
                self.size = 0 if self.stale > _STALE else _SIZE
                return
        self.choices[place], self.energies[place], self.stale = child, energy, 0
