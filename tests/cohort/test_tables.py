"""The summary and the tables by cell, and how corrections reach them and a refitted atlas."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mishaps import mirrored
from napari_gmfusion.cohort import records, tables
from napari_gmfusion.cohort.corrections import (
    bring_up_to_date,
    mixed_atlases,
    none_marked_done,
    trusted_worms,
    usual_atlas,
)
from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.pipeline import Settings, build_atlas, template_atlas
from napari_gmfusion.review import load_review, save_review
from toyworms import CELLS, names_in, rows_by_worm, toy_atlas, toy_worm, write_cohort, write_worm


def rename(cohort, worm, old, new):
    """Decide as a reviewer would, and leave the work saved but not yet solved."""
    review = load_review(cohort.review(worm))
    review.confirm(review.holder_of(old), new)
    save_review(review, cohort.review(worm))


def test_each_value_lands_under_its_worm_and_cell(run, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "TABLES_AT_ONCE", 1)
    write_cohort(tmp_path / "in", 3)
    table = rows_by_worm(run(tmp_path / "in").cohort.tables / "gfp.csv")
    for seed in (1, 2, 3):
        expected = {cell: str(100 * seed + int(cell[1:])) for cell in CELLS}
        assert list(table[f"w{seed}"].items()) == [("worm", f"w{seed}"), *expected.items()]


def test_missing_cells_and_values_are_blank(run, tmp_path):
    worm = toy_worm(1)
    gfp = ["", *worm.columns["gfp"][2:]]
    write_worm(tmp_path / "in" / "a.csv", type(worm)(worm.points[1:], columns={"gfp": gfp}))
    write_worm(tmp_path / "in" / "b.csv", worm)
    row = rows_by_worm(run(tmp_path / "in").cohort.tables / "gfp.csv")["a"]
    assert {cell for cell in CELLS if not row[cell]} == set(worm.names[:2])


def test_an_unnamed_template_gives_tables_by_partner(run, tmp_path):
    template = toy_worm(9)
    files = write_cohort(tmp_path / "in", 1)
    cohort = run(*files, atlas=template_atlas(replace(template, names=()))).cohort
    row = rows_by_worm(cohort.tables / "gfp.csv")["w1"]
    assert row[f"#{template.names.index('C5') + 1}"] == "105"


def test_the_summary_puts_the_worst_fit_first_with_its_warnings_and_settings(run, tmp_path):
    write_cohort(tmp_path / "in", 2)
    write_worm(tmp_path / "in" / "w3.csv", toy_worm(3, noise=15))
    options = {"settings": Settings(mirror="no"), "reading": ReadOptions(voxel_size=(0.5,) * 3)}
    worst, *others = rows_by_worm(run(tmp_path / "in", **options).cohort.summary).values()
    assert worst["worm"] == "w3"
    assert worst["warnings"]
    assert float(worst["fit"]) < min(float(row["fit"]) for row in others)
    assert (worst["atlas"], worst["mirror"], worst["voxel_size"]) == ("toy", "no", "0.5 0.5 0.5")


def test_users_text_stays_text_and_stays_in_the_folder(run, tmp_path):
    worm = toy_worm(1)
    columns = {"../gfp (µm)": worm.columns["gfp"]}
    worm = replace(worm, names=("=1+1", *[""] * 39), columns=columns)
    cohort = run(write_worm(tmp_path / "=é.csv", worm, named=True)).cohort
    table = cohort.tables / "gfp_µm.csv"
    assert table.read_bytes().startswith(b"\xef\xbb\xbfworm,")
    assert rows_by_worm(table)["'=é"]["'=1+1"] == str(columns["../gfp (µm)"][0])


def test_corrections_flow_into_results_tables_and_a_refitted_atlas(run, tmp_path):
    files = write_cohort(tmp_path / "in", 4)
    cohort = run(*files).cohort
    for worm in ("w1", "w2", "w3"):
        rename(cohort, worm, "C7", "NEW")
    assert bring_up_to_date(cohort) == []
    table = rows_by_worm(cohort.tables / "gfp.csv")
    assert [table["w1"]["NEW"], table["w1"]["C7"], table["w4"]["C7"]] == ["107", "", "407"]
    assert "NEW" in names_in(cohort.result("w1"))
    summary = rows_by_worm(cohort.summary)
    assert [summary[worm]["reviewed"] for worm in ("w1", "w4")] == ["no", "no"]

    built = build_atlas(trusted_worms(cohort, reviewed_only=True), start=usual_atlas(cohort))
    atlas = built.atlas
    assert set(atlas.cells) == {*CELLS, "NEW"}
    assert "NEW lies where the atlas has C7, which it keeps" in built.findings
    assert len(run(*files, atlas=atlas).named) == 4
    assert rows_by_worm(cohort.tables / "gfp.csv")["w3"]["NEW"] == "307"
    assert [cohort.record(worm).confirmed for worm in ("w1", "w4")] == [1, 0]


def test_a_stated_hand_holds_for_the_refitted_atlas(run, tmp_path):
    files = [write_worm(tmp_path / f"w{k}.csv", mirrored(toy_worm(k))) for k in (1, 2, 3)]
    settings = Settings(mirror="yes")
    cohort = run(*files, settings=settings).cohort
    before = names_in(cohort.result("w1"))
    refitted = build_atlas(trusted_worms(cohort), start=usual_atlas(cohort)).atlas
    assert len(run(*files, atlas=refitted, settings=settings).named) == 3
    assert names_in(cohort.result("w1")) == before


def test_a_worm_that_lacks_a_column_has_a_blank_row(run, tmp_path):
    files = write_cohort(tmp_path / "in", 3)
    write_worm(files[1], replace(toy_worm(2), columns={}))
    cohort = run(*files).cohort
    table = rows_by_worm(cohort.tables / "gfp.csv")
    assert list(table) == list(rows_by_worm(cohort.tables / "confidence.csv"))
    assert {table["w2"][cell] for cell in CELLS} == {""}


def test_a_refit_is_warned_of_mixed_atlases(run, tmp_path):
    first, second = write_cohort(tmp_path / "in", 2)
    assert mixed_atlases(run(first).cohort) == []
    other = template_atlas(replace(toy_worm(3), source=Path("t.csv")))
    [warning] = mixed_atlases(run(second, atlas=other).cohort)
    assert "t.csv and toy" in warning


def test_a_refit_learns_nothing_from_what_is_doubted(run, tmp_path):
    write_cohort(tmp_path / "in", 3)
    write_worm(tmp_path / "in" / "w4.csv", toy_worm(4, noise=15))
    cohort = run(tmp_path / "in").cohort
    review = load_review(cohort.review("w1"))
    review.mark_unsure(review.holder_of("C1"))
    review.exclude(review.holder_of("C2"))
    save_review(review, cohort.review("w1"))
    worm, _, _ = trusted_worms(cohort)
    assert len(worm) == 39
    assert set(worm.names) == {"", *CELLS[2:]}


def test_decisions_outlast_a_new_measurement_of_the_same_nuclei(run, tmp_path):
    [file] = write_cohort(tmp_path / "in", 1)
    cohort, worm = run(file).cohort, toy_worm(1)
    rename(cohort, "w1", "C7", "NEW")
    write_worm(file, replace(worm, columns={"rfp": -worm.columns["gfp"]}))
    (cohort.tables / "mine.csv").touch()
    run(file)
    assert rows_by_worm(cohort.tables / "rfp.csv")["w1"]["NEW"] == "-107"
    assert {path.stem for path in cohort.tables.glob("*.csv")} == {"confidence", "mine", "rfp"}


def test_the_review_of_a_changed_input_is_set_aside_whole(run, tmp_path):
    [file] = write_cohort(tmp_path / "in", 1)
    cohort = run(file).cohort
    rename(cohort, "w1", "C7", "NEW")
    write_worm(file, toy_worm(2))
    run(file)
    assert names_in(cohort.result("w1")) == toy_worm(2).names
    kept = load_review(cohort.home / "set-aside" / "1" / "w1.gmreview")
    assert "NEW" in kept.annotation.names
    assert np.array_equal(kept.nuclei.points, toy_worm(1).points)


def test_a_template_keeps_its_colours_in_reviews_and_is_told_from_one_of_others(run, tmp_path):
    files = write_cohort(tmp_path / "in", 1)
    for seed in (1, 2):
        colours = {"red": np.random.default_rng(seed).random(len(CELLS))}
        atlas = template_atlas(replace(toy_worm(9), columns=colours))
        done = run(*files, atlas=atlas)
        review = load_review(done.cohort.review("w1"))
        assert (done.named, review.settled, review.atlas.identity) == (["w1"], True, atlas.identity)


def test_work_of_release_1_finds_its_atlas_and_outlasts_a_refit_of_it(run, tmp_path, monkeypatch):
    files = write_cohort(tmp_path / "in", 1)
    shipped = {"l1": replace(toy_atlas(), name="l1")}
    monkeypatch.setattr("napari_gmfusion.model.atlas._shipped", shipped.get)
    cohort = run(*files, atlas=shipped["l1"]).cohort
    rename(cohort, "w1", "C7", "NEW")
    bring_up_to_date(cohort)
    path, atlas = cohort.review("w1"), shipped["l1"]
    path.write_text(path.read_text().replace(atlas.identity, atlas.cells_identity))
    assert "NEW" in load_review(path).annotation.names

    shipped["l1"] = build_atlas([toy_worm(5)], start=atlas, name="l1").atlas
    assert "atlas has changed" in load_review(path).nuclei.notes[-1]
    assert run(*files, atlas=shipped["l1"]).named == ["w1"]
    assert set(names_in(cohort.result("w1"))) == {*CELLS, "NEW"} - {"C7"}


def test_only_a_person_s_word_makes_a_worm_reviewed(run, tmp_path):
    files = write_cohort(tmp_path / "in", 3)
    cohort = run(*files).cohort
    rename(cohort, "w1", "C7", "NEW")
    bring_up_to_date(cohort)
    assert none_marked_done(cohort)
    review = load_review(cohort.review("w2"))
    review.mark_done()
    save_review(review, cohort.review("w2"))
    run(*files, settings=Settings(seed=1))
    assert [record.reviewed for record in cohort.records()] == [False, True, False]
    assert [worm.source.stem for worm in trusted_worms(cohort, reviewed_only=True)] == ["w2"]
    assert "NEW" in names_in(cohort.result("w1"))


def test_a_worm_that_version_1_counted_as_reviewed_stays_so(run, tmp_path):
    files = write_cohort(tmp_path / "in", 1)
    cohort = run(*files).cohort
    rename(cohort, "w1", "C7", "NEW")
    bring_up_to_date(cohort)
    path = cohort.home / "records" / "w1.json"
    now = json.loads(path.read_text())
    then = json.loads((Path(__file__).parent / "version-1/cohort/records/w1.json").read_text())
    path.write_text(json.dumps({key: now[key] for key in then} | {"version": 1, "reviewed": True}))
    run(*files, settings=Settings(seed=1))
    assert cohort.record("w1").reviewed
    assert "NEW" in names_in(cohort.result("w1"))


@pytest.mark.parametrize("version", range(1, records.VERSION + 1))
def test_a_folder_of_each_version_opens_whole(tmp_path, version):
    shutil.copytree(Path(__file__).parent / f"version-{version}", tmp_path / "out")
    cohort = Cohort.open(tmp_path / "out")
    assert bring_up_to_date(cohort) == []
    row = rows_by_worm(cohort.summary)["w1"]
    assert (row["state"], row["named"], row["generator"]) == ("done", "40", "bca-greedy")
    assert rows_by_worm(cohort.tables / "gfp.csv")["w1"]["C3"] == "103"
