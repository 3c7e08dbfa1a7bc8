"""The Detect nuclei dock, opened through the manifest and driven by clicks."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from scipy.spatial.distance import cdist

from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.samples import simulated_worm
from napari_gmfusion.widgets.layers import images_under, nuclei_from_layer

VOXEL = Microscope().voxel_size


@pytest.fixture
def dock(viewer):
    return viewer.window.add_plugin_dock_widget("napari-gmfusion", "Detect nuclei")[1]


@pytest.fixture(scope="module")
def stack():
    return render_stain(2.5 * np.argwhere(np.ones((5, 2, 2))), radii=np.full(20, 0.8))


def detect(dock, qtbot):
    qtbot.mouseClick(dock.detect_button, Qt.MouseButton.LeftButton)
    assert dock.task.running
    qtbot.waitUntil(lambda: not dock.task.running, timeout=90_000)


def test_an_uncalibrated_stain_becomes_measured_nuclei(viewer, dock, stack, qtbot):
    stain, centres = stack
    assert not dock.detect_button.isEnabled()
    images = [viewer.add_image(stain * gain, translate=(1, 2, 3)) for gain in (1, 2, 3)]
    dock.voxel_size.value = VOXEL
    dock.nucleus_size.value = 1.6
    assert not dock.propose.value
    for choice in dock.colours.values():
        for _ in range(3 - list(dock.colours.values()).index(choice)):
            qtbot.keyClick(choice.native, Qt.Key.Key_Down)
    detect(dock, qtbot)
    assert dock.task.news.text().startswith("Found 20 nuclei")
    labels = viewer.layers[-1]
    assert images_under(viewer, labels) == images
    nuclei = nuclei_from_layer(labels, images=images)
    assert nuclei.voxel_size == VOXEL
    assert cdist(nuclei.points, centres).min(axis=0).max() < 1.5
    np.testing.assert_allclose(nuclei.columns["red"], 3 * nuclei.columns["blue"], rtol=1e-4)


def test_the_time_point_on_view_is_the_one_searched(viewer, dock, stack, qtbot):
    viewer.add_image(np.stack([0 * stack[0], stack[0]]), scale=(1, *VOXEL[::-1]))
    viewer.dims.set_current_step(0, 0)
    detect(dock, qtbot)
    assert "no nuclei" in dock.task.problem.text()
    viewer.dims.set_current_step(0, 1)
    detect(dock, qtbot)
    assert dock.propose.value
    assert 1.3 < dock.nucleus_size.value < 1.9
    assert dock.task.news.text().startswith("Found 20 nuclei")


def test_stopping_or_removing_the_image_leaves_nothing_behind(viewer, dock, stack, qtbot):
    image = viewer.add_image(stack[0], scale=VOXEL[::-1])
    for button in (dock.detect_button, dock.task.stop):
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
    assert (dock.task.news.text(), dock.task.running) == ("Stopped.", False)
    qtbot.mouseClick(dock.detect_button, Qt.MouseButton.LeftButton)
    viewer.layers.remove(image)
    assert not dock.task.running
    viewer.window.remove_dock_widget(dock)
    qtbot.wait(200)
    viewer.add_image(stack[0])
    assert len(viewer.layers) == 1


def test_the_sample_volume_gives_its_worm(viewer, dock, qtbot):
    viewer.open_sample("napari-gmfusion", "simulated-volume")
    viewer.dims.ndisplay = 2  # Software OpenGL is slow at volumes.
    detect(dock, qtbot)
    assert len(nuclei_from_layer(viewer.layers[-1])) == pytest.approx(
        len(simulated_worm(1)), rel=0.04
    )
