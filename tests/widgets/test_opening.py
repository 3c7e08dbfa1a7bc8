"""Files dropped on a real window, the questions asked of them, and layers saved from it."""

import napari
import numpy as np
import pytest
import tifffile
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt
from scipy.spatial.transform import Rotation

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import as_labelling, read_nuclei, write_labelling
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.widgets.layers import nuclei_from_layer
from widgets.dropping import drop

PLUGIN = "napari-gmfusion"
BODY = np.random.default_rng(0).uniform(5, [300, 30, 20], (80, 3)).round(2)


def test_a_dropped_worm_lies_across_the_canvas_in_3d_whatever_its_pose(viewer, tmp_path):
    for seed, voxel_size in enumerate([(1, 1, 1), (0.1, 0.1, 0.4)]):
        viewer.layers.clear()
        points = (Rotation.random(rng=seed).apply(BODY) + 5000) / voxel_size
        write_labelling(as_labelling(Nuclei(points, voxel_size=voxel_size)), tmp_path / "worm.apo")
        drop(viewer, tmp_path / "worm.apo")
        assert (viewer.dims.ndisplay, viewer.layers[0].name) == (3, "worm")
        lit = viewer.screenshot(flash=False)[..., :3].max(axis=2) > 60
        rows, columns = (
            np.flatnonzero(lit.any(axis=axis)) / lit.shape[1 - axis] for axis in (1, 0)
        )
        assert 0 < columns[0] < 0.1 < 0.9 < columns[-1] < 0.999
        assert 0.3 < rows[0] < rows[-1] < 0.7
        assert lit.mean() > 0.01


def test_an_ambiguous_table_is_opened_as_the_user_answers(viewer, tmp_path, qtbot):
    path = tmp_path / "worm.tsv"
    np.savetxt(path, BODY, delimiter="\t")
    drop(viewer, path, lambda dialog: qtbot.keyClick(dialog, Qt.Key.Key_Escape))
    assert not viewer.layers

    def swap_x_and_z(dialog):
        dialog.form.x_column.native.setCurrentText("column 3")
        assert not dialog.open_button.isEnabled()
        dialog.form.z_column.native.setCurrentText("column 1")
        qtbot.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)

    drop(viewer, path, swap_x_and_z)
    np.testing.assert_array_equal(nuclei_from_layer(viewer.layers[0]).points, BODY[:, ::-1])

    def second_frame(dialog):
        qtbot.keyClick(dialog.form.frame.native, Qt.Key.Key_End)
        qtbot.keyClick(dialog, Qt.Key.Key_Return)

    path.write_text("x\ty\tz\tframe\n1\t2\t3\t0\n4\t5\t6\t1\n")
    drop(viewer, path, second_frame)
    assert viewer.layers[1].data.tolist() == [[6, 5, 4]]
    drop(viewer, path, lambda dialog: qtbot.keyClick(dialog, Qt.Key.Key_Return))
    assert viewer.layers[2].data.tolist() == [[0, 3, 2, 1], [1, 6, 5, 4]]


@pytest.mark.parametrize("command", ["bin/napari", "Scripts/napari.exe", "napari/__main__.py"])
def test_a_file_on_naparis_command_line_is_asked_about(viewer, tmp_path, monkeypatch, command):
    path = tmp_path / "worm.csv"
    path.write_text("x,y,z,frame\n1,2,3,0\n4,5,6,1\n")
    monkeypatch.setattr("sys.argv", [command, str(path)])
    monkeypatch.setattr("napari_gmfusion.widgets.hooks.questions.ask", lambda _: {"frame": 1})
    assert viewer.open(path, plugin=PLUGIN)[0].data.tolist() == [[6, 5, 4]]


def test_a_bad_file_is_a_notification_for_a_person_and_an_error_for_a_script(viewer, tmp_path):
    path = tmp_path / "worm.apo"
    path.write_text("1,1,AVAL,,1,<b>2</b>,3,0,0,0")
    drop(viewer, path)
    message = notification_manager.records[-1].message
    assert message.startswith("worm.apo: line 1: x is")
    assert "<b>" not in message
    with pytest.raises(InputError, match="line 1"):
        viewer.open(path, plugin=PLUGIN)
    assert not viewer.layers


def test_layers_are_saved_and_opened_with_their_names(viewer, tmp_path):
    names = ("AVAL", "NA", *[""] * 78)
    layer = viewer.add_points(BODY[:, ::-1], scale=(2, 0.5, 0.5), features={"name": names})
    for name in ("out.csv", "out.xlsx", "out.marker", "out.labels.tif"):
        layer.save(str(tmp_path / name), plugin=PLUGIN)
        read = read_nuclei(tmp_path / name)
        assert (read.names, read.voxel_size) == (names, (0.5, 0.5, 2))
        np.testing.assert_array_equal(read.points, BODY)
    (labels,) = viewer.open(tmp_path / "out.labels.tif", plugin=PLUGIN)
    labels.save(str(tmp_path / "again.labels.tif"), plugin=PLUGIN)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "again.labels.tif"), labels.data)
    assert read_nuclei(tmp_path / "again.labels.tif").names == names


def test_images_saved_along_are_measured(viewer, tmp_path):
    viewer.add_image(np.indices((21, 31, 301))[2], name="GFP")
    viewer.add_points(BODY[:, ::-1].round())
    viewer.layers.save(str(tmp_path / "out.csv"), plugin=PLUGIN)
    measured = read_nuclei(tmp_path / "out.csv").columns["mean_GFP"]
    np.testing.assert_allclose(measured, BODY[:, 0], atol=1.5)


def test_other_points_are_still_saved_by_napari(viewer, tmp_path):
    napari.layers.Points(BODY[:, :2]).save(str(tmp_path / "flat.csv"))
    napari.layers.Points(BODY).save(str(tmp_path / "deep.csv"))
    for name in ("flat.csv", "deep.csv"):
        assert (tmp_path / name).read_text().startswith("index,axis-0")


def test_the_simulated_worms_are_samples(viewer):
    first, second = (viewer.open_sample(PLUGIN, f"simulated-worm-{n}")[0] for n in (1, 2))
    assert viewer.dims.ndisplay == 3
    assert not any(nuclei_from_layer(first).names)
    assert len(nuclei_from_layer(second).pins) == len(second.data) == 558


def test_a_worm_dropped_beside_an_open_dock_is_whole(viewer, widget, tmp_path, qtbot):
    qtbot.wait(100)
    write_labelling(as_labelling(Nuclei(BODY)), tmp_path / "worm.apo")
    drop(viewer, tmp_path / "worm.apo")
    qtbot.wait(300)
    lit = (viewer.screenshot(flash=False)[..., :3].max(axis=2) > 60).any(axis=0)
    columns = np.flatnonzero(lit) / len(lit)
    assert 0.01 < columns[0] < 0.1 < 0.9 < columns[-1] < 0.99
