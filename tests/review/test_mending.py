"""Merging, splitting and adding, against the segmentation that a toy worm was painted as."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import tifffile

from napari_gmfusion import InputError, read_nuclei
from napari_gmfusion.imaging.measure import measure_labels, measure_points
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.review import Review, load_review, mending, save_review
from napari_gmfusion.review.export import export
from napari_gmfusion.review.pixels import Pixels
from napari_gmfusion.review.relabelling import catch_up, follow
from toyworms import TOY_VOXEL, toy_atlas, toy_stack

SIDES = np.array(TOY_VOXEL[::-1])


def measured(labels):
    return measure_labels(labels, TOY_VOXEL, {"mean_dye": toy_stack()[0]}, "")


def opened(labels, *, segmented=True):
    stain, nuclei = toy_stack()[0], measured(labels)
    channels = {"mean_dye": stain}
    if not segmented:
        nuclei = replace(nuclei, columns=measure_points(nuclei, channels))
    review = Review(nuclei, toy_atlas(), atlas_source="toy.npz")
    review.solve()
    labels = labels if segmented else None
    return review, Pixels(sides=SIDES, stains=[stain], channels=channels, labels=labels)


@cache
def closest_pair():
    positions = measured(toy_stack()[1]).positions
    apart = np.linalg.norm(positions - positions[:, None], axis=2) + 1e9 * np.eye(len(positions))
    return tuple(int(row) + 1 for row in np.unravel_index(apart.argmin(), apart.shape))


def halved(labels):
    z, y, x = np.nonzero(labels == 5)
    right = x > x.mean()
    labels[z[right], y[right], x[right]] = 41
    return lambda review, pixels: mending.merge(
        review, pixels, "5", mending.partner_of(review, "5")
    )


def joined(labels):
    one, other = closest_pair()
    labels[labels == other] = one
    return lambda review, pixels: mending.split(review, pixels, str(one))


def missed(labels):
    labels[labels == 7] = 0
    return lambda review, pixels: mending.add_cell(review, pixels, toy_stack()[2][6])


@pytest.mark.parametrize("segmented", [True, False])
@pytest.mark.parametrize("fault", [halved, joined, missed])
def test_one_step_mends_a_fault_and_one_undoes_it(fault, segmented):
    _, truth, names = toy_stack()
    labels = truth.copy()
    deed, faulty = fault(labels), labels.copy()
    review, pixels = opened(labels, segmented=segmented)
    before = review.nuclei
    deed(review, pixels)
    review.solve()
    found = dict(zip(review.annotation.names, review.nuclei.positions, strict=True))
    np.testing.assert_allclose([found[name] for name in names], measured(truth).positions, atol=1.2)
    assert len(review.nuclei) == 40
    assert np.isfinite(review.nuclei.columns["mean_dye"]).all()
    made = review.state.relabellings
    if segmented:
        assert follow(labels, (), made)
        again = measured(labels)
        rows = [review.state.rows[id_] for id_ in again.ids]
        np.testing.assert_allclose(review.nuclei.points[rows], again.points, atol=1e-3)
        for title, column in again.columns.items():
            np.testing.assert_allclose(review.nuclei.columns[title][rows], column, atol=1e-3)
    review.undo()
    follow(labels, made, review.state.relabellings)
    assert review.nuclei is before
    assert np.array_equal(labels, faulty)


def test_a_confirmed_name_survives_a_merge_and_not_a_split():
    labels = toy_stack()[1].copy()
    halved(labels)
    review, pixels = opened(labels)
    review.confirm("41", "mine")
    review.confirm("5", "yours")
    with pytest.raises(InputError, match="both confirmed"):
        mending.merge(review, pixels, "5", "41")
    review.undo()
    mending.merge(review, pixels, "5", "41")
    assert (review.name_of("41"), "5" in review.nuclei.ids) == ("mine", False)
    follow(labels, (), review.state.relabellings)
    mending.split(review, pixels, "41")
    review.solve()
    assert "mine" not in review.annotation.names


def test_nothing_is_added_within_a_nucleus_or_beyond_the_image():
    labels = toy_stack()[1].copy()
    review, pixels = opened(labels)
    full = replace(pixels, labels=np.maximum(labels, 1))
    with pytest.raises(InputError, match="within nucleus 3"):
        mending.add(review, full, review.nuclei.points[2])
    with pytest.raises(InputError, match="outside the image"):
        mending.add(review, pixels, np.array([-9.0, 0, 0]))
    assert review.history.last is None


def test_a_column_that_is_not_the_images_is_left_blank_for_a_new_nucleus():
    labels = toy_stack()[1].copy()
    deed = missed(labels)
    review, pixels = opened(labels)
    deed(review, replace(pixels, channels={"mean_dye": 2.0 * toy_stack()[0]}))
    assert np.isnan(review.nuclei.columns["mean_dye"][-1])


def test_points_in_another_unit_are_split_where_the_image_has_them():
    labels = toy_stack()[1].copy()
    deed = joined(labels)
    _, pixels = opened(labels, segmented=False)
    review = Review(Nuclei(measured(labels).positions + 100, ids=measured(labels).ids), toy_atlas())
    review.solve()
    placement = np.r_[np.diag(1 / np.array(TOY_VOXEL)), [-100 / np.array(TOY_VOXEL)]][:, ::-1]
    deed(review, replace(pixels, placement=placement))
    truth = measured(toy_stack()[1]).positions + 100
    assert np.linalg.norm(review.nuclei.points - truth[:, None], axis=2).min(1).max() < 1.5


def test_saved_work_mends_the_files_own_labels_for_export_and_can_still_undo(tmp_path):
    truth, labels = toy_stack()[1], toy_stack()[1].copy()
    deed, faulty = halved(labels), labels.copy()
    tifffile.imwrite(tmp_path / "masks.tif", labels, metadata={"axes": "ZYX"})
    review = Review(read_nuclei(tmp_path / "masks.tif", voxel_size=TOY_VOXEL), toy_atlas())
    review.solve()
    deed(review, Pixels(sides=SIDES, labels=labels))
    save_review(review, tmp_path / "work.gmreview")
    again = load_review(tmp_path / "work.gmreview", atlas=toy_atlas())
    export(again.state.solved_through(), tmp_path / "named.tif")
    assert np.array_equal(tifffile.imread(tmp_path / "named.tif"), truth)
    made = again.state.relabellings
    assert [catch_up(labels, made), catch_up(labels, made)] == [True, False]
    again.undo()
    follow(labels, made, again.state.relabellings)
    assert np.array_equal(labels, faulty)
