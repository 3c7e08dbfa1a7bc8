"""Other labs' files, dropped on a real window, and with their images."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points
from qtpy.QtCore import Qt

from labfiles import FIRST_COLOURS, INPUTS, LENGTHS, RIGHT, SIZE, STACK, VOXELS, check
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.widgets.hooks.file_layers import file_layers
from napari_gmfusion.widgets.layers import images_under, nuclei_from_layer
from widgets.dropping import drop


def nuclei_in(viewer):
    (layer,) = (layer for layer in viewer.layers if not isinstance(layer, Image))
    return nuclei_from_layer(layer, images=images_under(viewer, layer))


def opened(path, viewer=None, **options):
    """The layers without a window, which would take a third of a second for each."""
    viewer = viewer or ViewerModel()
    for layer in file_layers(path, ReadOptions(**options), print, lambda nuclei: nuclei):
        viewer.add_layer(Layer.create(*layer))
    return viewer


@pytest.mark.parametrize("name", [n for n in RIGHT if not RIGHT[n].options])
def test_each_file_gives_its_right_result(name):
    check(nuclei_in(opened(INPUTS / name)), RIGHT[name])


@pytest.mark.parametrize("name", [n for n in RIGHT if RIGHT[n].asks])
def test_each_question_is_answered_in_a_dialog(viewer, name, qtbot):
    ((option, value),) = RIGHT[name].options.items()

    def answer(dialog):
        dialog.form[option].value = value
        qtbot.keyClick(dialog, Qt.Key.Key_Return)

    drop(viewer, INPUTS / name, answer)
    check(nuclei_in(viewer), RIGHT[name])


@pytest.mark.parametrize(
    "files",
    [
        (STACK, INPUTS / "fiji_multipoint_calibrated.csv"),
        (INPUTS / "fiji_multipoint_calibrated.csv", STACK),
    ],
)
def test_a_table_lies_on_its_image_whichever_is_opened_first(viewer, files):
    for file in files:
        viewer.open(file, plugin="napari-gmfusion")
    images = [layer for layer in viewer.layers if isinstance(layer, Image)]
    for image, colour in zip(images, COLOURS, strict=True):
        image.name = colour
    check(nuclei_in(viewer), RIGHT["um_imaris_Position.csv"])
    assert {str(unit) for layer in viewer.layers for unit in layer.units} == {"micrometer"}


def test_a_table_in_micrometres_is_scaled_once():
    viewer = opened(INPUTS / "um_imaris_Position.csv", opened(STACK, colours=(1, 2, 3)))
    check(nuclei_in(viewer), RIGHT["um_imaris_Position.csv"])


def test_a_layers_units_count():
    viewer = opened(STACK, colours=(1, 2, 3))
    viewer.add_points(LENGTHS[:, ::-1] * 1000, units=("nm",) * 3)
    nuclei = nuclei_in(viewer)
    np.testing.assert_allclose(nuclei.positions, LENGTHS)
    assert nuclei.columns["red"][0] == pytest.approx(FIRST_COLOURS[0], abs=1)


def test_colours_are_never_taken_from_the_background():
    viewer = opened(STACK, colours=(1, 2, 3))
    viewer.add_points(LENGTHS[:, ::-1], scale=SIZE[::-1], name="scaled twice")
    with pytest.raises(InputError, match=r"scaled twice: .* background of stack red"):
        nuclei_in(viewer)


def test_a_column_may_be_declared_to_part_no_animals(viewer, qtbot):
    def one_worm(dialog):
        qtbot.keyClick(dialog.form.frame.native, Qt.Key.Key_Up)
        qtbot.keyClick(dialog, Qt.Key.Key_Return)

    drop(viewer, INPUTS / "cellprofiler_Nuclei.csv", one_worm)
    assert viewer.layers[0].data.shape == (24, 3)


def test_all_time_points_open_as_a_recording(viewer, tmp_path, qtbot):
    stack = tifffile.imread(STACK)[:, 0]
    metadata = {"axes": "TZYX"}
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([stack, 2 * stack]), imagej=True, metadata=metadata
    )

    def first_choice(dialog):
        qtbot.keyClick(dialog.form.frame.native, Qt.Key.Key_Home)
        qtbot.keyClick(dialog, Qt.Key.Key_Return)

    drop(viewer, tmp_path / "a.tif", first_choice)
    np.testing.assert_array_equal(viewer.layers[0].data[1], 2 * stack)
    drop(viewer, INPUTS / "acetree-edit.zip", first_choice)
    points = viewer.layers[1]
    assert isinstance(points, Points)
    assert points.data[:, 0].tolist() == [19] * 9 + [20] * 9
    np.testing.assert_array_equal(nuclei_from_layer(points, frame=20).points[:, 2], VOXELS[:9, 2])
