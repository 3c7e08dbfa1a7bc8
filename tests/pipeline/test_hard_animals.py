"""Simulated coils, rollers, crowded slides, reporter strains and embryos."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mishaps import beside, cropped, curled, mirrored, one_sided, posed, rows, twisted
from napari_gmfusion import (
    Constraints,
    InputError,
    Nuclei,
    Settings,
    annotate,
    build_atlas,
    template_atlas,
)
from napari_gmfusion.cells import select_cells
from napari_gmfusion.cohort.batch import Batch
from napari_gmfusion.model.geometry import twist
from napari_gmfusion.pipeline import agreement, posing, simulate_worm
from napari_gmfusion.review.queue import missing_cells

BLIND = Settings(ignore_names=True)
MUSCLE = replace(BLIND, cells=("body-wall muscle",))


def right(found, among=slice(None)):
    return np.mean(np.array(found.names)[among] == np.array(found.nuclei.names)[among])


def test_a_mirrored_roller_whose_ends_touch_is_named_and_taken_up_again(blind, worm, l1):
    found = blind(posed(mirrored(curled(twisted(worm), 355))), l1)
    assert agreement(found).top1 > 0.95
    assert found.fit.mirrored
    assert not found.fit.warnings
    again = blind(found.nuclei, l1, previous=found)
    assert again.names == found.names
    assert (again.fit.mirrored, again.fit.warnings) == (True, ())
    assert again.fit.score == pytest.approx(found.fit.score, abs=0.03)


def test_a_roller_is_unwound_though_a_template_would_yield_to_it(blind, l1):
    roller, template = twisted(simulate_worm(l1, 0), 150), simulate_worm(l1, 20)
    assert agreement(blind(posed(roller), template_atlas(template))).top1 > 0.93


@pytest.mark.parametrize("degrees", [0, 50, -240])
def test_twist_is_the_turn_between_the_first_stretch_and_the_last(degrees):
    x, around = np.meshgrid(np.arange(8.0), np.arange(6) * np.pi / 3)
    before, after = (
        np.stack([x, np.cos(angle) + x**2, np.sin(angle)], -1).reshape(-1, 3)
        for angle in (around, around + 2 + np.radians(degrees) * x / 7)
    )
    assert twist(before, after) == pytest.approx(abs(degrees), abs=1e-6)


def test_a_worm_with_a_dim_side_is_named(blind, worm, l1):
    assert agreement(blind(posed(one_sided(worm)), l1)).top1 > 0.93


def test_a_stretch_that_fits_badly_is_warned_of(blind, worm, l1, named):
    points = worm.points.copy()
    last = np.argsort(points[:, 0])[-90:]
    points[last] = points[last].mean(0) + np.random.default_rng(0).uniform(-1, 1, (90, 3)) * [
        *(np.ptp(points[last], axis=0) / 2)
    ]
    found = blind(replace(worm, points=points), l1, previous=named)
    assert any("fits much worse than the rest" in warning for warning in found.fit.warnings)


@pytest.fixture(scope="module")
def slide(worm, l1):
    return beside(worm, cropped(simulate_worm(l1, 8), 0, 0.5), gap=0.3)


def test_the_most_complete_animal_is_named_and_the_others_told_of(blind, slide, worm, l1):
    found = blind(slide, l1)
    assert right(found, slice(len(worm))) > 0.95
    assert not any(found.names[len(worm) :])
    assert found.fit.animals == 2
    [warning] = found.fit.warnings
    assert warning.startswith("There are 2 animals")

    decided = blind(slide, l1, previous=found, constraints=Constraints(pins={0: worm.names[0]}))
    assert right(decided, slice(len(worm))) > 0.95
    assert decided.fit.warnings == found.fit.warnings

    second = annotate(slide, l1, settings=replace(BLIND, animal=2), previous=found)
    assert right(second, slice(len(worm), None)) > 0.9
    assert not any(second.names[: len(worm)])


def test_no_start_for_one_animal_is_tried_once_touching_ones_are_found(
    blind, worm, l1, monkeypatch
):
    monkeypatch.setattr(posing, "initial_poses", None)
    found = blind(beside(worm, cropped(simulate_worm(l1, 8), 0, 0.5), gap=-0.1), l1)
    assert right(found, slice(len(worm))) > 0.9
    assert found.fit.animals == 2


def test_a_pin_chooses_its_animal(blind, slide, worm, l1):
    found = blind(slide, l1, constraints=Constraints(pins={len(worm): slide.names[len(worm)]}))
    assert right(found, slice(len(worm), None)) > 0.9


@pytest.fixture(scope="module")
def reporter(worm, l1):
    marked = np.isin(worm.names, select_cells(MUSCLE.cells, l1.cells, l1.name))
    return posed(rows(worm, np.flatnonzero(marked)[5:]))


def test_a_reporter_strain_is_named_by_its_list_and_misses_no_other_cell(reporter, l1):
    found = annotate(reporter, l1, settings=MUSCLE)
    assert right(found) > 0.97
    assert found.confidence.mean() > 0.9
    assert not found.fit.warnings
    assert len(missing_cells(found)) == 5
    assert found.cells == l1.cells

    outside = Constraints(pins={0: "ALA"})
    pinned = annotate(reporter, l1, settings=MUSCLE, constraints=outside, previous=found)
    assert l1.cells[pinned.assignment[0]] == "ALA"
    assert right(pinned) > 0.9


def test_a_sparse_worm_without_a_list_is_told_to_give_one(blind, reporter, l1):
    found = blind(reporter, l1)
    assert any("--cells" in warning for warning in found.fit.warnings)
    assert found.confidence[np.array(found.names) != reporter.names].mean() < 0.3


def test_a_random_cloud_gets_no_confidence_from_a_short_list(l1):
    cloud = Nuclei(np.random.default_rng(0).random((40, 3)) * [1500, 70, 50])
    found = annotate(cloud, l1, settings=MUSCLE)
    assert "fits the atlas poorly" in found.fit.warnings[0]
    assert found.confidence.max() < 0.1


@pytest.mark.parametrize(
    ("cells", "cause"), [(("AVAX",), "AVAX.*AVA"), (("AVA", "ALA"), "holds 3 of those in l1")]
)
def test_a_bad_list_is_refused_before_any_worm(reporter, l1, tmp_path, cells, cause):
    with pytest.raises(InputError, match=cause):
        annotate(reporter, l1, settings=Settings(cells=cells))
    with pytest.raises(InputError, match=cause):
        Batch([], l1, tmp_path / "out", settings=Settings(cells=cells))
    assert not (tmp_path / "out").exists()


def embryo(seed, axes=(1.0, 1.0, 1.0)):
    """Seventy evenly packed cells in a ball. In odd embryos the first has divided."""
    rng, places = np.random.default_rng(0), np.zeros((1, 3))
    while len(places) < 70:
        place = rng.uniform(-3, 3, 3)
        if place @ place < 9 and np.linalg.norm(places - place, axis=1).min() > 1:
            places = np.r_[places, [place]]
    names = [f"c{k}" for k in range(70)]
    if seed % 2:
        places = np.r_[places[1:], [[0.3, 0, 0], [-0.3, 0, 0]]]
        names = [*names[1:], "c0a", "c0p"]
    rng = np.random.default_rng(seed + 1)
    points = (places + 0.1 * rng.normal(size=places.shape)) * axes
    return Nuclei(Rotation.random(rng=rng).apply(points), tuple(names))


def test_a_ball_of_cells_is_named_by_an_atlas_and_misses_no_cell_of_another_moment(blind):
    atlas = build_atlas([embryo(seed) for seed in range(6)]).atlas
    found = blind(posed(embryo(7)), atlas, mirror="no")
    assert right(found) > 0.95
    assert "c0" not in found.names
    assert missing_cells(found) == []


def test_two_embryos_are_told_apart_by_a_template(blind):
    egg = (1.6, 1.0, 0.8)
    first, second = embryo(2, egg), rows(embryo(4, egg), slice(60))
    both = Nuclei(np.r_[first.points, second.points + 9], first.names + second.names)
    template = template_atlas(embryo(0, egg))
    found = blind(both, template, mirror="no")
    assert right(found, slice(70)) > 0.95
    assert found.fit.animals == 2


def test_an_animal_that_is_not_there_is_refused(reporter, l1):
    with pytest.raises(InputError, match="animal 2 was asked for, but only 1 was found"):
        annotate(reporter, l1, settings=replace(MUSCLE, animal=2))
