import numpy as np
import pytest
from scipy.linalg import block_diag

from napari_gmfusion.model.arrays import best_in_groups
from napari_gmfusion.model.field import Field, invert


def random_field(rng, cells=7, size=3, modes=5):
    roots = rng.normal(size=(cells, size, size))
    return Field(
        rng.normal(size=(cells, size)),
        rng.normal(size=(cells, size, modes)).astype(np.float32),
        roots @ roots.mT + 0.3 * np.eye(size),
    )


def covariance(field):
    modes = field.modes.reshape(field.means.size, -1).astype(float)
    return modes @ modes.T + block_diag(*field.noise)


@pytest.mark.parametrize("seed", range(6))
def test_each_prediction_is_the_gaussian_conditional_on_the_other_cells(seed):
    rng = np.random.default_rng(seed)
    size = 1 + seed % 3
    field = random_field(rng, size=size)
    values, seen = rng.normal(size=field.means.shape), rng.random(7) < 0.7
    prediction = field.predict(values, np.linalg.inv(field.noise) * seen[:, None, None])

    joint, cell_of = covariance(field), np.repeat(np.arange(7), size)
    for cell in range(7):
        own, given = cell_of == cell, seen[cell_of] & (cell_of != cell)
        gain = joint[own][:, given] @ np.linalg.inv(joint[given][:, given])
        mean = field.means[cell] + gain @ (values - field.means).ravel()[given]
        spread = joint[own][:, own] - gain @ joint[given][:, own]
        assert prediction.means[cell] == pytest.approx(mean, abs=1e-3)
        assert prediction.doubt[cell] + field.noise[cell] == pytest.approx(spread, abs=1e-3)


def test_a_coarse_field_keeps_each_cells_variance():
    field = random_field(np.random.default_rng(0))
    own = block_diag(*np.ones((7, 3, 3))) > 0
    assert covariance(field.coarse(2))[own] == pytest.approx(covariance(field)[own], abs=1e-5)


def test_small_inverses_agree_with_lapack():
    matrices = random_field(np.random.default_rng(0), size=6).noise
    inverses, determinants = invert(matrices)
    assert inverses == pytest.approx(np.linalg.inv(matrices))
    assert determinants == pytest.approx(np.linalg.det(matrices))


@pytest.mark.parametrize("count", [1, 7, 300])
def test_the_best_of_each_group_are_those_that_sorting_finds(count):
    rng = np.random.default_rng(count)
    groups, merit = rng.integers(count, size=500), rng.normal(size=500)
    for group, found in enumerate(best_in_groups(groups, merit, count + 1, most=3)):
        ranked = sorted(np.flatnonzero(groups == group), key=lambda place: -merit[place])
        assert list(found) == [*ranked, -1, -1, -1][:3]
