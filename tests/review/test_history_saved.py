"""What version 2 of saved work adds: the undo history, the mark of done, and the backdrop."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_gmfusion.errors import InputError
from napari_gmfusion.pipeline import Turn, template_atlas
from napari_gmfusion.review import load_review, save_review
from napari_gmfusion.review.backdrop import Backdrop, ImageLink, Segmentation, fingerprint
from napari_gmfusion.review.edits import PointEdit
from napari_gmfusion.review.patches import difference, patched
from napari_gmfusion.review.work import Work
from toyworms import toy_worm

VERSION_2 = Path(__file__).with_name("version-2.gmreview")
VALUES = st.recursive(
    st.none() | st.integers(2, 4) | st.sampled_from("ab"),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from("xyz"), inner),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(VALUES, VALUES)
def test_a_patch_turns_one_value_into_the_other(old, new):
    before = json.dumps(old)
    assert patched(old, json.loads(json.dumps(difference(old, new)))) == new
    assert json.dumps(old) == before


def moment(review):
    review.solve()
    nuclei = review.nuclei
    return (
        nuclei.ids,
        nuclei.points.tolist(),
        review.decisions,
        review.annotation.names,
        review.done,
    )


def test_undo_and_redo_outlast_saving(review, truth, tmp_path):
    edit = PointEdit(added={"41": np.zeros(3)}, moved={}, deleted=frozenset("7"))
    moments = [moment(review)]
    for deed in (
        lambda: review.confirm_names({"1": "mine", "2": truth["2"]}),
        lambda: review.edit_points(edit),
        review.mark_done,
        lambda: review.turn(Turn(flip=True)),
        lambda: review.restart(template_atlas(toy_worm(2))),
        lambda: review.exclude("3"),
    ):
        deed()
        moments.append(moment(review))
    review.undo()
    save_review(review, tmp_path / "work.gmreview")
    again = load_review(tmp_path / "work.gmreview")
    assert again.redo().description == "Marked nucleus 3 as not a nucleus"
    for expected in reversed(moments):
        assert moment(again) == expected
        again.undo()
    assert again.history.last is None

    (tmp_path / "toy.npz").unlink()  # the history ends where its atlas is lost, but the work opens
    assert load_review(tmp_path / "work.gmreview").history.last is None


def test_a_long_history_stays_small(review, truth, tmp_path):
    path = tmp_path / "work.gmreview"
    save_review(review, path)
    size = path.stat().st_size
    for nucleus, name in truth.items():
        review.confirm(nucleus, name)
    save_review(review, path)
    assert path.stat().st_size < size + 300 * len(truth)


def test_done_is_said_and_not_implied(review):
    review.confirm("1", review.name_of("1"))
    review.reject("2", review.name_of("2"))
    assert not review.done
    assert review.doubts == 1
    review.mark_done()
    assert review.done
    review.undo()
    assert not review.done


def test_one_name_is_not_given_twice(review):
    with pytest.raises(InputError, match="C1 cannot name several"):
        review.confirm_names({"1": "c1", "2": "C1"})
    review.confirm("3", "C1")
    review.confirm_names({"1": "c1", "2": ""})
    assert review.constraints.pins == {0: "C1"}


def test_an_image_is_found_by_its_voxels_beside_moved_work(review, tmp_path):
    stack = np.random.default_rng(0).integers(99, size=(3, 6, 7, 8), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "stain.tif", stack, metadata={"axes": "TZYX"}, ome=True)
    link = ImageLink(path="D:\\gone\\stain.tif", fingerprint=fingerprint(stack[2]))
    labels = Segmentation.of(stack[0], "cells", repainted=True)
    review.backdrop = Backdrop(images=(link,), segmentation=labels)
    save_review(review, tmp_path / "work.gmreview")
    work = Work.from_file(tmp_path / "work.gmreview")
    assert np.array_equal(work.images[link.fingerprint], stack[2])
    assert np.array_equal(work.labels, stack[0])
    assert work.repainted

    tifffile.imwrite(tmp_path / "stain.tif", stack + 1, metadata={"axes": "TZYX"}, ome=True)
    assert Work.from_file(tmp_path / "work.gmreview").images == {}


@pytest.mark.parametrize(
    "damage", [{"voxels": "AAAA"}, {"shape": [10**5] * 3}, {"dtype": "O"}, {"shape": [1, 1, 1]}]
)
def test_a_damaged_segmentation_is_refused(tmp_path, damage):
    document = json.loads(VERSION_2.read_bytes())
    document["backdrop"]["segmentation"] |= damage
    (tmp_path / "bad.gmreview").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"bad\.gmreview: its segmentation is damaged"):
        Work.from_file(tmp_path / "bad.gmreview")


def test_version_2_opens():
    work = Work.from_file(VERSION_2)
    review = work.review
    assert (review.done, review.settled, review.constraints.pins) == (True, True, {0: "my cell"})
    assert work.labels.tolist() == np.arange(24).reshape(2, 3, 4).tolist()
    assert review.backdrop.images[0].path == "stain.tif"
    assert review.redo().nucleus == "2"
    while review.undo():
        pass
    review.solve()
    assert review.annotation.names == toy_worm(1).names
