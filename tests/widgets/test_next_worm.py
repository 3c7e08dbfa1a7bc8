"""Going from one worm, or one dock, to the next."""

import json
from dataclasses import replace

import numpy as np
import pytest
from app_model.types import KeyBinding
from napari.layers import Labels
from napari.layers._layer_actions import _duplicate_layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QTextDocument
from qtpy.QtTest import QTest

from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.pipeline import Fit, Settings
from napari_gmfusion.widgets.annotate.canvas.palette import Colouring
from napari_gmfusion.widgets.annotate.dock import CHECK, VIEW, annotate_layer, dock
from napari_gmfusion.widgets.annotate.panel.form import WormForm
from napari_gmfusion.widgets.detect.dock import DetectWidget
from napari_gmfusion.widgets.layers import layer_data
from napari_gmfusion.widgets.qt.docks import open_dock, tuck_behind
from toyworms import toy_atlas, toy_worm
from widgets.user import User, main_window, wait_until


def add(viewer, *, coloured=False):
    worm = toy_worm(1)
    columns = {colour: np.linspace(0, 1, len(worm)) for colour in COLOURS if coloured}
    data, settings, _ = layer_data(replace(worm, names=(), columns=columns))
    return viewer.add_points(data, **settings)


def choose_in_menu(viewer, title):
    menu = viewer.window.plugins_menu
    [ours] = [action.menu() for action in menu.actions() if action.text() == "GM Fusion"]
    [action] = [action for action in ours.actions() if action.text() == title]
    action.trigger()


@pytest.fixture
def named(user, tmp_path):
    toy_atlas().save(tmp_path / "toy.npz")
    layer = add(user.viewer)
    annotate_layer(user.viewer, layer, atlas=str(tmp_path / "toy.npz"))
    user.wait()
    return layer


@pytest.mark.parametrize("menu_first", [True, False])
def test_the_menu_and_the_plugin_open_the_same_dock(viewer, menu_first):
    if not menu_first:
        dock(viewer)
    choose_in_menu(viewer, "Annotate nuclei")
    widget = dock(viewer)
    assert list(viewer.window.dock_widgets.values()) == [widget]
    assert widget.isVisible()


@pytest.mark.parametrize("title", ["Detect nuclei", "Build an atlas"])
def test_a_second_dock_does_not_squeeze_the_first(viewer, widget, title):
    choose_in_menu(viewer, title)
    wait_until(lambda: main_window(viewer).tabifiedDockWidgets(widget.parent()), 10)
    assert len(main_window(viewer).tabifiedDockWidgets(widget.parent())) == 1


def test_a_dock_that_is_done_gives_up_its_height(viewer, widget):
    choose_in_menu(viewer, "Detect nuclei")
    wait_until(lambda: widget.visibleRegion().isEmpty(), 10)
    tuck_behind(open_dock(viewer, DetectWidget, "Detect nuclei"), widget)
    wait_until(lambda: not widget.visibleRegion().isEmpty(), 10)
    assert widget.height() > 0.75 * main_window(viewer).height()


def test_the_command_line_and_the_menu_leave_one_dock(viewer):
    _, first = viewer.window.add_plugin_dock_widget("napari-gmfusion", "Annotate nuclei")
    choose_in_menu(viewer, "Annotate nuclei")
    wait_until(lambda: list(viewer.window.dock_widgets.values()) == [first], 10)
    assert first.isVisible()


def test_keys_rest_unless_the_card_is_shown(user, named):
    viewer, widget = user.viewer, user.widget

    def press_all():
        widget.setFocus()
        for key in ("X", "U", "R", "Return"):
            user.press(key)
        assert not user.review.decisions

    user.press("Return")
    choose_in_menu(viewer, "Detect nuclei")
    wait_until(lambda: widget.visibleRegion().isEmpty(), 10)
    press_all()
    dock(viewer)
    widget.tabs.setCurrentIndex(VIEW)
    press_all()
    assert widget.card.isVisible()  # by Enter
    _duplicate_layer(viewer.layers)
    press_all()
    assert not widget.card.isVisible()
    widget.tabs.setCurrentIndex(CHECK)
    add(viewer)
    press_all()
    widget.tabs.setCurrentIndex(CHECK)
    user.press("X")
    assert len(user.review.decisions) == 1


def test_a_segmentation_keeps_the_undo_key_of_a_mac(user, named, monkeypatch):
    user.press("Return")
    user.press("X")
    monkeypatch.setattr(Labels, "class_keymap", {KeyBinding.from_str("Cmd+Z"): Labels.undo})
    labels = user.viewer.add_labels(np.zeros((4, 5, 6), dtype=int))
    user.widget.tabs.setCurrentIndex(CHECK)
    user.viewer.layers.selection.active = labels
    user.press("Ctrl+Z")
    assert len(user.review.decisions) == 1


def test_a_worm_that_is_removed_before_its_first_names_leaves_nothing(user, tmp_path):
    toy_atlas().save(tmp_path / "toy.npz")
    layer = add(user.viewer)
    user.widget.flow.opened.connect(lambda: user.viewer.layers.clear())
    annotate_layer(user.viewer, layer, atlas=str(tmp_path / "toy.npz"))
    user.wait()
    assert (user.review, list(user.viewer.layers)) == (None, [])


def test_results_show_only_under_their_own_worm(user, named):
    widget = user.widget
    assert widget.outcome.isVisible()
    add(user.viewer)
    user.wait()
    assert not widget.outcome.isVisible()
    assert not widget.plot.isVisible()
    widget.form.worm.choose(named)
    assert widget.outcome.isVisible()


def test_naming_a_layer_keeps_the_chosen_atlas(user, named):
    annotate_layer(user.viewer, add(user.viewer, coloured=True))
    user.wait()
    assert user.review.atlas.cells == toy_atlas().cells


def test_the_next_worm_takes_over_the_canvas(user, named):
    user.press("Return")
    first, following = user.widget.workspace.canvas.overlay, add(user.viewer)
    assert not first.isVisible()  # its close-up would dim the new worm
    following.translate = (500, 0, 0)
    annotate_layer(user.viewer, following)
    user.wait()
    user.press("Return")
    assert user.review.name_of(user.selected) in user.captions()
    assert list(user.layer.translate) == [500, 0, 0]


def test_mirroring_one_worm_says_nothing_of_the_next(user, named):
    widget = user.widget
    user.push(widget.outcome.turns["Mirror"])
    assert widget.settings.mirror == "yes"
    add(user.viewer)
    assert widget.settings.mirror == "auto"
    widget.form.specimen.mirror.native.setCurrentText("No")
    widget.form.worm.choose(named)
    assert widget.settings.mirror == "yes"
    add(user.viewer)
    assert widget.settings.mirror == "no"


def test_choosing_an_earlier_worm_goes_back_to_it(user, named):
    widget, first = user.widget, user.review
    second = add(user.viewer)
    assert widget.status.worm.text() == f"Open: {user.layer.name}"
    assert widget.status.worm.isVisible()
    user.push(widget.form.annotate)
    assert widget.workspace.source is second
    assert not widget.status.worm.isVisible()
    QTest.keyClick(widget.form.worm.native, Qt.Key.Key_Home)
    user.wait()
    assert user.review is first
    assert [layer for layer in user.viewer.layers if layer.visible] == [
        user.layer,
    ]


def test_choices_that_do_not_suit_the_next_worm_are_dropped(user):
    user.widget.form.choose_atlas(None)
    user.widget.view.fields.colouring.native.setCurrentText(Colouring.OWN)
    annotate_layer(user.viewer, add(user.viewer))
    user.wait()
    assert user.review.atlas.name == "l1"
    assert user.widget.view.fields.colouring.native.currentText() == Colouring.CONFIDENCE


def test_colours_suggest_the_atlas_until_a_person_chooses(viewer, widget):
    form = widget.form
    add(viewer, coloured=True)
    assert form.atlas_source == "neuropal-head"
    add(viewer)
    assert form.atlas_source == "l1"
    for colour in COLOURS:
        viewer.add_image(np.zeros((4, 5, 6)), name=colour)
    viewer.add_labels(np.zeros((4, 5, 6), dtype=int))
    assert form.atlas_source == "neuropal-head"
    QTest.keyClick(form.reference.native, Qt.Key.Key_Up)
    add(viewer, coloured=True)
    assert form.atlas_source == "l1"


def test_a_flat_layer_suggests_nothing(viewer, widget):
    viewer.add_image(np.zeros((5, 6)))
    layer = viewer.add_points(np.ones((3, 2)))
    assert (widget.form.worm.value, widget.form.atlas_source) == (layer, "l1")


def test_the_hint_in_the_status_bar_is_not_taken_for_html(user, named):
    shown = QTextDocument()
    shown.setHtml(user.viewer.help)
    assert "P to add points" in shown.toPlainText()


def test_a_field_keeps_its_value_if_it_cannot_show_a_script_s(widget):
    widget.advanced.method.fill(Settings(iterations=9, seed=2**40))
    assert widget.settings == Settings(iterations=9)


def test_a_hand_is_remembered_for_its_atlas_until_it_is_forgotten(widget, autosaves):
    form = widget.form
    assert not form.specimen.remember.native.isVisible()
    form.specimen.mirror.native.setCurrentText("Yes")
    User(widget).push(form.specimen.remember.native)
    stored = json.loads((autosaves / "hands.json").read_text())
    assert stored == {"version": 1, "hands": {"l1": "yes"}}

    later = WormForm(widget.viewer)
    assert (later.specimen.mirror.value, later.specimen.remember.value) == ("yes", True)
    later.choose_atlas("neuropal-head")
    assert (later.specimen.mirror.value, later.specimen.remember.value) == ("auto", False)
    later.choose_atlas("l1")
    later.specimen.mirror.native.setCurrentText("Find out")
    assert WormForm(widget.viewer).specimen.mirror.value == "auto"


def test_only_a_hand_that_was_surely_found_can_be_remembered(widget):
    specimen = widget.form.specimen
    for odds, offered in [(1.0, False), (8.0, True)]:
        specimen.follow(Settings(), Fit(score=1.0, mirrored=True, mirror_odds=odds))
        assert specimen.remember.native.isVisible() == offered
    specimen.remember.value = True
    assert WormForm(widget.viewer).specimen.mirror.value == "yes"
