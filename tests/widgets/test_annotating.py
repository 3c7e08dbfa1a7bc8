"""Naming by an atlas and checking the names, by real keys and clicks."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from napari.settings import get_settings
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QLineEdit

import gmfusion
from napari_gmfusion.io import EXPORT_FORMATS, read_nuclei
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import load_atlas
from napari_gmfusion.review import Review
from napari_gmfusion.samples import simulated_worm
from napari_gmfusion.widgets.annotate.canvas.palette import Colouring
from napari_gmfusion.widgets.annotate.dock import (
    ANNOTATE,
    CHECK,
    MISSING,
    annotate_layer,
    open_review,
)
from napari_gmfusion.widgets.layers import layer_data
from toyworms import toy_atlas, toy_worm
from widgets.user import LEFT, wait_until

pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::RuntimeWarning")


def add(viewer, worm):
    data, settings, _ = layer_data(worm)
    return viewer.add_points(data, **settings)


@pytest.fixture
def atlas_file(tmp_path):
    toy_atlas().save(tmp_path / "toy.npz")
    return str(tmp_path / "toy.npz")


@pytest.fixture
def toy(user):
    """A small worm under review, whose true names are returned by id."""
    worm = toy_worm(1)
    open_review(user.viewer, Review(replace(worm, names=()), toy_atlas()))
    user.wait()
    return dict(zip(worm.ids, worm.names, strict=True))


def test_a_whole_worm_from_layer_to_checked_names(user):
    widget, worm = user.widget, simulated_worm(1)
    source = add(user.viewer, worm)
    assert widget.form.ignore_names.native.isVisible()
    assert widget.form.ignore_names.value
    stages = []
    widget.flow.progressed.connect(lambda step: stages.append(step and step.stage))
    user.push(widget.form.annotate)

    assert {"Compiling", "Aligning", "Matching"} <= set(stages)
    same = int((user.layer.features["name"] == list(worm.names)).sum())
    assert same > 0.9 * len(worm)
    assert widget.outcome.comparison.text().startswith(f"{same} of 558")
    assert widget.status.text.text().startswith("Good fit")
    assert widget.plot.isVisible()
    assert widget.plot.bounds[-1] <= widget.plot.energies[-1] + 1e-3
    assert list(source.features["name"]) == list(worm.names)
    assert 5 < len(user.captions()) < 100
    assert user.window.height() == 720

    # Enter leads to the first question, O to one of its nuclei alone, and the camera follows.
    user.press("Return")
    first = user.review.annotation.questions[0].nuclei[0]
    least_sure = worm.ids.index(first)
    user.press("O")
    assert user.selected == first
    assert widget.tabs.currentIndex() == CHECK
    assert user.sees_close_up(user.layer.data[least_sure])
    runner_up = user.shown(first, "alternatives").split(";")[0]
    assert f"1: {runner_up}" in user.captions()

    # 1 takes the first alternative, where napari's own key would delete the point.
    before = user.layer.features.copy()
    user.press("1")
    assert len(user.layer.data) == 558
    assert (user.shown(first), user.shown(first, "status")) == (runner_up, "confirmed")
    assert list(user.layer.features["name"]).count(runner_up) == 1
    assert user.layer.symbol[least_sure] == "square"
    renamed = set(before["id"][before["name"] != user.layer.features["name"]]) - {first}
    assert set(user.review.state.changed) == renamed
    assert user.selected != first

    user.press("Ctrl+Z")
    assert user.selected == first
    assert user.layer.features.equals(before)
    user.press("Ctrl+Shift+Z")
    assert user.shown(first) == runner_up

    sure = user.layer.features.query("confidence >= 0.99 and status == 'predicted'")["id"]
    user.push(widget.card.accept_all)
    assert len(sure) > 300
    assert set(user.review.decisions) == {first, *sure}


@pytest.mark.parametrize("by", ["key", "button"])
def test_each_command(user, toy, by):
    def do(key, label):
        user.press(key) if by == "key" else user.push(label)

    user.widget.tabs.setCurrentIndex(CHECK)
    do("Return", "Accept")
    accepted = user.selected
    do("Return", "Accept")
    assert (user.shown(accepted), user.shown(accepted, "status")) == (toy[accepted], "confirmed")

    unsure = user.selected
    do("U", "Unsure")
    assert (user.shown(unsure), user.shown(unsure, "status")) == (toy[unsure], "unsure")

    false = user.selected
    do("X", "Not a nucleus")
    assert (user.shown(false), user.shown(false, "status")) == ("", "not a nucleus")

    rejected = user.selected
    do("R", "Reject")
    assert user.selected == rejected
    assert user.shown(rejected) != toy[rejected]
    do("C", "Clear")
    assert user.shown(rejected) == toy[rejected]
    do("Ctrl+Z", "Undo")
    assert user.shown(rejected) != toy[rejected]
    do("Ctrl+Shift+Z", "Redo")
    assert user.shown(rejected) == toy[rejected]

    do("B", "Back")
    assert user.selected == false
    do("K", "Skip")
    assert user.selected not in (None, false, unsure, accepted)
    do("W", "Whole worm")
    assert user.selected is None


def test_the_keys_work_in_napari_while_the_panel_floats(user, toy):
    user.press("Return")
    user.widget.parentWidget().setFloating(True)
    for window in (user.widget.window(), user.window):
        window.activateWindow()
        wait_until(lambda window=window: QApplication.activeWindow() is window, 10)
        user.press("K")
        user.press("X")
    assert len(user.review.decisions) == 2


def test_typing_names(user, toy):
    user.click_nucleus("3")
    user.press("N")
    user.type("my <b>cell & x1")
    user.press("Return")
    assert user.shown("3") == "my <b>cell & x1"
    assert set(user.review.decisions) == {"3"}  # the letters were no commands
    assert user.widget.messages.news.textFormat() == Qt.TextFormat.PlainText

    second = user.selected
    user.press("N")
    user.type("c1")
    assert QApplication.activePopupWidget().model().rowCount() == 11  # C1, and C10 to C19
    for key in ("Down", "Down", "Return"):
        user.press(key)
    assert user.shown(second) == "C10"
    assert set(user.review.decisions) == {"3", second}

    # In any case, and visibly from a nucleus on which it was confirmed.
    third = user.selected
    user.press("N")
    user.type("c10")
    user.press("Return")
    assert user.shown(third) == "C10"
    assert f"taken from nucleus {second}, where it was confirmed" in user.news
    assert user.shown(second, "status") != "confirmed"

    user.widget.flow.select(second)
    user.press("N")
    user.type("zz")
    user.press("Escape")
    user.press("U")
    assert user.shown(second, "status") == "unsure"


def test_the_table_and_the_missing_cells(user, toy):
    widget, table = user.widget, user.widget.nuclei.table
    widget.tabs.setCurrentIndex(CHECK)
    user.wait()
    header = table.horizontalHeader()
    QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionPosition(0) + 15, 8))
    assert [entry.key for entry in table.entries] == [str(number) for number in range(1, 41)]
    user.click_row(table, 2)
    assert user.selected == "3"
    assert user.sees_close_up(user.layer.data[2])
    user.press("Down")
    assert user.selected == "4"

    QTest.mouseClick(widget.nuclei.search, LEFT)
    user.type("c37")
    user.press("Return")
    nucleus = user.selected
    assert [entry.key for entry in table.entries] == [nucleus]
    assert toy[nucleus] == "C37"
    assert not user.review.decisions

    user.press("X")
    widget.tabs.setCurrentIndex(MISSING)
    user.wait()
    assert widget.tabs.tabText(MISSING) == "Missing (1)"
    user.click_row(widget.missing.table, 0)
    assert "C37?" in user.captions()
    place = user.layer.data[user.review.state.rows[nucleus]]
    assert user.sees_close_up(place)
    user.click_nucleus(nucleus)
    user.push(widget.missing.give)
    assert (user.shown(nucleus), widget.tabs.tabText(MISSING)) == ("C37", "Missing")


def test_clicks_find_nuclei_over_an_anisotropic_image(user, atlas_file):
    viewer, worm, scale = user.viewer, toy_worm(2), np.array([1.5, 0.3, 0.3])
    voxels = (worm.points - worm.points.min(axis=0) + 5)[:, ::-1] / scale
    where = {"scale": scale, "translate": (7, -20, 30)}
    viewer.add_image(np.zeros((voxels.max(axis=0) + 10).astype(int), np.uint8), **where)
    annotate_layer(viewer, viewer.add_points(voxels, **where), atlas=atlas_file)
    user.wait()
    assert tuple(user.layer.features["name"]) == worm.names
    assert viewer.dims.ndisplay == 2

    user.press("Return")
    slices = [voxels[int(user.selected) - 1, 0], *voxels[:3, 0] + 1]
    assert viewer.dims.point[0] == pytest.approx(slices[0] * 1.5 + 7, abs=0.75)
    viewer.reset_view()
    for row, place in enumerate(slices[1:]):  # a slice away from the centre
        viewer.dims.set_point(0, place * 1.5 + 7)
        user.click_nucleus(worm.ids[row])
        assert user.selected == worm.ids[row]

    viewer.layers[0].visible = False  # a volume is slow to draw in software
    viewer.dims.ndisplay = 3
    user.press("W")
    viewer.layers.selection.active = viewer.layers[0]
    rows = user.uncrowded(user.layer)[:6]
    for row in rows:
        user.click_nucleus(worm.ids[row])
        assert user.selected == worm.ids[row]

    # Turning the view is no click.
    selected, angles = user.selected, viewer.scene.camera.angles
    start = user.pixel(user.layer, voxels[rows[0]])
    user.drag(start, start + QPoint(30, 30))
    assert user.selected == selected
    assert viewer.scene.camera.angles != angles


def test_a_segmentation_is_named_and_clicked(user, atlas_file, tmp_path):
    viewer, worm = user.viewer, toy_worm(3)
    centres = np.rint((worm.points - worm.points.min(axis=0) + 6)[:, ::-1]).astype(int)
    labels = np.zeros(centres.max(axis=0) + 7, np.uint16)
    for row, (z, y, x) in enumerate(centres):
        labels[z - 1 : z + 2, y - 1 : y + 2, x - 1 : x + 2] = 10 * (row + 1)
    z, y, x = centres[0]
    labels[z, y, x - 6 : x + 7] = 10  # an arm, beyond the reach of the point at its centre
    layer = viewer.add_labels(labels)
    annotate_layer(viewer, layer, atlas=atlas_file)
    user.wait()
    assert tuple(user.layer.features["name"]) == worm.names

    viewer.dims.set_point(0, z)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (y, x), 20
    wait_until(lambda: worm.names[0] in user.captions(), 10)
    user.click(layer, (z, y, x + 6))
    assert user.selected == "10"
    user.press("Return")

    # While the segmentation is painted the keys are napari's, and the decisions outlast it.
    viewer.layers.selection.active, layer.mode = layer, "paint"
    layer.n_edit_dimensions = 3
    layer.fill(tuple(centres[5]), 0)
    user.press("U")
    user.widget.tabs.setCurrentIndex(ANNOTATE)
    user.push(user.widget.form.annotate)
    assert "60" not in user.review.nuclei.ids
    assert set(user.review.decisions) == {"10"}

    user.widget.files.export(tmp_path / "named.tif")
    wait_until(lambda: user.news == "Exported named.tif.")
    again = read_nuclei(tmp_path / "named.tif")
    assert (again.ids, again.names) == (user.review.nuclei.ids, user.review.annotation.names)


def test_the_picture_is_the_same_in_any_unit(user):
    sizes = []
    for unit in (1, 0.01):
        worm = toy_worm(1)
        worm = replace(worm, names=(), points=unit * worm.points)
        open_review(user.viewer, Review(worm, toy_atlas()))
        user.wait()
        sizes.append(user.layer.size / unit)
    assert sizes[1] == pytest.approx(sizes[0])


def test_keys_go_where_they_are_meant_after_accept_all(user, toy):
    card, search = user.widget.card, user.widget.nuclei.search
    user.press("Return")
    card.threshold.setValue(0)
    user.push(card.accept_all)
    user.press("Ctrl+Z")
    assert not user.review.decisions
    for field in (card.threshold, search):
        QTest.mouseClick(field, LEFT)
    user.type("urx")
    assert (search.text(), user.review.decisions) == ("urx", {})


def test_the_table_keeps_the_selected_row_in_sight_and_names_whole(user, toy):
    table, long_name = user.widget.nuclei.table, "ABplpappaapa or its sister"
    user.press("Return")
    user.widget.flow.name(long_name)
    user.wait()
    assert table.columnWidth(1) > table.fontMetrics().horizontalAdvance(long_name)
    user.widget.flow.select(table.entries[-1].key)
    user.wait()
    table.scrollToTop()
    user.widget.flow.name(toy[user.selected], go_on=False)
    user.wait()
    assert table.viewport().rect().contains(table.visualRect(table.currentIndex()).center())


def test_undo_leaves_the_tool_alone(user, toy, monkeypatch):
    user.canvas.native.setFocus()
    for key in ("Return", "Return", "P", "Z"):
        user.press(key)
    assert user.layer.mode == "pan_zoom"
    monkeypatch.setattr(get_settings().application, "hold_button_delay", 0.001)
    user.press("Ctrl+Z")
    assert (user.layer.mode, user.review.decisions) == ("pan_zoom", {})


def test_a_selected_segmentation_keeps_the_keys_of_its_tools(user, toy):
    user.press("Return")
    labels = user.viewer.add_labels(np.zeros((4, 5, 6), dtype=int))
    user.widget.tabs.setCurrentIndex(CHECK)
    user.viewer.layers.selection.active = labels
    user.canvas.native.setFocus()
    user.press("U")
    user.press("2")
    assert (labels.mode, len(user.review.decisions)) == ("paint", 1)


def test_napari_tools_edit_the_points(user, toy):
    viewer = user.viewer
    user.click_nucleus("30")
    user.press("Return")
    user.press("W")
    original = user.layer.data.copy()

    user.click_nucleus("5")
    user.canvas.native.setFocus()
    user.press("Delete")
    assert "5" not in user.review.nuclei.ids
    assert (user.shown("30"), user.shown("30", "status")) == (toy["30"], "confirmed")

    viewer.dims.ndisplay = 2
    viewer.reset_view()
    viewer.dims.set_point(0, original[4, 0])
    user.layer.mode = "add"
    user.click(user.layer, original[4])
    assert (user.selected, user.shown("41"), user.shown("41", "status")) == (
        "41",
        toy["5"],
        "predicted",
    )

    viewer.dims.set_point(0, original[29, 0])
    user.layer.mode = "select"
    start = user.pixel(user.layer, original[29])
    user.drag(start, start + QPoint(12, 0))
    moved = user.review.nuclei.points[user.review.state.rows["30"]]
    assert moved[0] > original[29, 2] + 0.5
    assert user.shown("30", "status") == "confirmed"

    for _ in ("move", "add", "delete"):
        user.press("Ctrl+Z")
    assert np.array_equal(user.layer.data, original)
    assert dict(zip(user.layer.features["id"], user.layer.features["name"], strict=True)) == toy
    assert set(user.review.decisions) == {"30"}

    user.layer.data = np.empty((0, 3))
    user.wait()
    assert user.widget.messages.problem.isVisible()
    user.press("Ctrl+Z")
    assert np.array_equal(user.layer.data, original)


def test_colourings(user):
    worm = toy_worm(1)
    red = np.arange(40) % 2 * 100.0
    worm = replace(worm, names=(), columns={"red": red, "green": 100 - red, "blue": 0 * red})
    open_review(user.viewer, Review(worm, toy_atlas()))
    user.wait()
    user.widget.flow.act(lambda review: review.confirm("1", review.name_of("1")))
    colours = {}
    for colouring in Colouring:
        user.widget.view.fields.colouring.native.setCurrentText(colouring)
        user.wait()
        colours[colouring] = user.layer.face_color.copy()
    for colouring in (Colouring.CONFIDENCE, Colouring.STATUS):
        assert (colours[colouring][1:] != colours[colouring][0]).any(axis=1).all()
    assert len(np.unique(colours[Colouring.NAME], axis=0)) > 4
    assert list(colours[Colouring.OWN][:, 0] > colours[Colouring.OWN][:, 1]) == list(red > 0)


def test_hidden_layers_catch_up_when_shown(user, toy):
    for layer in user.viewer.layers:
        layer.events.disconnect()  # from the list, as a race in napari now and then leaves it
        layer.visible = False
    user.widget.flow.advance()
    user.layer.remove(list(range(30, 40)))
    for _ in range(2):
        user.push("Accept")
    for layer in user.viewer.layers:
        layer.visible = True
    user.wait()
    assert toy[user.selected] in user.captions()
    assert list(user.layer.symbol).count("square") == len(user.review.decisions) > 0


def test_the_input_layer_keeps_its_axes_and_its_edits_count(user, atlas_file):
    worm = toy_worm(4)
    source = user.viewer.add_points(
        worm.points / (2, 1, 1), scale=(2, 1, 1), axis_labels=tuple("xyz")
    )
    user.widget.form.specimen.mirror.native.setCurrentText("No")
    annotate_layer(user.viewer, source, atlas=atlas_file)
    user.wait()
    assert tuple(user.layer.features["name"]) == worm.names
    assert np.array_equal(user.layer.extent.world, source.extent.world)
    source.remove([0])
    user.wait()
    assert tuple(user.layer.features["name"]) == worm.names[1:]
    assert np.array_equal(user.layer.data, source.data)


def test_settings_turns_and_warnings(user):
    widget, worm = user.widget, simulated_worm(2)
    add(user.viewer, replace(worm, names=()))
    assert not widget.form.ignore_names.native.isVisible()
    assert widget.advanced.method.fuser.choices == gmfusion.FUSERS
    widget.form.specimen.mirror.native.setCurrentText("Yes")
    widget.advanced.method.generator.native.setCurrentText(gmfusion.GENERATORS[0])
    user.push(widget.form.annotate)
    assert user.review.settings.generator == gmfusion.GENERATORS[0]
    assert "mirrored" in widget.status.text.text()
    assert np.mean(user.layer.features["name"] == list(worm.names)) < 0.5
    user.push(widget.outcome.turns["Mirror"])
    assert np.mean(user.layer.features["name"] == list(worm.names)) > 0.9
    assert widget.settings.mirror == "no"

    cloud = Nuclei(np.random.default_rng(0).uniform(size=(100, 3)) * (120, 30, 25))
    open_review(user.viewer, Review(cloud, load_atlas("neuropal-head")))
    user.wait()
    assert widget.status.text.text().startswith("Poor fit")
    assert widget.status.warning.isVisible()


@pytest.mark.parametrize(
    "points", [np.empty((0, 3)), np.ones((30, 2)), np.eye(3)], ids=str.split("none 2D three")
)
def test_unusable_points_get_a_message(user, points):
    user.viewer.add_points(points)
    user.push(user.widget.form.annotate)
    assert user.widget.messages.problem.isVisible()
    assert "nexpected" not in user.widget.messages.problem.text()


def test_export_in_every_format(user, toy, tmp_path):
    files = user.widget.files
    user.click_nucleus("7")
    user.press("X")

    def answer():
        dialog = QApplication.activeModalWidget()
        assert len(dialog.nameFilters()) == len(EXPORT_FORMATS) + 2  # two tables with cell facts
        dialog.findChild(QLineEdit).setText(str(tmp_path / "out"))
        dialog.accept()

    QTimer.singleShot(0, answer)
    QTest.mouseClick(files.export_button, LEFT)
    wait_until(lambda: user.news == "Exported out.csv.")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["id"]: row["name"] for row in rows} == toy | {"7": ""}
    assert [float(row["x"]) for row in rows] == list(toy_worm(1).points[:, 0])
    assert rows[6]["status"] == "not a nucleus"

    for suffix in EXPORT_FORMATS:
        files.export(tmp_path / f"all{suffix}")
        wait_until(lambda: files.export_button.isEnabled())
        assert user.news == f"Exported all{suffix}."
    best = gmfusion.solve(gmfusion.read_dd(tmp_path / "all.dd"), time_limit=None, iterations=30)
    cells = zip(toy_atlas().cells, best.assignment, strict=True)
    assert {str(row + 1): cell for cell, row in cells if row >= 0} | {"7": toy["7"]} == toy

    files.export(tmp_path / "out.csv" / "below a file.csv")
    wait_until(user.widget.messages.problem.isVisible)
    assert "cannot be written" in user.widget.messages.problem.text()
