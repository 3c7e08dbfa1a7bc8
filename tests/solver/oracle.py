"""Random problems, and answers to them that owe nothing to the solver."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

import gmfusion
from gmfusion.options import Options
from gmfusion.search import Search

STYLES = ("normal", "ties", "attractive", "repulsive", "tiny", "huge", "mixed", "reward", "zero")


@dataclass
class Case:
    """A problem as plain dictionaries: {(node, label): cost} and {(pair, pair): cost}."""

    n_nodes: int
    n_labels: int
    unary: dict
    pairwise: dict

    def problem(self, **options):
        row = {pair: i for i, pair in enumerate(self.unary)}
        return gmfusion.Problem(
            list(self.unary),
            list(self.unary.values()),
            [(row[a], row[b]) for a, b in self.pairwise],
            list(self.pairwise.values()),
            n_nodes=self.n_nodes,
            n_labels=self.n_labels,
            **options,
        )

    def energy(self, labels):
        chosen = [(node, int(label)) for node, label in enumerate(labels) if label >= 0]
        assert len({label for _, label in chosen}) == len(chosen), "a label is used twice"
        return sum(self.unary[pair] for pair in chosen) + sum(
            self.pairwise.get(pairs, 0) for pairs in itertools.permutations(chosen, 2)
        )

    @property
    def rounding(self):
        """What float64 may lose in a sum of these costs."""
        return 1e-14 * sum(map(abs, [*self.unary.values(), *self.pairwise.values()]))

    def assignments(self):
        options = [[-1] + [s for v, s in self.unary if v == u] for u in range(self.n_nodes)]
        return list(filter(is_matching, itertools.product(*options)))

    def optimum(self):
        return min(map(self.energy, self.assignments()))

    def optimum_by_highs(self, forced=(), forbidden=()):
        """Solve the textbook linearisation, with a variable for each product."""
        column = {pair: i for i, pair in enumerate([*self.unary, *self.pairwise])}
        rows = [
            ({pair: 1 for pair in self.unary if pair[side] == point}, 1)
            for side, count in enumerate((self.n_nodes, self.n_labels))
            for point in range(count)
        ]
        for (a, b), cost in self.pairwise.items():
            if cost > 0:
                rows.append(({a: 1, b: 1, (a, b): -1}, 1))
            else:
                rows += [({(a, b): 1, a: -1}, 0), ({(a, b): 1, b: -1}, 0)]
        for pins, wanted in ((forced, True), (forbidden, False)):
            for node, label in pins:
                pairs = [p for p in self.unary if p[0] == node and label in (-1, p[1])]
                taken = wanted == (label >= 0)
                rows.append((dict.fromkeys(pairs, -1 if taken else 1), -taken))
        matrix = sparse.lil_array((len(rows), len(column)))
        for i, (entries, _) in enumerate(rows):
            matrix[i, [column[key] for key in entries]] = list(entries.values())
        return milp(
            [*self.unary.values(), *self.pairwise.values()],
            integrality=np.arange(len(column)) < len(self.unary),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(matrix, ub=[limit for _, limit in rows]),
            options={"mip_rel_gap": 0},
        ).fun

    def random_assignment(self, rng):
        labels = [-1] * self.n_nodes
        for node, label in rng.permutation(np.reshape(list(self.unary), (-1, 2))).tolist():
            if labels[node] < 0 and label not in labels and rng.random() < 0.9:
                labels[node] = label
        return np.array(labels, np.int64)


def unclamped(problem, **options):
    """Yield what `iterate` would, but with each bound as proved, even if above the energy."""
    search = Search(problem, Options(**options))
    for _ in itertools.chain(search.run(), [None]):
        yield replace(search.result(), lower_bound=search.certified_bound())


def is_matching(labels):
    used = [label for label in labels if label >= 0]
    return len(used) == len(set(used))


def random_case(seed, n_nodes=None, n_labels=None, *, style=None, candidates=0.8, density=None):
    rng = np.random.default_rng(seed)
    n_nodes = int(rng.integers(6)) if n_nodes is None else n_nodes
    n_labels = int(rng.integers(6)) if n_labels is None else n_labels
    style = style or STYLES[seed % len(STYLES)]
    density = density or rng.choice([0.3, 0.7, 1])

    def cost(unary):
        value = rng.normal(-unary)
        return {
            "normal": value,
            "ties": float(round(value)),
            "attractive": value + 1.5 if unary else -abs(value),
            "repulsive": value - 3 if unary else 2 * abs(value),
            "tiny": 1e-6 * value,
            "huge": 1e9 * value,
            "mixed": value * 10 ** rng.uniform(-6, 9),
            "reward": value - 1e9 * unary,
            "zero": 0.0,
        }[style]

    every = rng.permutation(np.indices((n_nodes, n_labels)).reshape(2, n_nodes * n_labels).T)
    unary = {(u, s): cost(True) for u, s in every.tolist() if rng.random() < candidates}
    linked = rng.random((n_nodes, n_nodes)) < density
    pairwise = {
        (a, b): cost(False)
        for a, b in itertools.combinations(unary, 2)
        if a[0] != b[0] and a[1] != b[1] and linked[min(a[0], b[0]), max(a[0], b[0])]
    }
    return Case(n_nodes, n_labels, unary, pairwise)


def random_pins(case, rng):
    """Return pins of each kind that some assignment obeys."""
    labels = case.random_assignment(rng).tolist()
    pairs = [*case.unary, *((node, -1) for node in range(case.n_nodes))]
    forced = [(node, labels[node]) for node in rng.permutation(case.n_nodes)[: rng.integers(2)]]
    others = [pairs[i] for i in rng.integers(len(pairs), size=rng.integers(8))]
    return forced, [(node, label) for node, label in others if labels[node] != label]


def cloud_problem(seed, n=120, noise=0.45, k=10):
    """Match points to a noisy copy. Node i truly is label i."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 3)) * n ** (1 / 3)
    copy = points + rng.normal(0, noise, (n, 3))
    distance = cdist(points, copy, "sqeuclidean")
    candidates = np.argsort(distance)[:, :k]
    edges = np.c_[np.repeat(np.arange(n), 4), np.argsort(cdist(points, points))[:, 1:5].ravel()]
    shift = copy[candidates] - points[:, None]
    pairwise = np.square(shift[edges[:, 0], :, None] - shift[edges[:, 1], None]).sum(-1)
    unary = np.take_along_axis(distance, candidates, 1) - 20
    return gmfusion.Problem.from_blocks(candidates, unary, edges, pairwise, n_labels=n)
