"""Stopping, closing, quitting and crashing in the middle of a review."""

import os
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import template_atlas
from napari_gmfusion.review import Review, load_review, state
from napari_gmfusion.widgets.annotate.dock import annotate_layer, dock, open_review
from toyworms import toy_atlas, toy_worm
from widgets.user import User, wait_until

pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::RuntimeWarning")

WORM = replace(toy_worm(1), names=())


@pytest.fixture
def gate(monkeypatch):
    """Holds each run before its last step, until it is set."""
    event, steps = threading.Event(), state.iter_annotate
    event.waiting = threading.Event()

    def held(*arguments, **options):
        *early, last = steps(*arguments, **options | {"stop": None})
        yield from early
        event.waiting.set()
        event.wait(60)
        yield last

    monkeypatch.setattr(state, "iter_annotate", held)
    yield event
    event.set()


def start(user, **options):
    open_review(user.viewer, Review(WORM, template_atlas(toy_worm(2))), **options)
    user.wait()
    user.press("Return")


def test_stop_keeps_the_names_so_far(user, gate):
    open_review(user.viewer, Review(WORM, toy_atlas()))
    wait_until(lambda: gate.waiting.is_set() and user.widget.flow.annotation)
    user.push(user.widget.status.stop)
    assert user.widget.status.text.text().startswith("Unfinished")
    assert any(user.layer.features["name"])
    gate.set()
    user.press("Return")
    user.press("X")
    assert user.review.settled


def test_stop_before_the_first_names_says_how_to_go_on(user, monkeypatch):
    def stuck(*_, stop, **__):
        stop.wait(60)
        return ()

    layer = user.viewer.add_points(WORM.points[:, ::-1])
    with monkeypatch.context() as patch:
        patch.setattr(state, "iter_annotate", stuck)
        user.push(user.widget.form.annotate, wait=False)
        wait_until(lambda: user.review)
        user.push(user.widget.status.stop)
    assert "Press Annotate again" in user.news
    user.push(user.widget.form.annotate)
    assert any(user.layer.features["name"])
    assert list(user.viewer.layers) == [layer, user.layer]


def test_the_next_saved_worm_takes_over_the_layer_and_nothing_of_the_last(user):
    start(user)
    user.press("X")
    layer, decided = user.layer, user.review
    image = user.viewer.add_image(np.zeros((2, 2, 2)), visible=False)
    other = toy_worm(2)
    other = Nuclei(other.points[:35] / [1, 1, 3], voxel_size=(1, 1, 3), source=Path("next.csv"))
    open_review(user.viewer, Review(other, toy_atlas()))
    user.wait()
    assert list(user.viewer.layers) == [image, layer]
    assert (layer.name, list(layer.scale)) == ("next (annotated)", [3, 1, 1])
    assert np.array_equal(layer.data, other.points[:, ::-1])
    assert tuple(layer.features["name"]) == user.review.annotation.names
    assert (len(decided.decisions), user.review.history.last) == (1, None)


def test_a_late_result_does_not_overwrite_a_newer_decision(user, gate):
    gate.set()
    start(user)
    gate.clear()
    gate.waiting.clear()
    first = user.selected
    user.press("Return", wait=False)
    wait_until(gate.waiting.is_set)
    user.press("K", wait=False)
    second = user.selected
    user.press("X", wait=False)
    gate.set()
    user.wait()
    assert (user.shown(first, "status"), user.shown(second, "status")) == (
        "confirmed",
        "not a nucleus",
    )
    assert user.review.state.solved.names[user.review.state.rows[second]] == ""


def test_closing_the_widget_in_a_solve_and_reopening(user, gate):
    gate.set()
    viewer, callbacks = user.viewer, list(user.viewer.mouse_drag_callbacks)
    start(user)
    gate.clear()
    nucleus, layer = user.selected, user.layer
    user.press("X", wait=False)
    viewer.window.remove_dock_widget(user.widget)
    gate.set()
    wait_until(lambda: list(viewer.layers) == [layer], 10)
    assert viewer.mouse_drag_callbacks == callbacks
    user.press("U", wait=False)
    layer.remove([row for row in (0, 1) if WORM.ids[row] != nucleus][:1])

    user = User(dock(viewer))
    user.wait()
    assert user.layer is layer
    assert len(user.review.nuclei) == len(layer.data) == 39
    assert user.shown(nucleus, "status") == "not a nucleus"
    user.press("Return")
    user.press("Return")
    assert len(user.review.decisions) == 2


@pytest.mark.parametrize("removed", ["source", "named", "all"])
def test_removing_layers_in_a_solve(user, gate, tmp_path, removed):
    gate.set()
    viewer = user.viewer
    toy_atlas().save(tmp_path / "toy.npz")
    source = viewer.add_points(WORM.points[:, ::-1])
    annotate_layer(viewer, source, atlas=str(tmp_path / "toy.npz"))
    user.wait()
    user.press("Return")
    gate.clear()
    nucleus = user.selected
    user.press("X", wait=False)
    layers = {"source": source, "named": user.layer}
    viewer.layers.clear() if removed == "all" else viewer.layers.remove(layers[removed])
    gate.set()
    user.wait()
    if removed in ("named", "all"):
        assert user.review is None
        assert [layer.visible for layer in viewer.layers] == [True] * (removed == "named")
        user.push(user.widget.recovery.restore)
    assert user.shown(nucleus, "status") == "not a nucleus"
    assert user.review.settled
    assert user.captions()


def test_saved_work_opens_by_drag_and_drop(user, tmp_path, autosaves):
    start(user)
    user.press("Return")
    user.press("R")
    before, data = user.layer.features.copy(), user.layer.data.copy()
    assert len(list(autosaves.glob("*.gmreview"))) == 1
    user.widget.flow.save_as(tmp_path / "work.gmreview")
    user.viewer.layers.clear()
    user.wait()
    assert not user.widget.recovery.isVisible()

    user.viewer.open(tmp_path / "work.gmreview", plugin="napari-gmfusion")
    user.wait()
    assert user.layer.features.equals(before)
    assert np.array_equal(user.layer.data, data)
    assert user.framing.geometry.paired
    assert user.proposed_by(user.widget.files.save_button) == tmp_path / "work.gmreview"

    (tmp_path / "cut.gmreview").write_bytes((tmp_path / "work.gmreview").read_bytes()[:500])
    user.widget.open_file(tmp_path / "cut.gmreview")
    user.wait()
    assert "cut.gmreview" in user.widget.messages.problem.text()
    assert user.layer.features.equals(before)


def test_work_with_a_home_is_kept_there_and_reported(user, tmp_path):
    heard = []
    user.widget.reviewed.connect(lambda review: heard.append(review.settled))
    start(user, path=tmp_path / "home.gmreview")
    nucleus = user.selected
    user.press("X")
    assert heard == [True]
    kept = load_review(tmp_path / "home.gmreview")
    assert (set(kept.decisions), kept.settled) == ({nucleus}, True)


def test_a_failing_autosave_is_told_and_the_decision_stands(user, autosaves):
    autosaves.write_text("a file where the folder should be")
    start(user)
    nucleus = user.selected
    user.press("X")
    assert user.widget.messages.problem.isVisible()
    assert "Autosave failed" in user.widget.messages.problem.text()
    assert user.shown(nucleus, "status") == "not a nucleus"


@pytest.mark.parametrize("ending", ["kill", "quit"])
def test_no_decision_is_lost_when_the_process_ends(viewer, ending):
    tests = Path(__file__).parents[1]
    child = subprocess.run(
        [sys.executable, "-m", "widgets.doomed_review", ending],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tests), *sys.path])},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert (child.returncode == 0) == (ending == "quit"), child.stderr
    assert "Traceback" not in child.stderr
    decided = [line.split(",")[1:] for line in child.stdout.splitlines() if line.startswith("did,")]
    assert len(decided) == 5

    QApplication.processEvents()
    user = User(dock(viewer))
    if ending == "kill":  # also to one who comes in with another worm, as from a cohort
        start(user)
    assert user.widget.recovery.isVisible()
    assert "5 decisions" in user.widget.recovery.text.text()
    user.push(user.widget.recovery.restore)
    for nucleus, status, name in decided:
        assert user.shown(nucleus, "status") == status
        assert status == "unsure" or user.shown(nucleus) == name
    assert user.review.settled
