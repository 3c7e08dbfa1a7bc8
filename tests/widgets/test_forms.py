"""Forms come from the description of each setting, and give that setting."""

from pathlib import Path

import pytest
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog

from napari_gmfusion.cohort.training import FitOptions
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.pipeline import Settings
from napari_gmfusion.widgets.qt.fields import FROM_FILE, AtlasChoice
from napari_gmfusion.widgets.qt.forms import OptionsForm

pytestmark = pytest.mark.usefixtures("qapp")

UNUSUAL = [
    Settings(mirror="no", cells=("RMD", "hyp7 ABarp"), animal=2, ignore_names=True, seed=7),
    ReadOptions(
        voxel_size=(0.116, 0.116, 1500),
        columns={"x": "centroid-2", "name": "none"},
        axes="zcyx",
        frame=0,
        decimal=",",
        kind="stain",
        nucleus_size=1.75,
        colours=(3, 1, 2),
        image=Path("images").absolute(),
    ),
    FitOptions(credit="<b>Us</b>", features=("gfp",)),
]


@pytest.mark.parametrize("options", UNUSUAL, ids=lambda options: type(options).__name__)
def test_a_form_gives_back_what_it_shows(options):
    kind = type(options)
    form = OptionsForm(kind)
    assert kind(**form.values()) == kind()
    for shown in (options, kind()):
        form.fill(shown)
        assert kind(**form.values()) == shown


def test_a_length_cannot_be_made_zero():
    form = OptionsForm(ReadOptions, ["nucleus_size"])
    form.give_nucleus_size.value = True
    form.nucleus_size.native.setValue(0)
    assert ReadOptions(**form.values()).nucleus_size > 0


def test_cells_are_typed_or_taken_from_a_file(tmp_path, monkeypatch):
    form = OptionsForm(Settings, ["cells"])
    QTest.keyClicks(form.cells.line.native, "RMD,  AVA ,")
    assert form.values() == {"cells": ("RMD", "AVA")}
    (tmp_path / "cells.txt").write_text("M4\nM5\n")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (tmp_path / "cells.txt", ""))
    form.cells.browse.native.click()
    assert form.values() == {"cells": ("M4", "M5")}


def test_atlases_of_one_file_name_stay_apart_and_cancelling_changes_nothing(monkeypatch):
    choice = AtlasChoice()
    for answer, source in [("a/mine.npz",) * 2, ("b/mine.npz",) * 2, ("", "b/mine.npz")]:
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_, answer=answer: (answer, ""))
        choice.native.setCurrentText(FROM_FILE)
        assert Path(choice.source) == Path(source)
    assert str(Path("a/mine.npz")) in choice.choices
