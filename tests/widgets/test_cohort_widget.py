"""From a folder of worms to corrected tables and a refitted atlas, by clicks and keys."""

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog

from cohort.serial import without_workers
from napari_gmfusion.cohort import batch
from napari_gmfusion.imaging.detect import detect_nuclei
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.pipeline import load_atlas
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import NAME_ENDING
from napari_gmfusion.widgets.annotate.dock import dock
from napari_gmfusion.widgets.cohort import follower as cohort_follower
from napari_gmfusion.widgets.qt.fields import FROM_FILE
from toyworms import names_in, rows_by_worm, toy_atlas, toy_worm, write_cohort, write_worm
from widgets.user import User, wait_until


@pytest.fixture
def cohort(viewer, tmp_path, monkeypatch):
    """The widget, with its form filled in for three good worms, a blurred one and a bad file."""
    monkeypatch.setattr(cohort_follower, "PAUSE_SECONDS", 0.1)
    write_cohort(tmp_path / "in", 3)
    write_worm(tmp_path / "in" / "blurred.csv", toy_worm(4, noise=2))
    (tmp_path / "in" / "<b>bad.csv").touch()
    toy_atlas().save(tmp_path / "toy.npz")
    _, widget = viewer.window.add_plugin_dock_widget("napari-gmfusion", "Review a cohort")
    QTest.keyClicks(widget.form.worms.line_edit.native, str(tmp_path / "in"))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "toy.npz"), ""))
    widget.form.reference.native.setCurrentText(FROM_FILE)
    return widget


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(batch, "share_out", without_workers)


def run(cohort, button):
    User(cohort).push(button, wait=False)
    wait_until(lambda: not cohort.status.running and cohort.model.records)


def open_next(cohort, button=None):
    User(cohort).push(button or cohort.next, wait=False)
    name = cohort.model.records[cohort.table.currentIndex().row()].name
    wait_until(lambda: any(layer.name == name + NAME_ENDING for layer in cohort.viewer.layers))
    user = User(dock(cohort.viewer))
    user.wait()
    return user


def rename(user, old, new):
    user.widget.flow.select(user.review.holder_of(old))
    user.widget.flow.name(new)


def test_the_whole_way_round(cohort, tmp_path, monkeypatch):
    out = tmp_path / "in" / "results"
    run(cohort, cohort.form.start)
    listed = [record.name for record in cohort.model.records]
    assert (listed[0], listed[-1]) == ("blurred", "<b>bad")
    assert "<b>bad.csv" in cohort.findings.toPlainText()

    user = open_next(cohort)
    assert not cohort.table.visibleRegion().isEmpty()
    user.press("Return")
    user.press("Return")
    wait_until(lambda: cohort.model.records[0].confirmed)
    assert "0 of 4 worms done" in cohort.status.news.text()
    wait_until(lambda: cohort.model.index(0, 2).data() == str(user.review.doubts))

    for worm in listed[1:4]:
        rename(open_next(cohort, cohort.done), "C7", "NEW")
        wait_until(lambda worm=worm: "NEW" in names_in(out / f"{worm}.csv"))
    user.push(cohort.done)
    assert cohort.done.text() == "Not done after all"
    wait_until(lambda: all(record.reviewed for record in cohort.model.records[:4]))
    assert rows_by_worm(out / "cohort" / "by-cell" / "gfp.csv")["w2"]["NEW"] == "207"
    assert [record.name for record in cohort.model.records] == listed

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "refit"), ""))
    run(cohort, cohort.refit)
    assert "NEW" in load_atlas(tmp_path / "refit.npz").cells
    run(cohort, cohort.again)
    summary = rows_by_worm(out / "cohort" / "summary.csv")
    assert (summary["w2"]["atlas"], summary["w2"]["confirmed"]) == ("refit", "1")
    assert not any(layer.name.startswith("w") for layer in cohort.viewer.layers)


@pytest.mark.usefixtures("in_this_process")
def test_closing_the_list_right_after_a_decision_still_updates_the_tables(
    cohort, viewer, tmp_path, monkeypatch
):
    run(cohort, cohort.form.start)
    monkeypatch.setattr(cohort_follower, "PAUSE_SECONDS", 3600)
    user = open_next(cohort)
    rename(user, "C7", "NEW")
    user.wait()
    viewer.window.remove_dock_widget(cohort)
    table = tmp_path / "in" / "results" / "cohort" / "by-cell" / "gfp.csv"
    wait_until(lambda: "NEW" in rows_by_worm(table)["blurred"], 30)


@pytest.mark.usefixtures("in_this_process")
def test_each_worm_opens_over_its_own_image(cohort, viewer, tmp_path):
    folder = tmp_path / "images"
    stain, _ = render_stain(toy_worm(1).points[:20] * 0.25)
    voxel_size = Microscope().voxel_size
    images = {"stain": stain, "mask": detect_nuclei(stain, voxel_size, 2).labels, "lost": stain}
    folder.mkdir()
    for name, image in images.items():
        tifffile.imwrite(folder / f"{name}.tif", image)
    cohort.form.worms.value = folder
    cohort.form.reading.fill(ReadOptions(voxel_size=voxel_size, nucleus_size=2))
    run(cohort, cohort.form.start)
    (folder / "lost.tif").unlink()

    assert len(cohort.model.records) == 3
    for record in cohort.model.records:
        points = open_next(cohort).widget.workspace.canvas.layer
        shown = [layer for layer in viewer.layers if isinstance(layer, Image | Labels)]
        if record.name == "lost":
            assert not shown
            assert "The image is not shown" in cohort.status.problem.text()
            continue
        [layer] = shown
        assert isinstance(layer, Labels) == (record.name == "mask")
        np.testing.assert_array_equal(layer.data, images[record.name])
        np.testing.assert_array_equal(layer.scale, points.scale)
        assert viewer.layers.index(layer) < viewer.layers.index(points)


def test_what_cannot_be_done_is_told(cohort, tmp_path):
    cohort.open(tmp_path / "in")
    assert "holds no results" in cohort.status.problem.text()
    cohort.form.worms.value = tmp_path / "typo"
    User(cohort).push(cohort.form.start, wait=False)
    wait_until(lambda: not cohort.status.running)
    assert "no such file or folder" in cohort.status.problem.text()
    assert cohort.form.start.isEnabled()
