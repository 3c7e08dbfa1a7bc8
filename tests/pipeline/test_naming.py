"""Simulated worms as they really come, and clouds that are no worms."""

from dataclasses import replace
from threading import Event

import numpy as np
import pytest

import gmfusion
from mishaps import cropped, curled, damaged, littered, mirrored, posed, rows
from napari_gmfusion import InputError, Nuclei, Settings, iter_annotate, matching_problem
from napari_gmfusion.pipeline import agreement, load_atlas, simulate_worm, template_atlas


@pytest.mark.parametrize(
    "mishap",
    [
        mirrored,
        curled,
        damaged,
        littered,
        pytest.param(lambda worm: cropped(worm, 0.5, 1), id="front"),
        pytest.param(lambda worm: cropped(worm, 0, 0.5), id="rear"),
        pytest.param(lambda worm: mirrored(curled(damaged(cropped(worm)), 60)), id="all"),
    ],
)
def test_a_worm_is_named_whatever_befell_it(blind, worm, l1, mishap):
    found = blind(posed(mishap(worm)), l1)
    assert agreement(found).top1 > 0.9
    assert not found.fit.warnings
    given = [name for name in found.names if name]
    assert len(given) == len(set(given))


@pytest.mark.parametrize("unit", [1e-7, 1e5])
def test_pose_unit_and_row_order_change_no_sure_name(blind, worm, l1, named, unit):
    found = blind(posed(worm, seed=3, unit=unit), l1)
    names = dict(zip(found.nuclei.ids, found.names, strict=True))
    sure = np.flatnonzero(named.confidence > 0.9)
    assert len(sure) > 500
    assert [names[worm.ids[row]] for row in sure] == [named.names[row] for row in sure]
    assert not found.fit.mirrored


def test_a_run_repeats_exactly(blind, worm, l1, named):
    again = blind(worm, l1)
    assert (again.names, again.alternatives) == (named.names, named.alternatives)


def test_false_nuclei_mostly_stay_unnamed(blind, worm, l1):
    found = blind(damaged(worm), l1)
    assert np.mean(found.assignment[-55:] < 0) > 0.65  # the rest take lost cells' places


def test_expected_places_are_in_the_users_coordinates(blind, worm, l1):
    bent = posed(curled(worm))
    in_voxels = replace(bent, points=bent.points / [1, 1, 4], voxel_size=(1, 1, 4))
    found = blind(in_voxels, l1)
    matched = found.assignment >= 0
    misses = (found.expected[found.assignment[matched]] - in_voxels.points[matched]) * [1, 1, 4]
    assert np.median(np.linalg.norm(misses, axis=1)) < 0.6 * l1.unit
    assert not found.fit.warnings


def test_a_nucleus_has_probabilities_that_sum_to_at_most_one(named):
    for confidence, ranked in zip(named.confidence, named.alternatives, strict=True):
        chances = [chance for _, chance in ranked]
        assert chances == sorted(chances, reverse=True)
        assert 0 <= confidence + sum(chances) <= 1.05


@pytest.mark.parametrize("count", [12, 60, 558])
def test_a_random_cloud_gets_a_warning_and_no_confidence(blind, l1, count):
    found = blind(Nuclei(np.random.default_rng(0).random((count, 3)) * [1500, 70, 50]), l1)
    assert "fits the atlas poorly" in found.fit.warnings[0]
    assert found.confidence.max() < 0.1


def test_a_wrong_atlas_gets_a_warning_and_no_confidence(blind, worm):
    found = blind(worm, load_atlas("neuropal-head"))
    assert "fits the atlas poorly" in found.fit.warnings[0]
    assert found.confidence.max() < 0.1


def test_a_head_given_the_larval_atlas_is_told_of_its_own(blind, l1):
    found = blind(simulate_worm(load_atlas("neuropal-head"), 1), l1)
    assert "neuropal-head" in found.fit.warnings[1]


def test_a_wrong_voxel_size_is_named_and_warned_of(blind, worm, l1):
    found = blind(replace(worm, points=worm.points * [1, 1, 0.25]), l1)
    assert agreement(found).top1 > 0.9
    assert "voxel size" in found.fit.warnings[0]


def test_a_stated_hand_stands_but_a_plainly_wrong_one_gets_no_confidence(blind, worm, l1):
    found = blind(mirrored(worm), l1, mirror="no")
    assert not found.fit.mirrored
    assert "handedness" in found.fit.warnings[0]
    assert np.median(found.confidence) < 0.3


def test_colours_help_in_any_gain_and_are_not_needed(blind):
    atlas = load_atlas("neuropal-head")
    head = posed(simulate_worm(atlas, 1))
    coloured = blind(head, atlas, mirror="no")
    plain = blind(replace(head, columns={}), atlas, mirror="no")
    assert agreement(coloured).top1 > agreement(plain).top1 > 0.5
    gained = {title: 40 * column + 100 for title, column in head.columns.items()}
    assert blind(replace(head, columns=gained), atlas, mirror="no").names == coloured.names
    gained["red"][:5] = np.nan
    del gained["blue"]
    partly = blind(replace(head, columns=gained), atlas, mirror="no")
    assert agreement(partly).top1 > agreement(plain).top1


def test_a_templates_names_and_ids_carry_over(blind, worm, l1):
    other = simulate_worm(l1, 8)
    template = replace(other, names=other.names[:300] + ("",) * (len(other) - 300))
    found = blind(posed(worm), template_atlas(posed(curled(template), seed=1))).labelling()
    true_name = dict(zip(other.ids, other.names, strict=True))
    pairs = list(zip(found.partners, found.nuclei.names, found.names, strict=True))
    assert np.mean([true_name.get(partner) == truth for partner, truth, _ in pairs]) > 0.8
    assert all(name == (true_name[p] if p and int(p) <= 300 else "") for p, _, name in pairs)


def test_a_whole_worm_matches_a_template_of_its_front(blind, worm, l1):
    template = cropped(simulate_worm(l1, 8))
    found = blind(posed(worm), template_atlas(template))
    pairs = list(zip(found.nuclei.names, found.names, strict=True))
    assert np.mean([truth == name for truth, name in pairs if truth in template.names]) > 0.8
    assert np.mean([not name for truth, name in pairs if truth not in template.names]) > 0.9


def test_steps_show_names_early_and_end_on_request(worm, l1):
    stop, steps = Event(), []
    for step in iter_annotate(worm, l1, settings=Settings(ignore_names=True), stop=stop):
        steps.append(step)
        if step.annotation:
            stop.set()
    assert [steps[0].stage, steps[-1].stage] == ["Compiling", "Aligning"]
    assert agreement(steps[-1].annotation).top1 > 0.5


def test_the_exported_problem_gives_the_same_names(named, l1):
    result = gmfusion.solve(matching_problem(named, l1), time_limit=None, iterations=10)
    assert np.mean(named.assignment[result.assignment] == np.arange(len(l1.cells))) > 0.98


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda worm: rows(worm, slice(5)), "too few"),
        (lambda worm: replace(worm, points=worm.points * 0), "too few"),
        (lambda worm: replace(worm, points=worm.points[:, :1] * [1, 2, 3]), "one line"),
        (lambda worm: posed(replace(worm, points=worm.points * [1, 1, 0])), "one plane"),
        (lambda worm: replace(worm, points=worm.points * 1e200), "too large"),
    ],
)
def test_a_degenerate_cloud_is_refused(blind, worm, l1, change, cause):
    with pytest.raises(InputError, match=cause):
        blind(change(worm), l1)


@pytest.mark.parametrize("seed", range(12))
def test_any_cloud_gets_a_valid_annotation(blind, seed):
    """Grids, repeats, far outliers and clumps, as worm and as template."""
    rng = np.random.default_rng(seed)

    def cloud():
        points = rng.normal(size=(rng.choice([12, 30, 70]), 3)) * rng.choice([1, 5, 40], 3)
        kind = rng.integers(4)
        if kind == 0:
            points = points.round()
        elif kind == 1:
            points = np.r_[points, points[rng.integers(3, size=60)]]
        elif kind == 2:
            points[0] += 3000
        else:
            points[::2, 0] += 500
        return Nuclei(points, columns={"red": rng.random(len(points)).round(1)})

    found = blind(cloud(), template_atlas(cloud()))
    matched = found.assignment[found.assignment >= 0]
    assert len(matched) == len(set(matched))
    assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
    assert np.isfinite(np.r_[found.aligned, found.expected]).all()


def test_an_unknown_mirror_setting_is_refused():
    with pytest.raises(InputError, match="'auto', 'no', 'yes', 'same', not True"):
        Settings(mirror=True)
