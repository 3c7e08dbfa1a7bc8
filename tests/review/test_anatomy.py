"""The axes and spreads of a named worm, against how the worm was made."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from napari_gmfusion.pipeline import load_atlas
from napari_gmfusion.review.anatomy import COVERAGE, Anatomy, axes_of_atlas, state_axes
from toyworms import toy_atlas


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GMFUSION_AUTOSAVE_DIR", str(tmp_path))
    axes_of_atlas.cache_clear()
    yield
    axes_of_atlas.cache_clear()


def coiled(straight, radius, turn):
    """Bent round nearly a whole circle in the plane of x and y."""
    x, y, z = straight.T
    return (
        3
        * np.stack([(radius + y) * np.sin(x / radius), (radius + y) * np.cos(x / radius), z], 1)
        @ turn
    )


@pytest.mark.parametrize("hand", [1, -1])
def test_axes_and_spreads_follow_a_coil_of_either_hand(review, hand):
    atlas, rng = load_atlas("l1"), np.random.default_rng(0)
    scatter = np.linalg.cholesky(atlas.shape.noise) @ rng.normal(size=(len(atlas.cells), 3, 1))
    straight = atlas.means + 0.7 * scatter[..., 0]
    radius, turn = np.ptp(straight[:, 0]) / 5.8, Rotation.random(rng=rng).as_matrix() * hand
    places, expected = coiled(straight, radius, turn), coiled(atlas.means, radius, turn)
    result = replace(review.annotation, aligned=straight, assignment=np.arange(len(places)))
    anatomy = Anatomy(result, atlas, places, expected)

    for row in range(0, len(places), 40):
        angle = straight[row, 0] / radius
        along, out = [np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0]
        assert anatomy.turn_at(places[row]) == pytest.approx(
            np.array([along, out, [0, 0, 1]]) @ turn, abs=0.2
        )
    assert np.linalg.det(anatomy.turn_at()) == pytest.approx(hand)
    assert pdist(anatomy.straightened(places)) == pytest.approx(3 * pdist(straight), rel=0.05)

    spreads, misses = anatomy.spreads(list(range(len(places))), expected), places - expected
    inside = np.einsum("na,nab,nb->n", misses, np.linalg.inv(spreads), misses) <= 1
    assert inside.mean() == pytest.approx(COVERAGE, abs=0.03)


def test_an_atlas_has_its_axes_from_its_names_or_from_the_user():
    atlas = load_atlas("l1")
    anterior, dorsal, left = axes_of_atlas(atlas)

    def step(start, end):
        return atlas.means[atlas.places[end]] - atlas.means[atlas.places[start]]

    assert min(step("PVR", "RID") @ anterior, step("VL12", "DL12") @ dorsal) > 1
    assert step("ALMR", "ALML") @ left > 1
    assert axes_of_atlas(toy_atlas()) is None
    state_axes(toy_atlas(), np.eye(3)[::-1])
    assert axes_of_atlas(replace(toy_atlas(), name="copy")).tolist() == np.eye(3)[::-1].tolist()
