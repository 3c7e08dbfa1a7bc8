"""The commands that name worms and make atlases."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from napari_gmfusion.cli import demo, display
from napari_gmfusion.cli.dispatch import COMMANDS
from napari_gmfusion.io import ReadOptions, read_nuclei
from napari_gmfusion.pipeline import Settings, load_atlas
from toyworms import CELLS, names_in, read_rows, toy_worm, write_cohort, write_worm


def test_annotate_writes_the_rows_in_the_users_order_and_coordinates(gmfusion):
    worm = toy_worm(1)
    squashed = replace(worm, points=worm.points / [1, 1, 4])
    write_worm(Path("w.csv"), squashed)
    done = gmfusion("annotate --atlas toy.npz w.csv --voxel-size 1 1 4 --out out --format XLSX")
    assert (done.status, done.err) == (0, "")
    rows = read_rows(Path("out/w.csv"))
    assert ",".join(rows[0]).startswith("id,x,y,z,name,confidence,status,alternatives,gfp")
    assert tuple(row["name"] for row in rows) == worm.names
    assert np.array_equal([[float(row[axis]) for axis in "xyz"] for row in rows], squashed.points)
    assert Path("out/w.xlsx").exists()


def test_names_are_pins_unless_they_are_ignored(gmfusion):
    worm = toy_worm(1)
    swapped = (worm.names[1], worm.names[0], *worm.names[2:])
    write_worm(Path("w.csv"), replace(worm, names=swapped), named=True)
    gmfusion("annotate w.csv --atlas toy.npz --out out")
    assert names_in(Path("out/w.csv")) == swapped
    done = gmfusion("annotate w.csv --atlas toy.npz --out out --ignore-names")
    assert names_in(Path("out/w.csv")) == worm.names
    assert "95.0% of 40 as in the file" in done.out


def test_match_carries_names_over_and_leaves_the_template_out_of_its_folder(gmfusion):
    template = write_worm(Path("in/template.csv"), toy_worm(1), named=True)
    write_worm(Path("in/w.csv"), toy_worm(2))
    assert gmfusion("match", template, "in", "--out", "out").status == 0
    assert [path.name for path in Path("out").glob("*.csv")] == ["w.csv"]
    rows = read_rows(Path("out/w.csv"))
    assert tuple(row["name"] for row in rows) == toy_worm(2).names
    assert tuple(toy_worm(1).names[int(row["partner"]) - 1] for row in rows) == toy_worm(2).names


def test_columns_are_chosen_by_flag(gmfusion):
    lines = [
        ";".join(f"{v}".replace(".", ",") for v in point[::-1]) for point in toy_worm(1).points
    ]
    Path("w.csv").write_text("\n".join(["deep;high;wide", *lines]))
    words = "annotate w.csv --atlas toy.npz --out out --mirror no"
    assert gmfusion(words).status == 1
    assert gmfusion(f"{words} --column x=wide --column y=high --column Z=1").status == 0
    assert names_in(Path("out/w.csv")) == toy_worm(1).names


def test_a_missing_file_fails_the_run_but_not_the_others(gmfusion):
    write_cohort(Path(), 1)
    done = gmfusion("annotate typo.csv w1.csv --atlas toy.npz --out out")
    assert (done.status, done.err) == (1, "error: typo.csv: no such file or folder\n")
    assert "1 named, 1 failed" in done.out


@pytest.mark.parametrize("out", ["named.csv", "named.XLSX", "w.csv", "toy.npz"])
def test_a_file_is_refused_as_the_folder_of_results(gmfusion, out):
    write_worm(Path("w.csv"), toy_worm(1))
    done = gmfusion(f"annotate w.csv --atlas toy.npz --out {out}")
    assert done.status == 1
    assert f"{out}: --out takes a folder" in done.err
    assert not Path(out).is_dir()


def test_evaluate_counts_the_names_that_come_back(gmfusion):
    worm = toy_worm(1)
    write_worm(Path("w.csv"), replace(worm, names=("WRONG", *worm.names[1:])), named=True)
    done = gmfusion("evaluate w.csv --atlas toy.npz")
    assert done.status == 0
    assert done.out.splitlines()[-1].split()[:3] == ["40", "0.975", "0.975"]
    assert gmfusion("evaluate w.csv --atlas toy.npz --min-top1 0.98").status == 1


@pytest.mark.parametrize(
    "line",
    [
        "evaluate out/w0.csv --atlas toy.npz",
        "match out/w0.csv in/w1.csv --out pairs",
        "atlas build out --out mine.npz",
    ],
)
def test_predictions_are_not_taken_for_the_truth_in_silence(gmfusion, line):
    for seed in range(3):
        write_worm(Path(f"in/w{seed}.csv"), toy_worm(seed))
        gmfusion(f"annotate in/w{seed}.csv --atlas toy.npz --out out --format xlsx")
    done = gmfusion(line)
    assert done.status == 0
    assert f"{120 if 'build' in line else 40} names are marked as predicted" in done.err


def test_an_image_beside_its_table_is_no_second_worm_but_beside_its_result_it_stays(gmfusion):
    write_worm(Path("in/w.csv"), toy_worm(1))
    gmfusion("annotate in --atlas toy.npz --out drawn --format tif")
    for name in ("w.tif", "alone.tif"):
        Path("in", name).write_bytes(Path("drawn/w.tif").read_bytes())
    first, second = (gmfusion("annotate in --atlas toy.npz --out in --workers 1") for _ in "12")
    assert "made: 1 (w.tif for w.csv)" in first.err
    assert "Worms: 2 named" in first.out
    assert "Worms: 2 up to date" in second.out


def test_evaluate_takes_a_shipped_atlas_in_any_letter_case(gmfusion):
    head = Path(__file__).parents[2] / "sample_data" / "simulated-head.csv"
    named = replace(read_nuclei(head), names=("AVAL", *[""] * 187))
    done = gmfusion("evaluate --atlas NeuroPAL-head", write_worm(Path("w.csv"), named, named=True))
    assert (done.status, done.err) == (0, "")


def test_a_failure_tells_namesakes_apart(gmfusion):
    write_worm(Path("in/day1/w.csv"), toy_worm(1))
    write_worm(Path("in/day2/w.csv"), toy_worm(2)).write_text("")
    done = gmfusion("annotate in --atlas toy.npz --out out")
    assert f"is empty (from {Path('in/day2/w.csv').resolve()})" in done.err


def test_an_atlas_is_built_from_a_folder_in_spite_of_a_bad_file(gmfusion):
    write_cohort(Path("in"), 3, named=True)
    Path("in/bad.csv").touch()
    done = gmfusion("atlas build in --out atlases/mine.npz --credit Us")
    assert done.status == 1
    assert "bad.csv" in done.err
    atlas = load_atlas("atlases/mine.npz")
    assert (atlas.name, atlas.credit, set(atlas.cells)) == ("mine", "Us", set(CELLS))


def test_an_unnamed_atlas_is_learnt_and_then_named(gmfusion):
    write_cohort(Path("in"), 5)
    write_worm(Path("named.csv"), toy_worm(8), named=True)
    assert gmfusion("atlas build in --unnamed --out unnamed.npz").status == 0
    assert not set(load_atlas("unnamed.npz").cells) & set(CELLS)
    assert gmfusion("atlas name unnamed.npz named.csv --out named.npz").status == 0
    gmfusion("annotate in/w1.csv --atlas named.npz --out out")
    assert names_in(Path("out/w1.csv")) == toy_worm(1).names


def test_a_cohort_is_refitted(gmfusion):
    for file in write_cohort(Path("in"), 3):
        gmfusion("annotate --atlas toy.npz --out out", file)
    assert gmfusion("cohort refit out --out refitted.npz").status == 0
    assert set(load_atlas("refitted.npz").cells) == set(CELLS)
    refused = gmfusion("cohort refit out --out none.npz --reviewed-only")
    assert refused.status == 1
    assert "no worm has been reviewed" in refused.err


def test_the_demo_without_a_display_writes_a_file_and_says_why(gmfusion, monkeypatch):
    monkeypatch.setattr(demo, "why_no_window", lambda: "there is no display")
    Path("gmfusion-demo.csv").write_text("mine")
    done = gmfusion("demo")
    assert done.status == 0
    assert "there is no display" in done.err
    assert sum(map(bool, names_in(Path("gmfusion-demo-2.csv")))) > 540
    assert Path("gmfusion-demo.csv").read_text() == "mine"


def test_a_qt_that_cannot_start_is_found_out_without_aborting(monkeypatch):
    monkeypatch.setenv("DISPLAY", "unused")
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    assert "Qt cannot open" in display.why_no_window()


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("anotate", 2, "did you mean 'annotate'?"),
        ("annotate w1.csv", 2, "--out"),
        ("annotate w1.csv --out o --workers 0", 2, "from 1"),
        ("annotate w1.csv --out o --workers 2 --scheduler s", 2, "not allowed with"),
        ("annotate w1.csv --out o --format pdf", 2, "xlsx"),
        ("annotate w1.csv --out o --column x", 2, "ROLE=TITLE"),
        ("annotate w1.csv --out o --voxel-size 1 1 0", 2, "above zero"),
        ("annotate w1.csv --out o --atlas l4", 1, "l4"),
        ("annotate w1.csv --out o --atlas w1.csv", 1, "w1.csv"),
        ("annotate w1.csv --out w1.csv/out", 1, "a file stands where a folder is needed"),
        ("annotate w1.csv --out o --axes xy", 2, "--axes"),
        ("annotate typo.csv --out o", 1, "typo.csv: no such file"),
        ("match typo.csv w1.csv --out o", 1, "typo.csv"),
        ("evaluate w1.csv", 1, "no names"),
        ("atlas build w1.csv --out w1.csv", 2, ".npz"),
        ("atlas build w1.csv --out a.npz", 1, "3 worms"),
        ("atlas build w1.csv --out a.npz --feature rfp", 1, "rfp"),
        ("atlas build w1.csv --out w1.csv/a.npz", 1, "cannot be written"),
        ("atlas name toy.npz w1.csv --out toy.npz", 1, "never replaced"),
        ("solve w1.csv --out .", 1, "is a folder"),
        ("cohort review .", 1, "holds no results"),
        ("solve typo.dd", 1, "typo.dd"),
        ("solve w1.csv", 1, "w1.csv"),
        ("solve w1.csv --out w1.csv", 1, "never replaced"),
        ("solve p.dd --time-limit nan", 2, "seconds"),
    ],
)
def test_an_error_is_one_line_that_names_its_cause(gmfusion, line, status, cause):
    [file] = write_cohort(Path(), 1)
    content = file.read_bytes()
    done = gmfusion(line)
    [said] = done.err.splitlines()
    assert done.status == status
    assert said.startswith("error: ")
    assert cause in said
    assert "unexpected" not in said
    assert file.read_bytes() == content
    assert not Path("o").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_and_each_flag_is_in_the_manual(gmfusion, command):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert command in gmfusion("--help").out
    done = gmfusion(f"{command} --help")
    assert done.status == 0
    flags = {line.split()[0] for line in done.out.splitlines() if line.startswith("  --")}
    assert [flag for flag in flags if f"`{flag}" not in manual] == []


def test_every_setting_and_reading_option_has_a_flag(gmfusion):
    text = gmfusion("annotate --help").out
    for entry in (*fields(Settings), *fields(ReadOptions)):
        assert f"--{entry.name.replace('_', '-').removesuffix('s')}" in text
