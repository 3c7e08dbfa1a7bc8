"""Files that another program holds open, as Excel does on Windows, and a chosen hand."""

import os
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from mishaps import mirrored
from napari_gmfusion import files
from napari_gmfusion.cohort.batch import batches_again
from napari_gmfusion.cohort.corrections import bring_up_to_date
from napari_gmfusion.errors import InputError
from napari_gmfusion.pipeline import Settings, Turn, build_atlas, template_atlas
from napari_gmfusion.review import load_review, save_review
from napari_gmfusion.review.export import export
from toyworms import names_in, rows_by_worm, toy_atlas, toy_worm, write_cohort, write_worm


@pytest.fixture
def in_excel(monkeypatch):
    """Within the block the file can be read, but not replaced, moved or deleted."""
    monkeypatch.setattr(files, "PAUSES", (0,))

    @contextmanager
    def in_excel(path):
        def guarded(call):
            def guard(*paths):
                if path in map(Path, paths):
                    raise PermissionError(13, "Access is denied")
                return call(*paths)

            return guard

        with monkeypatch.context() as patch:
            for name in ("replace", "rename", "unlink"):
                usual = getattr(os, name)
                patch.setattr(
                    os, name, lambda *a, _f=usual, **k: _f(*a, **k) if k else guarded(_f)(*a)
                )
            yield

    return in_excel


def decide(cohort, act):
    review = load_review(cohort.review("w1"))
    act(review)
    save_review(review, cohort.review("w1"))


def set_aside(cohort):
    return [path.read_text() for path in cohort.home.glob("set-aside/*/*.csv")]


@pytest.mark.parametrize("edited", ["before", "after", "never"])
def test_an_open_result_keeps_its_record_and_its_edits(run, tmp_path, in_excel, edited):
    [file] = write_cohort(tmp_path / "in", 1)
    cohort = run(file).cohort
    record, result, review = (
        cohort.record("w1"),
        cohort.result("w1"),
        cohort.review("w1").read_bytes(),
    )
    write_worm(file, toy_worm(2))
    if edited == "before":
        result.write_text("my edits")
    with in_excel(result):
        [error] = run(file).errors
    assert error.startswith(str(result))
    assert "close the file" in error
    assert (cohort.record("w1"), cohort.review("w1").read_bytes()) == (record, review)
    if edited == "after":
        result.write_text("my edits")
    assert run(file).named == ["w1"]
    assert names_in(result) == toy_worm(2).names
    assert set_aside(cohort) == ["my edits"] * (edited != "never")


def test_results_of_which_only_some_were_replaced_are_not_up_to_date(run, tmp_path, in_excel):
    [file] = write_cohort(tmp_path / "in", 1)
    cohort = run(file, formats=["apo"]).cohort
    with in_excel(cohort.root / "w1.apo"):
        assert run(file, atlas=template_atlas(replace(toy_worm(3), names=()))).errors
    assert run(file).named == ["w1"]
    assert (names_in(cohort.result("w1")), set_aside(cohort)) == (toy_worm(1).names, [])


def test_edits_outlast_a_record_that_release_1_left_blank(run, tmp_path):
    [file] = write_cohort(tmp_path / "in", 1)
    cohort = run(file).cohort
    cohort.store(replace(cohort.record("w1"), state="failed", files={"w1.csv": ""}))
    cohort.result("w1").write_text("my edits")
    assert (run(file).named, set_aside(cohort)) == (["w1"], ["my edits"])


def test_an_open_result_of_an_input_gone_bad_is_called_out_of_date(run, tmp_path, in_excel):
    files = write_cohort(tmp_path / "in", 2)
    cohort = run(*files).cohort
    files[0].write_text("x,y\n1,2\n")
    with in_excel(cohort.result("w1")):
        [error] = run(*files).errors
    assert "w1.csv is out of date" in error
    run(*files)
    assert not cohort.result("w1").exists()


@pytest.mark.parametrize("held", ["w1.csv", "cohort/summary.csv", "cohort/by-cell/gfp.csv"])
def test_a_correction_arrives_once_the_file_is_closed(run, tmp_path, in_excel, held):
    cohort = run(*write_cohort(tmp_path / "in", 1)).cohort
    decide(cohort, lambda review: review.confirm(review.holder_of("C7"), "NEW"))
    with in_excel(cohort.root / held):
        [problem] = bring_up_to_date(cohort)
    assert "close the file" in problem
    assert cohort.record("w1").state == "done"
    (cohort.root / held).write_text("my edits")
    bring_up_to_date(cohort)
    assert rows_by_worm(cohort.tables / "gfp.csv")["w1"]["NEW"] == "107"
    assert rows_by_worm(cohort.summary)["w1"]["confirmed"] == "1"
    assert set_aside(cohort) == ["my edits"]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.dd", "a.gmreview", "a.npz"])
def test_any_open_file_is_left_whole_and_named(run, tmp_path, in_excel, name):
    review = load_review(run(*write_cohort(tmp_path / "in", 1)).cohort.review("w1"))
    path = tmp_path / name
    path.write_text("mine")
    writers = {
        ".gmreview": lambda: save_review(review, path),
        ".npz": lambda: review.atlas.save(path),
    }
    with in_excel(path), pytest.raises(InputError, match=rf"{name}: .*close the file"):
        writers.get(path.suffix, lambda: export(review.state, path))()
    assert path.read_text() == "mine"


@pytest.fixture
def chosen(run, tmp_path):
    """A cohort in which a person has mirrored w1, against the evidence."""
    cohort = run(*write_cohort(tmp_path / "in", 2)).cohort
    decide(cohort, lambda review: review.turn(Turn(mirror=True)))
    return cohort


def hands(cohort):
    return [cohort.record(worm).method["mirror"] for worm in ("w1", "w2")]


@pytest.mark.parametrize("taken_in", [False, True])
def test_a_chosen_hand_outlasts_each_renaming(run, tmp_path, chosen, taken_in):
    if taken_in:
        bring_up_to_date(chosen)
    run(tmp_path / "in", settings=Settings(seed=1))
    assert hands(chosen) == ["yes", "auto"]
    for batch in batches_again(chosen, build_atlas([toy_worm(5)], start=toy_atlas()).atlas):
        with batch.run() as outcomes:
            list(outcomes)
    run(tmp_path / "in", settings=Settings(mirror="no"))
    assert hands(chosen) == ["yes", "no"]
    assert chosen.record("w1").mirrored
    assert "despite --mirror no" in chosen.record("w1").warnings[-1]


def test_a_chosen_hand_follows_the_atlas_or_is_given_up_aloud(run, tmp_path, chosen):
    run(tmp_path / "in", atlas=template_atlas(mirrored(toy_worm(5))))
    assert hands(chosen) == ["no", "auto"]
    run(tmp_path / "in", atlas=template_atlas(replace(toy_worm(6), names=())))
    assert hands(chosen) == ["auto", "auto"]
    assert "does not carry over" in chosen.record("w1").warnings[-1]


def test_a_hand_that_a_batch_stated_is_the_next_batchs_to_change(run, tmp_path):
    cohort = run(*write_cohort(tmp_path / "in", 2), settings=Settings(mirror="yes")).cohort
    decide(cohort, lambda review: review.mark_unsure("1"))
    bring_up_to_date(cohort)
    run(tmp_path / "in")
    assert hands(cohort) == ["auto", "auto"]
