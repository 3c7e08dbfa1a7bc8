"""The slices under the canvas, with real keys and clicks, over a toy worm's stain."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_gmfusion.imaging.measure import measure_labels
from napari_gmfusion.tracking import run
from napari_gmfusion.widgets.annotate.dock import CHECK, MISSING, annotate_layer
from toyrecordings import tracked
from toyrecordings import truth as true_frames
from toyworms import TOY_VOXEL, toy_atlas, toy_stack
from widgets.user import LEFT, PLAIN

SCALE = TOY_VOXEL[::-1]


@pytest.fixture
def start(user, tmp_path):
    def start(layer):
        toy_atlas().save(tmp_path / "toy.npz")
        annotate_layer(user.viewer, layer, atlas=str(tmp_path / "toy.npz"))
        user.wait()
        user.press("Return")
        return user.widget.slices.view

    user.viewer.add_image(toy_stack()[0], scale=SCALE)
    return start


def select(user, nucleus):
    user.widget.flow.select(nucleus, show=True)
    user.wait()


def middle_of(pane):
    return pane.frame.center().toPoint()


def test_a_segmentation_is_mended_by_keys_and_follows_undo(user, start):
    _, truth, names = toy_stack()
    faulty = truth.copy()
    z, y, x = np.nonzero(faulty == 5)
    faulty[z, y, x] = np.where(x > x.mean(), 41, 5)
    faulty[faulty == 7] = 0
    layer = user.viewer.add_labels(faulty.copy(), scale=SCALE)
    view = start(layer)
    assert not layer.visible
    select(user, "5")
    for pane in view.panes:
        np.testing.assert_allclose(pane.cut.middle, user.layer.data[user.widget.flow.row])
        assert pane.grab().toImage().pixelColor(middle_of(pane) - QPoint(3, 3)).lightness() > 200
    user.press("M")
    assert np.array_equal(layer.data == 5, truth == 5)

    user.widget.tabs.setCurrentIndex(MISSING)
    user.click_row(user.widget.missing.table, 0)
    assert view.add.caption == f"Add {names[6]}"
    user.press("A")
    added = user.review.holder_of(names[6])
    assert (truth[layer.data == int(added)] == 7).mean() > 0.7

    user.widget.tabs.setCurrentIndex(CHECK)
    user.press("D")
    assert len(np.unique(layer.data)) == len(user.review.nuclei) + 1 == 42
    assert not user.widget.flow.work.repainted
    assert np.array_equal(user.review.backdrop.segmentation.labels(), layer.data)
    for _ in range(3):
        user.press("Ctrl+Z")
    assert np.array_equal(layer.data, faulty)

    user.viewer.layers.remove(user.viewer.layers[0])
    user.wait()
    assert (user.widget.slices.view, layer.visible) == (None, True)


def test_points_are_mended_by_clicks_and_closed_slices_stay_closed(user, start):
    points = measure_labels(toy_stack()[1], TOY_VOXEL, {}, "").points[:, ::-1]
    view = start(user.viewer.add_points(points[1:], scale=SCALE))
    user.widget.flow.seek(toy_stack()[2][0])
    user.wait()
    pane = view.panes[0]
    QTest.mouseClick(pane, LEFT, PLAIN, middle_of(pane))
    QTest.mouseDClick(pane, LEFT, PLAIN, middle_of(pane))
    user.wait()
    np.testing.assert_allclose(user.layer.data[-1], points[0], atol=1)

    user.push(view.split)
    halves = [(p, each) for p in view.panes for each in p.cut.outlines if each.row == 40]
    pane, other = max(halves, key=lambda half: np.hypot(*half[1].centre))
    at = pane.pixel(other.centre).toPoint()
    QTest.mouseClick(pane, LEFT, Qt.KeyboardModifier.ShiftModifier, at)
    user.wait()
    assert user.news.startswith("Merged nucleus 41 into 40")

    pane = view.panes[0]
    depth, spot, phase = pane.cut.middle[0], QPointF(at), Qt.ScrollPhase.NoScrollPhase
    turn = QWheelEvent(
        spot, spot, QPoint(), QPoint(0, 120), Qt.MouseButton.NoButton, PLAIN, phase, False
    )
    QApplication.sendEvent(pane, turn)
    user.wait()
    assert pane.cut.middle[0] == pytest.approx(depth + 1)

    user.viewer.window.remove_dock_widget(view)
    select(user, "3")
    select(user, "4")
    assert len(user.viewer.window.dock_widgets) == 1


def test_over_a_movie_the_slices_follow_the_frame_and_mend_nothing(user, monkeypatch):
    animal, frames = tracked().animal, list(true_frames().values())[:4]
    monkeypatch.setattr(run, "learn", lambda _: iter([animal]))
    low = np.min([frame.points.min(0) for frame in frames], axis=0) - 2
    places = [(time, *(p - low)[::-1]) for time, frame in enumerate(frames) for p in frame.points]
    places = np.round(places).astype(int)
    movie = np.zeros(places.max(0) + np.array([1, 3, 3, 3]), np.uint8)
    movie[tuple(places.T)] = 255
    user.viewer.add_image(movie)
    user.viewer.add_points(places)
    user.push(user.widget.form.annotate)
    for time in (1, 3):
        user.viewer.dims.set_current_step(0, time)
        user.wait()
        select(user, user.review.nuclei.ids[5])
        view = user.widget.slices.view
        for pane in view.panes:
            assert pane.grab().toImage().pixelColor(middle_of(pane)).lightness() > 200
    assert not view.split.isVisible()
