"""A recording in the Annotate dock, with real keys and clicks."""

import csv
import shutil
import threading
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from napari.layers import Tracks
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest

from napari_gmfusion.cli import main
from napari_gmfusion.imaging.detect import Detection
from napari_gmfusion.io import Frames
from napari_gmfusion.review.history import Step
from napari_gmfusion.tracking import run, save_tracking
from napari_gmfusion.tracking.following import follow
from napari_gmfusion.widgets.annotate.recording import request
from napari_gmfusion.widgets.hooks.file_layers import recording_layer
from toyrecordings import body, label_movie, named_in, tracked, truth, write_movies
from widgets.user import LEFT, PLAIN, wait_until


@pytest.fixture
def learnt(monkeypatch):
    """Learning has tests of its own, and takes most of the time."""
    animal = tracked().animal
    monkeypatch.setattr(run, "learn", lambda frames: iter([animal]))


def nucleus(frame, cell):
    return f"{frame}:{truth()[frame].names.index(cell) + 1}"


def add_recording(viewer):
    frames = named_in(truth(), 1)
    data, settings, _ = recording_layer(Frames(frames.get, list(frames)), lambda one: one)
    viewer.add_points(data, **settings)
    return frames


def slide_to(user, frame):
    user.viewer.dims.set_current_step(0, frame - 1)
    user.wait()


def share_shown_right(user, frame):
    pairs = zip(user.layer.features["name"], truth()[frame].names, strict=True)
    return np.mean([shown == true for shown, true in pairs if true and true in truth()[1].names])


def test_a_recording_is_tracked_corrected_undone_and_exported(viewer, user, learnt, tmp_path):
    frames, widget = add_recording(viewer), user.widget
    panel = widget.recording.panel
    assert widget.recording.offer.isVisible()
    user.push(widget.form.annotate)

    slide_to(user, 12)
    assert np.array_equal(user.layer.data[:, ::-1], truth()[12].points)
    assert share_shown_right(user, 12) > 0.95
    assert panel.title.text().startswith("Frame 12")
    [tracks] = [layer for layer in viewer.layers if isinstance(layer, Tracks)]
    assert len(tracks.data) == sum((tracked().tracks(n) > 0).sum() for n in frames)

    # The selected cell has its trace, and stays selected in other frames.
    row = next(
        r for r in user.uncrowded(user.layer) if truth()[12].names[r] in frames[1].names[:30]
    )
    cell = truth()[12].names[row]
    user.click_nucleus(nucleus(12, cell))
    seen = {
        n: f.columns["activity"][f.names.index(cell)] for n, f in truth().items() if cell in f.names
    }
    assert panel.trace.values == seen
    last = max(seen)
    QTest.mouseClick(panel.strip, LEFT, PLAIN, QPoint(int(panel.strip.x_of(last)), 5))
    user.wait()
    assert viewer.dims.current_step[0] == last - 1
    assert user.selected == nucleus(last, cell)

    user.press("N")
    user.type("AVAL")
    user.press("Return")
    slide_to(user, 12)
    assert user.shown(nucleus(12, cell)) == "AVAL"
    user.press("Ctrl+Z")
    assert viewer.dims.current_step[0] == last - 1
    assert user.shown(nucleus(last, cell)) == cell
    user.press("Ctrl+Shift+Z")
    assert len(widget.flow.recording.history.past) == 1

    count = len(user.layer.data)
    user.layer.add([[0, 0, 0]])
    user.wait()
    assert "cannot be added" in widget.messages.problem.text()
    assert len(user.layer.data) == count

    widget.files.export(tmp_path / "out.csv")
    user.wait()
    with (tmp_path / "out.traces-activity.csv").open() as file:
        [trace] = [line for line in csv.DictReader(file) if line["cell"] == "AVAL"]
    assert float(trace["12"]) == seen[12]


def test_the_queue_leads_through_the_frames_and_work_is_recovered(viewer, user, tmp_path):
    tracking, widget = tracked(), user.widget
    doubted = {}
    for number, share in ((7, 0.3), (18, 0.6)):
        sighting = tracking.sightings[number]
        chances = sighting.chances.copy()
        chances[truth()[number].names.index(f"C{number}")] *= share / 10
        doubted[number] = replace(sighting, chances=chances)
    save_tracking(replace(tracking, sightings=tracking.sightings | doubted), tmp_path / "a.gmtrack")
    widget.open_file(tmp_path / "a.gmtrack")
    user.wait()

    user.push(widget.recording.check)
    assert (user.selected, viewer.dims.current_step[0]) == (nucleus(7, "C7"), 6)
    user.press("Return")
    assert (user.selected, viewer.dims.current_step[0]) == (nucleus(18, "C18"), 17)
    user.press("B")
    assert user.shown(nucleus(7, "C7"), "status") == "confirmed"

    viewer.layers.remove(user.layer)
    user.wait()
    assert not viewer.layers
    assert "with 1 decision" in widget.recovery.text.text()
    user.push(widget.recovery.restore)
    assert isinstance(widget.review.history.last, Step)
    slide_to(user, 7)
    assert user.shown(nucleus(7, "C7"), "status") == "confirmed"


def test_a_movie_of_labels_is_named_by_a_still_and_measured(viewer, user, learnt):
    movie = label_movie(dict(list(truth().items())[:4]))
    viewer.add_points(body().points[:, ::-1], features={"name": body().names}, name="still")
    viewer.add_image(10.0 * movie + 1, name="GCaMP")
    labels = viewer.add_labels(movie)
    form, views = user.widget.form, user.widget.recording
    user.push(views.borrow.native)
    form.choose_atlas(None)
    form.worm.choose(labels)
    form.choose_template(viewer.layers["still"])
    user.push(form.annotate)

    slide_to(user, 3)
    true = [truth()[3].names[int(key[2:]) - 1] for key in user.review.nuclei.ids]
    assert np.mean(np.equal(true, user.review.annotation.names)) > 0.85
    assert views.panel.channel.value == "mean_GCaMP"
    slide_to(user, 5)
    assert views.panel.problem.isVisible()
    assert len(user.layer.data) == 0
    assert user.news == "These frames have no tracks: 5."

    viewer.layers.clear()
    add_recording(viewer)  # which is no still, though the box is still ticked
    user.push(form.annotate)
    assert "Open the named still" in user.widget.messages.problem.text()


def test_stop_keeps_what_is_done_and_annotate_again_does_the_rest(
    viewer, user, learnt, monkeypatch
):
    followed, go_on = [], threading.Event()

    def follow_one_then_wait(animal, method, stretch):
        if followed and not go_on.is_set():
            go_on.wait(60)
        followed.append(stretch.wanted[0])
        return follow(animal, method, stretch)

    monkeypatch.setattr(run, "STRETCH", 12)
    monkeypatch.setattr(run, "follow", follow_one_then_wait)
    add_recording(viewer)
    widget = user.widget
    user.push(widget.form.annotate, wait=False)
    wait_until(lambda: widget.flow.annotation)
    user.push(widget.status.stop)
    go_on.set()
    assert user.news.startswith(f"Stopped at {len(truth()) // 2} of {len(truth())} frames")
    slide_to(user, 20)
    assert "not tracked yet" in widget.recording.panel.title.text()
    user.push(widget.form.annotate)
    assert share_shown_right(user, 20) > 0.95
    assert followed.count(1) == 1
    assert not user.news


def test_saved_work_brings_back_its_movies(viewer, user, learnt, tmp_path):
    (first := tmp_path / "first").mkdir()
    movie, widget = write_movies(first), user.widget
    files = first / "labels.tif", "--image", first / "gcamp.tif", "--out", first
    assert main(["track", *map(str, files), "--kind", "labels", "--workers", "1"]) == 0
    widget.open_file(first / "labels.gmtrack")
    user.wait()
    assert [layer.name for layer in viewer.layers][:3] == ["gcamp", "labels", user.layer.name]
    slide_to(user, 3)
    under = movie[(viewer.dims.current_step[0], *user.layer.data.round().astype(int).T)]
    assert np.mean(under == [int(key[2:]) for key in user.review.nuclei.ids]) > 0.9

    viewer.layers["gcamp"].gamma = 0.5
    assert user.proposed_by(widget.files.save_button) == first / "labels.gmtrack"
    widget.flow.save_as(first / "labels.gmtrack")
    viewer.layers.clear()
    moved = shutil.move(first, tmp_path / "moved")
    tifffile.imwrite(moved / "labels.tif", movie[::-1], imagej=True, metadata={"axes": "TZYX"})
    widget.open_file(moved / "labels.gmtrack")
    user.wait()
    assert viewer.layers["gcamp"].gamma == 0.5
    assert "labels" not in viewer.layers
    assert "labels.tif was not found as it was" in widget.messages.problem.text()


def test_a_stain_is_searched_once_and_its_nuclei_lie_on_it(viewer, user, learnt, monkeypatch):
    movie, searched = label_movie(dict(list(truth().items())[:3]))[:3], []

    def detect(stain, *_):
        searched.append(stain)
        return Detection(np.asarray(stain).astype(int), 3.0, ())

    monkeypatch.setattr(request, "detect_nuclei", detect)
    stain = viewer.add_image(movie, scale=(0.2, 2, 2, 2), translate=(5, 0, 30, 70))
    user.widget.form.worm.choose(stain)
    user.push(user.widget.form.annotate)
    slide_to(user, 2)
    world = [user.layer.data_to_world(point) for point in user.layer.data]
    assert (
        np.mean(
            [
                movie[tuple(np.round(stain.world_to_data((5.2, *at))).astype(int))] > 0
                for at in world
            ]
        )
        > 0.9
    )
    user.push(user.widget.form.annotate)
    assert len(searched) == 3
