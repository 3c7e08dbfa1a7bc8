"""Saved work and autosaves."""

import json
import os
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline import Settings, Turn, build_atlas, template_atlas
from napari_gmfusion.review import Review, load_review, save_review
from napari_gmfusion.review.autosave import Autosave, unsaved_work
from toyworms import toy_atlas, toy_worm

VERSION_1 = Path(__file__).with_name("version-1.gmreview")


def assert_same(one, other):
    """Field by field, so that a field which is added but not saved is found out."""
    for field in fields(one):
        ours, theirs = getattr(one, field.name), getattr(other, field.name)
        if field.name == "nuclei":
            assert_same(ours, theirs)
        else:
            np.testing.assert_equal(ours, theirs, err_msg=field.name)


def test_work_never_replaces_the_worm_or_its_template(tmp_path):
    worm, template = (replace(toy_worm(k), source=tmp_path / f"{k}.csv") for k in (1, 2))
    for given in (worm.source, template.source):
        given.write_text("mine")
        with pytest.raises(InputError, match="never replaced"):
            save_review(Review(worm, template_atlas(template)), given)
        assert given.read_text() == "mine"


def test_work_reopens_whole(tmp_path):
    worm = replace(
        toy_worm(1),
        names=("=1+1", "µ/'", *[""] * 38),
        ids=tuple(f"n{row}" for row in range(40)),
        columns={"a": np.full(40, np.nan), "b": np.arange(40) + 2**60, "c": np.array(["NA"] * 40)},
        voxel_size=(0.25, 0.25, 0.25),
        source=Path("somewhere/worm.apo"),
        notes=("A note.",),
        skipped=({"name": "NOUSE"},),
        unit="um",
    )
    review = Review(worm, template_atlas(toy_worm(2)), settings=Settings(mirror="no", seed=4))
    review.solve()
    review.reject("n3", "C1")
    review.mark_unsure("n3")
    review.turn(Turn(roll=45))
    save_review(review, tmp_path / "work.gmreview")
    again = load_review(tmp_path / "work.gmreview")
    assert_same(again.annotation, review.annotation)
    assert_same(again.atlas.template, review.atlas.template)
    for name in ("decisions", "settings", "turns", "posed", "settled"):
        assert getattr(again.state, name) == getattr(review.state, name)
    again.solve()
    review.solve()
    assert again.annotation.names == review.annotation.names


def test_version_1_opens():
    review = load_review(VERSION_1)
    assert review.settled
    assert review.settings.seed == 7
    assert review.constraints.pins == {0: "my cell"}
    assert review.constraints.rejected == {(3, "C1")}
    assert review.annotation.status[:3] == (Status.CONFIRMED, Status.NOT_A_NUCLEUS, Status.UNSURE)
    assert review.annotation.names[4:] == toy_worm(1).names[4:]
    review.clear("1")
    review.solve()
    assert review.name_of("1") == toy_worm(1).names[0]


def test_an_atlas_is_found_beside_the_work_and_known_if_changed(review, truth, tmp_path):
    review.confirm("1", "mine")
    work = tmp_path / "moved" / "work.gmreview"
    save_review(review, work)
    (tmp_path / "toy.npz").unlink()
    with pytest.raises(InputError, match=r"toy\.npz is missing"):
        load_review(work)
    toy_atlas().save(work.with_name("toy.npz"))
    assert load_review(work).annotation.names == review.annotation.names

    build_atlas([toy_worm(seed) for seed in range(5, 11)]).atlas.save(work.with_name("toy.npz"))
    again = load_review(work)
    assert "atlas has changed" in again.nuclei.notes[-1]
    again.solve()
    assert (again.name_of("1"), again.name_of("2")) == ("mine", truth["2"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not saved work"),
        (b"\xff\xfe\x00", "not saved work"),
        (b"[" * 100_000, "not saved work"),
        (b'{"format": "other"}', "not saved work"),
        (b'{"format": "gmfusion review", "version": 3}', "newer"),
        (b'{"format": "gmfusion review", "version": 1}', "damaged"),
    ],
    ids=["empty", "binary", "nested", "foreign", "newer", "hollow"],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "bad.gmreview").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.gmreview: .*{cause}"):
        load_review(tmp_path / "bad.gmreview")


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    rng, path, refused = np.random.default_rng(0), tmp_path / "bad.gmreview", 0
    for _ in range(80):
        document = place = json.loads(VERSION_1.read_bytes())
        while True:
            key = list(place)[rng.integers(len(place))] if isinstance(place, dict) else 0
            if not (isinstance(place[key], dict | list) and place[key]) or rng.random() < 0.2:
                break
            place = place[key]
        place[key] = [None, "x", -1, [], {}, [[1]], float("nan")][rng.integers(7)]
        path.write_text(json.dumps(document))
        try:
            assert len(load_review(path).nuclei) == 40
        except InputError:
            refused += 1
            continue
        if annotation := load_review(path).state.annotation:
            assert len(annotation.labelling().names) == 40
    assert refused > 30


def test_autosaves_are_offered_until_saved_unless_in_use(review, tmp_path, monkeypatch):
    monkeypatch.setenv("GMFUSION_AUTOSAVE_DIR", str(tmp_path / "autosave"))
    autosave = Autosave()
    autosave.keep(review)
    assert not unsaved_work()
    review.exclude("1")
    autosave.dirty = True
    autosave.keep(review)
    assert [(work.path, work.decisions) for work in unsaved_work()] == [(autosave.path, 1)]

    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as other:
        ours, theirs = (
            f"{pid}-{int(psutil.Process(pid).create_time())}" for pid in (os.getpid(), other.pid)
        )
        foreign = autosave.path.rename(
            autosave.path.with_name(autosave.path.name.replace(ours, theirs))
        )
        assert not unsaved_work()
        other.communicate(b"\n")
    assert [work.path for work in unsaved_work()] == [foreign]

    autosave.adopt(foreign)
    autosave.save_as(review, tmp_path / "work.gmreview")
    assert not unsaved_work()
