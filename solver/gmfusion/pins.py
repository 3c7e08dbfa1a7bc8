"""Forced and forbidden pairs, complete matchings and warm starts, as changes to unary costs."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from gmfusion import checks
from gmfusion.costs import ExactCosts, Instance, candidate_slots, rounded_costs
from gmfusion.errors import ProblemError
from gmfusion.jit import Doubles, Ints, Longs
from gmfusion.problem import Problem

Pairs = Iterable[tuple[int, int]] | Mapping[int, int] | np.ndarray
NO_PAIRS: Pairs = ()


def constrain(
    problem: Problem, forced: Pairs, forbidden: Pairs, initial: ArrayLike | None
) -> tuple[Instance, Ints]:
    """Return the problem under these pins, and a choice that obeys them, close to `initial`.

    A slot that is ruled out costs infinity. The exception is the dummy of a node that needs some
    label: it gets a cost too high to be worth paying, so that a greedy pass can always finish.
    """
    unpinned = problem._unpinned
    if forced is forbidden is NO_PAIRS and initial is None and not problem.complete:
        return unpinned, np.zeros(problem.n_nodes, np.int32)
    graph, exact = problem._graph, problem._exact
    nodes, dummies = problem._slot_nodes(), problem._dummies
    unary = exact.unary.copy()
    needy = np.full(problem.n_nodes, problem.complete)

    banned = _pairs(problem, "forbidden", forbidden)
    if len(banned):
        needy[banned[banned[:, 1] < 0, 0]] = True
        keys = [problem.n_labels + 1, 1]
        unary[np.isin(np.c_[nodes, graph.label] @ keys, banned[banned[:, 1] >= 0] @ keys)] = np.inf

    pinned = _pairs(problem, "forced", forced)
    if len(pinned):
        slots = _forced_slots(problem, pinned)
        if (clash := needy[pinned[:, 0]] & (pinned[:, 1] < 0)).any():
            node = pinned[clash][0, 0]
            raise ProblemError(f"node {node} is forced to stay unmatched, but needs a label")
        if (clash := np.isinf(unary[slots])).any():
            node, label = pinned[clash][0]
            raise ProblemError(f"label {label} is both forced and forbidden for node {node}")
        unary[np.isin(nodes, pinned[:, 0]) | np.isin(graph.label, pinned[:, 1])] = np.inf
        unary[slots] = exact.unary[slots]
        needy[pinned[:, 0]] = False

    choice = _warm_start(problem, unary, initial)
    if len(pinned):
        choice[pinned[:, 0]] = slots - dummies[pinned[:, 0]]
    if needy.any():
        if not choice[needy].all():
            choice = _cover(problem, unary, needy, choice)
        unary[dummies[needy]] = _prohibitive(problem)
    exact = ExactCosts(unary, exact.table)
    rounded, offset = rounded_costs(graph, exact, unpinned.rounded.table)
    return unpinned._replace(exact=exact, rounded=rounded, offset=offset), choice[problem._order]


def _pairs(problem: Problem, name: str, pairs: Pairs) -> Longs:
    array = checks.integers(
        name, list(pairs.items() if isinstance(pairs, Mapping) else pairs), (None, 2)
    )
    checks.within(name, array[:, 0], "node", problem.n_nodes)
    checks.within(name, array[:, 1], "label", problem.n_labels, lowest=-1)
    return np.unique(array, axis=0) if len(array) else array


def _forced_slots(problem: Problem, pinned: Longs) -> Ints:
    for column, kind, other in ((0, "node", "labels"), (1, "label", "nodes")):
        values, uses = np.unique(pinned[pinned[:, column] >= 0, column], return_counts=True)
        if (uses > 1).any():
            value = values[uses.argmax()]
            first, second = pinned[pinned[:, column] == value, 1 - column][:2]
            raise ProblemError(f"{kind} {value} is forced to two {other}, {first} and {second}")
    labels = np.full(problem.n_nodes, -1)
    labels[pinned[:, 0]] = pinned[:, 1]
    choice = problem._choice(labels)
    if (wrong := np.flatnonzero((choice == 0) & (labels >= 0))).size:
        node = wrong[0]
        raise ProblemError(f"node {node} is forced to label {labels[node]}, not a candidate of it")
    return (problem._dummies + choice)[pinned[:, 0]]


def _warm_start(problem: Problem, unary: Doubles, initial: ArrayLike | None) -> Ints:
    """Keep what is feasible of `initial`. Of nodes that share a label, the first keeps it."""
    choice = np.zeros(problem.n_nodes, np.int32)
    if initial is not None:
        labels = checks.integers("initial", initial, (problem.n_nodes,))
        checks.within("initial", labels, "label", problem.n_labels, lowest=-1)
        wanted = problem._choice(labels)
        able = np.flatnonzero((wanted > 0) & np.isfinite(unary[problem._dummies + wanted]))
        keep = able[np.unique(labels[able], return_index=True)[1]]
        choice[keep] = wanted[keep]
    return choice


def _cover(problem: Problem, unary: Doubles, needy: np.ndarray, choice: Ints) -> Ints:
    """Return a choice that labels each needy node and changes `choice` at the fewest nodes."""
    from scipy import sparse
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    graph = problem._graph
    dummies = problem._dummies
    slots = np.r_[candidate_slots(graph.start, graph.size - 1), dummies[~needy]]
    slots = slots[np.isfinite(unary[slots])]
    nodes = problem._slot_nodes()[slots]
    columns = graph.label[slots] + nodes * (slots == dummies[nodes])  # a dummy for each node
    weights = np.where(slots == (dummies + choice)[nodes], 1.0, 2.0)
    shape = (problem.n_nodes, problem.n_labels + problem.n_nodes)
    try:
        matrix = sparse.csr_array((weights, (nodes, columns)), shape=shape)
        return problem._choice(min_weight_full_bipartite_matching(matrix)[1])
    except ValueError:
        raise ProblemError(
            "no matching gives a label to every node that needs one: "
            "they have too few candidates between them"
        ) from None


def _prohibitive(problem: Problem) -> float:
    """Return more than the energies of any two assignments can differ."""
    graph, exact = problem._graph, problem._exact
    unary = np.where(np.isfinite(exact.unary), np.abs(exact.unary), 0)
    total = np.maximum.reduceat(unary, graph.start[:-1]).sum()
    if len(exact.table):
        blocks = np.sort(graph.block)[: problem.n_edges]
        total += np.maximum.reduceat(np.abs(exact.table), blocks).sum()
    return 3 * float(total) or 1.0
