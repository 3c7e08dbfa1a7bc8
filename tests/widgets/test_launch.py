"""The commands that open a window, up to the point where napari takes over."""

import napari
import pytest

from napari_gmfusion.cli import main
from napari_gmfusion.widgets.annotate.dock import dock
from toyworms import toy_atlas, write_cohort
from widgets.user import wait_until


@pytest.fixture(autouse=True)
def no_event_loop(viewer, monkeypatch):
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)


def test_the_demo_names_a_worm_unprompted(viewer):
    assert main(["demo"]) == 0
    wait_until(lambda: len(viewer.layers) > 1)
    widget = dock(viewer)
    wait_until(lambda: widget.review.settled)
    assert sum(map(bool, widget.review.annotation.names)) > 540


def test_a_cohort_opens_for_review(viewer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_cohort(tmp_path, 1)
    toy_atlas().save("toy.npz")
    assert main(["annotate", "w1.csv", "--atlas", "toy.npz", "--out", "out"]) == 0
    assert main(["cohort", "review", "out"]) == 0
    [widget] = viewer.window.dock_widgets.values()
    wait_until(lambda: widget.model.records)
    assert [record.name for record in widget.model.records] == ["w1"]
