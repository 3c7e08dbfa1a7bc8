"""Building an atlas by clicks."""

import threading

import pytest
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import QFileDialog

from napari_gmfusion.pipeline import load_atlas
from napari_gmfusion.widgets.annotate.dock import dock
from napari_gmfusion.widgets.atlas import dock as atlas_widget
from toyworms import CELLS, toy_worm, write_cohort, write_worm
from widgets.user import LEFT, PLAIN, User, wait_until


@pytest.fixture
def builder(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.npz"), ""))
    return viewer.window.add_plugin_dock_widget("napari-gmfusion", "Build an atlas")[1]


def build(builder):
    User(builder).push(builder.build, wait=False)
    wait_until(lambda: not builder.status.running)


def test_dropped_files_and_a_layer_make_an_atlas_that_is_then_used(builder, viewer, tmp_path):
    assert not builder.build.isEnabled()
    write_cohort(tmp_path / "in", 3, named=True)
    (tmp_path / "in" / "bad.csv").touch()
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(tmp_path / "in"))])
    builder.worms.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, LEFT, PLAIN))
    worm = toy_worm(4)
    viewer.add_points(worm.points[:, ::-1], features={"name": ("TYPO", *worm.names[1:])})
    user = User(builder)
    user.push(builder.worms.add_layers, wait=False)
    build(builder)

    assert set(CELLS) <= set(load_atlas(tmp_path / "a.npz").cells)
    assert "bad.csv" in builder.findings.toPlainText()
    assert "TYPO" in builder.findings.toPlainText()
    user.push(builder.view, wait=False)
    assert set(CELLS) <= set(viewer.layers["a"].features["name"])
    user.push(builder.use, wait=False)
    assert dock(viewer).form.atlas_source == str(tmp_path / "a.npz")


def test_unnamed_worms_make_an_atlas_that_a_named_one_then_names(builder, tmp_path, monkeypatch):
    builder.worms.add(write_cohort(tmp_path, 5))
    build(builder)
    assert "names" in builder.status.problem.text()
    builder.task.value = atlas_widget.WITHOUT_NAMES
    build(builder)
    assert not set(load_atlas(tmp_path / "a.npz").cells) & set(CELLS)

    builder.worms.list.selectAll()
    User(builder).push(builder.worms.remove, wait=False)
    builder.worms.add([write_worm(tmp_path / "named.csv", toy_worm(8), named=True)])
    builder.task.value = atlas_widget.NAME_CELLS
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "a.npz"), ""))
    build(builder)
    assert "a.npz: is an input" in builder.status.problem.text()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *asked: (asked[2], ""))
    build(builder)
    assert set(load_atlas(tmp_path / "a-named.npz").cells) == set(CELLS)


@pytest.mark.parametrize("how", ["stop", "close"])
def test_a_build_can_be_ended(builder, viewer, tmp_path, monkeypatch, how):
    began, ended = threading.Event(), threading.Event()

    def endless(worms, *, progress, **_):
        began.set()
        try:
            while not ended.wait(0.01):
                progress("Fitting", 0.5)
        finally:
            ended.set()

    monkeypatch.setattr(atlas_widget, "build_atlas", endless)
    builder.worms.add(write_cohort(tmp_path, 3, named=True))
    user = User(builder)
    user.push(builder.build, wait=False)
    wait_until(began.is_set)
    if how == "stop":
        user.push(builder.status.stop, wait=False)
        assert builder.build.isEnabled()
    else:
        viewer.window.remove_dock_widget(builder)
    assert ended.wait(10)
    assert not (tmp_path / "a.npz").exists()
