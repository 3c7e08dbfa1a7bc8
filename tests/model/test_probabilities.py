"""Soft matching, costs and sampling, against enumeration and SciPy."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_t

from napari_gmfusion.model import costs as cost_model
from napari_gmfusion.model.alignment import STRAY, of_strays
from napari_gmfusion.model.confidence import TEMPERATURE, posterior
from napari_gmfusion.model.costs import Costs
from napari_gmfusion.model.field import TAILS
from napari_gmfusion.model.soft_matching import Pairs, marginals, nearby_pairs


def enumerated(nuclei, energy):
    """The probability of each slot, and the log of the sum over all matchings."""
    cells, width = nuclei.shape
    totals = np.zeros((cells, width + 1))
    for slots in product(range(-1, width), repeat=cells):
        used = [nuclei[cell, slot] for cell, slot in enumerate(slots) if slot >= 0]
        if len(set(used)) == len(used):
            totals[np.arange(cells), slots] += np.exp(-energy(slots))
    return totals[:, :width] / totals[0].sum(), np.log(totals[0].sum())


@pytest.mark.parametrize("seed", range(4))
def test_sampled_probabilities_are_those_of_the_energy(seed):
    rng = np.random.default_rng(seed)
    nuclei = np.array([rng.permutation(5)[:3] for _ in range(5)])
    unary, edges = rng.normal(-2, 2, (5, 3)), np.array([[0, 1], [1, 2], [0, 3], [3, 4], [2, 4]])
    pairwise = rng.normal(0, 1.5, (5, 3, 3)).astype(np.float32)

    def energy(slots):
        total = sum(unary[cell, slot] for cell, slot in enumerate(slots) if slot >= 0)
        for block, (u, v) in zip(pairwise, edges, strict=True):
            total += block[slots[u], slots[v]] * (min(slots[u], slots[v]) >= 0)
        return total / TEMPERATURE

    costs = Costs(nuclei, unary, edges, pairwise, rng.dirichlet(np.ones(4), 5)[:, :3], count=5)
    sampled = posterior(costs, np.full(5, -1), sweeps=300_000, seed=seed).probabilities
    assert sampled == pytest.approx(enumerated(nuclei, energy)[0], abs=0.025)


def test_belief_propagation_is_exact_on_a_chain():
    nuclei = np.array([[cell, cell + 1] for cell in range(5)])
    odds = np.exp(np.random.default_rng(0).normal(1, 2, nuclei.shape))
    exact, evidence = enumerated(
        nuclei, lambda slots: -sum(np.log(odds[c, s]) for c, s in enumerate(slots) if s >= 0)
    )
    pairs = Pairs(np.repeat(np.arange(5), 2), nuclei.ravel())
    found = marginals(pairs, odds.ravel(), 5, np.ones(6), 20)
    assert found[0] == pytest.approx(exact.ravel())
    assert found[1] == pytest.approx(evidence)


def test_the_gate_holds_exactly_the_points_within_it():
    rng = np.random.default_rng(0)
    means, points = rng.normal(size=(20, 3)), rng.normal(size=(200, 3))
    points = points[np.argsort(points[:, 0])]
    roots = rng.normal(size=(20, 3, 3))
    covariance = (roots @ roots.mT + np.eye(3)) / 20
    precision, reach = np.linalg.inv(covariance), np.sqrt(4 * covariance[:, 0, 0])
    offsets = points - means[:, None]
    inside = np.nonzero((offsets @ precision * offsets).sum(2) < 4)
    found = nearby_pairs(means, precision, reach, points.T.copy(), 4.0, 200)
    assert np.array_equal(found, inside)
    few = nearby_pairs(means, precision, reach, points.T.copy(), 4.0, 5)
    assert np.bincount(few[0]).max() == 5


@pytest.mark.parametrize("spread", [1, 4])
def test_pairwise_costs_compare_the_joint_density_with_the_single_ones(spread):
    rng = np.random.default_rng(0)
    offsets, root = spread * rng.normal(size=(2, 4, 3)), rng.normal(size=(6, 6))
    covariance = root @ root.T + np.eye(6)
    nuclei, edges = np.arange(8).reshape(2, 4), np.array([[0, 1]])
    found = cost_model.pairwise_costs(offsets, nuclei, edges, covariance[None])[0]

    def density(values, shape):
        return multivariate_t(shape=shape, df=TAILS).pdf(values)

    for s, t in product(range(4), repeat=2):
        ends = (offsets[0, s], covariance[:3, :3]), (offsets[1, t], covariance[3:, 3:])
        usual = np.prod([density(*end) for end in ends])
        apart = np.prod([density(x, own) + STRAY * density(x, of_strays(own)) for x, own in ends])
        together = density(np.r_[offsets[0, s], offsets[1, t]], covariance) + apart - usual
        loose = cost_model.LOOSE + (1 - cost_model.LOOSE) * together / apart
        assert found[s, t] == pytest.approx(-cost_model.PAIR_WEIGHT * np.log(loose), abs=1e-4)


@pytest.mark.parametrize("distance", [3, 1e3, 1e12])
def test_two_cells_gain_little_by_both_lying_far_off(distance):
    offsets = distance * Rotation.random(16, rng=0).apply([1, 0, 0]).reshape(2, 8, 3)
    nuclei, edges = np.arange(16).reshape(2, 8), np.array([[0, 1]])
    with np.errstate(over="raise", invalid="raise"):
        found = cost_model.pairwise_costs(offsets, nuclei, edges, 0.01 * np.eye(6)[None])
    assert np.abs(found).max() < 0.1 * cost_model.PAIR_WEIGHT * cost_model.MOST_REWARD
