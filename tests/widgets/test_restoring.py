"""Work comes back as it was left, and what is typed into napari's table counts."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels
from napari_builtins._qt.features_table import FeaturesTable
from qtpy.QtCore import Qt

from napari_gmfusion.widgets.annotate.dock import annotate_layer
from toyworms import names_in, toy_atlas, toy_worm, write_worm
from widgets.user import wait_until

WORM = toy_worm(3)


@pytest.fixture
def atlas_file(tmp_path):
    toy_atlas().save(tmp_path / "toy.npz")
    return str(tmp_path / "toy.npz")


def test_image_painting_and_undo_come_back(user, atlas_file, tmp_path):
    viewer = user.viewer
    centres = np.rint((WORM.points - WORM.points.min(axis=0) + 2)[:, ::-1]).astype(int)
    labels = np.zeros(centres.max(axis=0) + 3, np.uint8)
    for row, (z, y, x) in enumerate(centres):
        labels[z - 1 : z + 2, y - 1 : y + 2, x - 1 : x + 2] = row + 1
    stain = np.random.default_rng(0).integers(50, size=labels.shape, dtype=np.uint8)
    tifffile.imwrite(tmp_path / "stain.tif", stain, metadata={"axes": "ZYX"})
    [image] = viewer.open(tmp_path / "stain.tif", plugin="napari-gmfusion")
    viewer.dims.ndisplay = 2
    image.translate = (5, 6, 7)
    painted = viewer.add_labels(labels, translate=(5, 6, 7))
    annotate_layer(viewer, painted, atlas=atlas_file)
    user.wait()
    user.press("Return")
    user.press("X")
    painted.n_edit_dimensions = 3
    painted.fill(tuple(centres[5]), 0)
    viewer.layers.clear()
    user.wait()

    user.push(user.widget.recovery.restore)
    image, segmentation, named = viewer.layers
    assert (type(image), type(segmentation), named) == (Image, Labels, user.layer)
    assert np.array_equal(image.data, stain)
    assert np.array_equal(segmentation.data, painted.data)
    assert 6 not in segmentation.data
    assert [list(layer.translate) for layer in viewer.layers] == [[5, 6, 7]] * 3
    user.press("Ctrl+Z")
    assert not user.review.decisions
    user.widget.annotate()
    user.wait()
    assert "6" not in user.review.nuclei.ids


def test_restored_work_is_not_under_its_input_and_takes_edits_of_the_table(
    user, atlas_file, tmp_path, qtbot
):
    viewer, path = user.viewer, write_worm(tmp_path / "worm.csv", replace(WORM, names=()))
    annotate_layer(viewer, *viewer.open(path, plugin="napari-gmfusion"), atlas=atlas_file)
    user.wait()
    user.widget.flow.save_as(tmp_path / "work.gmreview")
    viewer.layers.clear()
    [given] = viewer.open(path, plugin="napari-gmfusion")
    viewer.open(tmp_path / "work.gmreview", plugin="napari-gmfusion")
    user.wait()
    assert not given.visible

    table = FeaturesTable(viewer)
    qtbot.addWidget(table)
    model = table.table.model().sourceModel()

    def edit(row, title, text):
        column = 1 + list(model.df.columns).index(title)
        assert model.setData(model.index(row, column), text, Qt.ItemDataRole.EditRole)

    edit(0, "name", "mine")
    wait_until(lambda: user.review.decisions, 10)
    user.wait()
    edit(1, "status", "not a nucleus")
    edit(2, "name", WORM.names[3].lower())
    user.widget.files.export(tmp_path / "out.csv")  # at once
    user.wait()
    assert names_in(tmp_path / "out.csv")[:3] == ("mine", "", WORM.names[3])
    for _ in range(3):
        user.press("Ctrl+Z")
    assert tuple(user.layer.features["name"]) == WORM.names
    viewer.layers.selection.events.changed.disconnect(table._on_layer_selection_change)
    viewer.layers.events.renamed.disconnect(table._on_layer_renamed)
