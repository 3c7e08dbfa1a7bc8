"""A quick subset of the accuracy benchmark. The floors leave room for the few worms' luck."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from mishaps import cropped, curled, damaged, mirrored, posed
from napari_gmfusion import Settings, annotate, build_atlas, read_nuclei, template_atlas
from napari_gmfusion.pipeline import agreement
from realdata import DATA, needs_data

pytestmark = needs_data


@pytest.fixture(scope="module")
def larvae():
    return [read_nuclei(path) for path in sorted((DATA / "l1" / "test").iterdir())[:6]]


def check(annotations, floor):
    assert np.mean([agreement(found).top1 for found in annotations]) >= floor
    confidence, right = [], []
    for found in annotations:
        rows = [row for row, name in enumerate(found.names) if name and found.nuclei.names[row]]
        confidence += list(found.confidence[rows])
        right += list(~np.isin(rows, agreement(found).differing))
    assert np.mean(confidence) == pytest.approx(np.mean(right), abs=0.06)


@pytest.mark.parametrize(
    ("mishap", "floor"),
    [(replace, 0.97), (mirrored, 0.97), (curled, 0.96), (damaged, 0.93), (cropped, 0.94)],
)
def test_larvae(blind, l1, larvae, mishap, floor):
    check([blind(posed(mishap(worm), k), l1) for k, worm in enumerate(larvae[:4])], floor)


def test_pairs_of_larvae(blind, larvae):
    pairs = zip(larvae[::2], larvae[1::2], strict=True)
    check([blind(posed(worm), template_atlas(template)) for template, worm in pairs], 0.86)


def test_heads_that_the_atlas_has_not_seen(blind):
    paths = sorted((DATA / "neuropal").glob("*/*.csv"))
    atlas = build_atlas([read_nuclei(path) for path in paths if path.parent.name != "fold0"]).atlas
    heads = [read_nuclei(path) for path in paths if path.parent.name == "fold0"]
    check([blind(posed(head), atlas) for head in heads], 0.72)


def test_an_atlas_of_a_few_reporter_worms_scrambles_none_of_the_others():
    worms = [read_nuclei(path) for path in sorted((DATA / "glr1").glob("*.csv"))]
    settings = Settings(ignore_names=True, mirror="no")
    for own, others in permutations([worms[::2], worms[1::2]]):
        atlas = build_atlas(own).atlas
        scores = [agreement(annotate(worm, atlas, settings=settings)).top1 for worm in others]
        assert min(scores) > 0.5
        assert np.mean(scores) > 0.8
