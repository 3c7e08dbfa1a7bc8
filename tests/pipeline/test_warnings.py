"""What a user is told of a mistake in the input, and is not told without one. All is simulated."""

from dataclasses import replace

import numpy as np
import pytest

from mishaps import rows
from napari_gmfusion import Settings, annotate, load_atlas
from napari_gmfusion.cells import select_cells
from napari_gmfusion.pipeline import simulate_worm

MARKED = ("AIB", "AVA", "AVB", "AVD", "AVE", "RIA", "RIG", "RIM", "RMD", "RME", "SMD", "URY")
BLIND = Settings(mirror="no", ignore_names=True)


@pytest.fixture(scope="module")
def atlas():
    return load_atlas("neuropal-head")


@pytest.fixture(scope="module")
def head(atlas):
    return simulate_worm(atlas, 3)


@pytest.fixture(scope="module")
def reporter(atlas, head):
    return replace(rows(head, np.isin(head.names, select_cells(MARKED, atlas.cells))), columns={})


def told(worm, atlas, settings=BLIND):
    return " ".join(annotate(worm, atlas, settings=settings).fit.warnings)


def test_a_sound_head_is_warned_of_nothing(atlas, head):
    assert not told(head, atlas)
    assert not told(head, atlas, Settings(mirror="no"))


def test_right_names_keep_a_reporters_fit_and_shuffled_ones_do_not(atlas, reporter):
    settings = Settings(mirror="no", cells=MARKED)
    blind = annotate(reporter, atlas, settings=replace(settings, ignore_names=True)).fit
    assert annotate(reporter, atlas, settings=settings).fit.score > 0.75 * blind.score
    shuffled = replace(reporter, names=tuple(np.random.default_rng(0).permutation(reporter.names)))
    assert "poorly" in told(shuffled, atlas, settings)


def test_a_reporter_of_unknown_hand_is_warned_of(atlas, reporter):
    settings = Settings(ignore_names=True, cells=MARKED)
    assert "handedness is in doubt" in told(reporter, atlas, settings)


def test_the_list_of_another_strain_is_named_as_the_cause(atlas, head, reporter):
    settings = replace(BLIND, cells=MARKED)
    assert f"There are {len(head)} nuclei, but Cells" in told(head, atlas, settings)
    assert "Cells" not in told(reporter, atlas, settings)


def test_swapped_channels_are_told(atlas, head):
    columns = dict(head.columns) | {"red": head.columns["blue"], "blue": head.columns["red"]}
    warnings = told(replace(head, columns=columns), atlas)
    assert "its red looks like blue, its blue looks like red" in warnings


def test_colours_under_other_titles_are_told(atlas, head):
    titles = {"red": "mNeptune", "green": "CyOFP", "blue": "BFP"}
    renamed = replace(head, columns={new: head.columns[old] for old, new in titles.items()})
    assert "If three of mNeptune, CyOFP, BFP" in told(renamed, atlas)
    assert "colours" not in told(replace(head, columns={}), atlas)


@pytest.mark.parametrize(
    ("name", "words"), [("AVG", "has them were kept: AVG"), ("AAL", "AAL (nearest: ALA")]
)
def test_a_misplaced_or_misspelt_name_is_told(atlas, head, name, words):
    names = tuple({"ALA": name, "AVG": ""}.get(own, own) for own in head.names)
    assert words in told(replace(head, names=names), atlas, Settings(mirror="no"))
