"""Worms added to an atlas, against the atlas that all the worms together give."""

from dataclasses import replace

import numpy as np
import pytest

from mishaps import mirrored, rows
from napari_gmfusion import InputError, build_atlas, template_atlas
from napari_gmfusion.model.geometry import fit_affine, transform
from napari_gmfusion.pipeline import agreement
from toyworms import CELLS, toy_atlas, toy_worm


def renamed(worm, names):
    return replace(worm, names=tuple(names.get(name, name) for name in worm.names))


@pytest.mark.parametrize("count", [1, 4])
def test_cells_that_the_worms_leave_in_doubt_are_kept_and_no_rarer(blind, count):
    old = toy_atlas()
    worms = [mirrored(renamed(toy_worm(seed), {"C1": "", "C2": ""})) for seed in range(count)]
    atlas = build_atlas(worms, start=old).atlas
    assert (atlas.cells, atlas.worms) == (old.cells, 8 + count)
    assert (atlas.presence >= old.presence - 1e-12).all()
    found = blind(toy_worm(20), atlas)
    assert (agreement(found).top1, found.fit.mirrored) == (1, False)


def test_a_cell_that_whole_worms_lack_becomes_rarer_but_not_one_beyond_a_crop():
    old, worm = toy_atlas(), toy_worm(1)
    lacking = rows(worm, np.array(worm.names) != "C1")
    presence = build_atlas([lacking, rows(toy_worm(2), slice(20))], start=old).atlas.presence
    assert np.flatnonzero(presence < old.presence).tolist() == [old.places["C1"]]


def test_a_refit_comes_close_to_a_fit_of_all_the_worms():
    old, worms = toy_atlas(), [toy_worm(seed) for seed in range(8)]
    whole = build_atlas([*map(toy_worm, range(100, 108)), *worms]).atlas

    def error(atlas):
        return np.std(transform(atlas.means, fit_affine(atlas.means, whole.means)) - whole.means)

    assert error(build_atlas(worms, start=old).atlas) < error(old) / 2


def test_a_cell_that_the_atlas_lacked_is_learnt(blind):
    worms = [toy_worm(seed) for seed in range(6)]
    old = build_atlas([rows(w, np.array(w.names) != "C9") for w in worms[:3]], features=["gfp"])
    built = build_atlas(worms[3:], start=old.atlas)
    assert (built.atlas.cells, built.atlas.features) == ((*old.atlas.cells, "C9"), ("gfp",))
    assert "new to the atlas: C9" in built.findings
    assert agreement(blind(toy_worm(20), built.atlas)).top1 == 1


def test_features_are_those_of_the_old_atlas_unless_others_are_asked_for():
    worms = [toy_worm(seed) for seed in range(3)]
    with_gfp = build_atlas(worms, start=toy_atlas(), features=["gfp"]).atlas
    assert with_gfp.features == ("gfp",)
    plain = build_atlas([replace(worms[0], columns={})], start=with_gfp).atlas
    assert np.array_equal(plain.appearance.means, with_gfp.appearance.means)
    assert build_atlas(worms[:1], start=with_gfp, features=[]).atlas.appearance is None
    with pytest.raises(InputError, match="to learn 'gfp'"):
        build_atlas(worms[:1], start=toy_atlas(), features=["gfp"])


def test_a_template_joins_the_worms_and_its_unnamed_cells_take_their_names(blind):
    old = template_atlas(renamed(toy_worm(9), {"C3": ""}))
    worms = [renamed(toy_worm(seed), {"C1": ""}) for seed in (1, 2)]
    atlas = build_atlas(worms, start=old).atlas
    assert (set(atlas.cells), atlas.worms, atlas.template) == (set(CELLS), 3, None)
    assert agreement(blind(toy_worm(20), atlas)).top1 == 1
    with pytest.raises(InputError, match="needs 3 worms"):
        build_atlas(worms[:1], start=old)


def test_a_lone_worm_of_wrong_names_is_refused():
    worm = toy_worm(1)
    with pytest.raises(InputError, match="no worm's names agree"):
        build_atlas([replace(worm, names=worm.names[::-1])], start=toy_atlas())
