"""What a batch writes, what it does again, and what it never destroys."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

import gmfusion
from napari_gmfusion.cohort import recipe
from napari_gmfusion.cohort.batch import Batch
from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.io import ReadOptions, read_nuclei
from napari_gmfusion.pipeline import Settings, template_atlas
from napari_gmfusion.review import load_review, save_review
from toyworms import (
    names_in,
    read_rows,
    rows_by_worm,
    toy_atlas,
    toy_worm,
    write_cohort,
    write_worm,
)


def test_a_bad_file_is_reported_and_the_rest_go_on(run, tmp_path):
    write_cohort(tmp_path / "in", 2)
    (tmp_path / "in" / "notes.txt").write_text("fed on Monday")
    done = run(tmp_path / "in")
    assert done.named == ["w1", "w2"]
    assert names_in(done.cohort.result("w2")) == toy_worm(2).names
    [error] = done.errors
    assert "notes.txt" in error
    row = rows_by_worm(done.cohort.summary)["notes"]
    assert (row["state"], row["error"]) == ("failed", error)

    (tmp_path / "in" / "notes.txt").unlink()
    assert set(rows_by_worm(run(tmp_path / "in").cohort.summary)) == {"w1", "w2"}


def test_only_what_changed_is_done_again(run, tmp_path):
    files = write_cohort(tmp_path / "in", 4)
    cohort = run(*files).cohort
    files[0].touch()
    write_worm(files[1], toy_worm(7))
    cohort.result("w3").unlink()
    again = run(*files)
    assert (again.reused, again.named) == (["w1", "w4"], ["w2", "w3"])
    assert names_in(cohort.result("w2")) == toy_worm(7).names
    assert names_in(cohort.result("w3")) == toy_worm(3).names


@pytest.mark.parametrize(
    "change",
    [
        lambda: {"settings": Settings(seed=1)},
        lambda: {"reading": ReadOptions(voxel_size=(2, 2, 2))},
        lambda: {"atlas": template_atlas(toy_worm(9))},
    ],
)
def test_another_method_does_a_worm_again_once(run, tmp_path, change):
    files = write_cohort(tmp_path / "in", 1)
    run(*files)
    assert run(*files, **change()).named == ["w1"]
    assert run(*files, **change()).reused == ["w1"]


@pytest.mark.parametrize("shift", [0, 0.25])
def test_a_new_release_reads_a_reviewed_worm_again(run, tmp_path, monkeypatch, shift):
    def misread(*args, **options):
        worm = read_nuclei(*args, **options)
        return replace(worm, points=worm.points + shift, columns={"gfp": 0 * worm.columns["gfp"]})

    files = write_cohort(tmp_path / "in", 1)
    with monkeypatch.context() as earlier:
        earlier.setattr(recipe, "read_nuclei", misread)
        cohort = run(*files).cohort
    review = load_review(cohort.review("w1"))
    review.confirm(review.holder_of("C7"), "NEW")
    save_review(review, cohort.review("w1"))
    record = cohort.record("w1")
    cohort.store(replace(record, method_digest="", method=record.method | {"release": "0.0"}))

    run(*files)
    assert rows_by_worm(cohort.tables / "gfp.csv")["w1"]["NEW"] == ("0" if shift else "107")
    assert (recipe.READ_OTHERWISE in cohort.record("w1").warnings) == bool(shift)


def test_an_interrupted_run_resumes(run, tmp_path):
    files = write_cohort(tmp_path / "in", 3)
    with Batch(files, toy_atlas(), tmp_path / "out").run() as outcomes:
        next(outcomes)
    again = run(*files)
    assert (again.reused, again.named) == (["w1"], ["w2", "w3"])


@pytest.mark.parametrize("writes", range(7))
def test_a_worm_survives_an_interruption_at_any_write(run, tmp_path, monkeypatch, writes):
    [file] = write_cohort(tmp_path / "in", 1)
    run(file)
    write_worm(file, toy_worm(5))
    allowed, move = iter(range(writes)), Path.replace

    def interrupted(scratch, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return move(scratch, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run(file)
    cohort = run(file).cohort
    assert names_in(cohort.result("w1")) == toy_worm(5).names
    assert rows_by_worm(cohort.tables / "gfp.csv")["w1"]["C3"] == "503"
    assert not (cohort.home / "set-aside").exists()


def test_namesakes_get_results_of_their_own(run, tmp_path):
    seeds = {"day1/worm.csv": 1, "day2/worm.csv": 2, "day2/WORM.txt": 3}
    for name, seed in seeds.items():
        write_worm(tmp_path / "in" / name, toy_worm(seed))
    cohort = run(tmp_path / "in").cohort
    for worm, seed in {"day1-worm": 1, "day2-worm-csv": 2, "day2-WORM-txt": 3}.items():
        assert names_in(cohort.result(worm)) == toy_worm(seed).names


def test_a_namesake_in_a_later_run_leaves_the_first_alone_even_if_its_input_is_gone(run, tmp_path):
    first = write_worm(tmp_path / "day1" / "worm.csv", toy_worm(1))
    second = write_worm(tmp_path / "day2" / "worm.csv", toy_worm(2))
    run(first)
    first.unlink()
    done = run(second)
    assert done.named == ["worm-2"]
    assert names_in(done.cohort.result("worm")) == toy_worm(1).names
    assert run(second).reused == ["worm-2"]


def test_moving_the_inputs_and_results_repeats_nothing(run, tmp_path):
    write_cohort(tmp_path / "old" / "in", 2)
    run(tmp_path / "old" / "in", out=tmp_path / "old" / "out")
    new = (tmp_path / "old").rename(tmp_path / "new")
    done = run(new / "in", out=new / "out")
    assert done.reused == ["w1", "w2"]
    assert done.cohort.record("w1").source == str(new / "in" / "w1.csv")


@pytest.mark.parametrize(("out", "worm"), [("in", "w1-2"), ("in/results", "w1")])
def test_results_among_the_inputs_neither_replace_nor_join_them(run, tmp_path, out, worm):
    [file] = write_cohort(tmp_path / "in", 1)
    content = file.read_bytes()
    assert run(file.parent, out=tmp_path / out).named == [worm]
    again = run(file.parent, out=tmp_path / out)
    assert (again.reused, again.named, again.errors) == ([worm], [], [])
    assert file.read_bytes() == content


def test_a_result_is_neither_a_worm_nor_the_template_of_its_own_folder(run, tmp_path):
    files = write_cohort(tmp_path / "in", 2)
    result = run(*files).cohort.result("w1")
    assert run(files[1], result).named == []
    with pytest.raises(InputError, match="is a result in this very folder"):
        run(result)
    with pytest.raises(InputError, match="the template is a result"):
        run(*files, atlas=template_atlas(read_nuclei(result)))


def test_a_format_added_later_spares_a_file_in_its_way(run, tmp_path):
    files = write_cohort(tmp_path / "in", 1)
    theirs = run(*files).cohort.root / "w1.apo"
    theirs.write_text("mine")
    [error] = run(*files, formats=["apo"]).errors
    assert "w1.apo: is in the way" in error
    assert theirs.read_text() == "mine"


def test_a_result_edited_by_hand_is_kept(run, tmp_path):
    files = write_cohort(tmp_path / "in", 1)
    cohort = run(*files).cohort
    cohort.result("w1").write_text("my edits")
    run(*files, settings=Settings(seed=1))
    assert (cohort.home / "set-aside" / "1" / "w1.csv").read_text() == "my edits"
    assert "had been edited" in rows_by_worm(cohort.summary)["w1"]["warnings"]


def test_an_input_gone_bad_leaves_no_stale_result(run, tmp_path):
    files = write_cohort(tmp_path / "in", 2)
    run(*files)
    files[0].write_text("x,y\n1,2\n")
    cohort = run(*files).cohort
    assert not cohort.result("w1").exists()
    assert list(rows_by_worm(cohort.tables / "gfp.csv")) == ["w2"]
    write_worm(files[0], toy_worm(1))
    assert run(*files).named == ["w1"]


def test_every_format_is_written_and_stays_in_step(run, tmp_path):
    [file] = write_cohort(tmp_path / "in", 1)
    run(file, formats=["xlsx", "apo", "marker", "tif", "png", "dd"])
    write_worm(file, toy_worm(2))
    root = run(file).cohort.root
    for kind in ("csv", "xlsx", "apo", "marker", "tif"):
        assert read_nuclei(root / f"w1.{kind}").names == toy_worm(2).names
    assert (root / "w1.png").read_bytes().startswith(b"\x89PNG")
    labels = gmfusion.solve(gmfusion.read_dd(root / "w1.dd"), iterations=20).assignment
    assert tuple(np.array(toy_worm(2).names)[labels]) == toy_atlas().cells


def test_the_label_image_of_a_raw_stain_holds_its_outlines(run, tmp_path):
    stain, _ = render_stain(toy_worm(1).points[:20] * 0.25)
    tifffile.imwrite(tmp_path / "stain.tif", stain)
    reading = ReadOptions(voxel_size=Microscope().voxel_size, nucleus_size=2)
    cohort = run(tmp_path / "stain.tif", reading=reading, formats=["tif"]).cohort
    sizes = np.bincount(tifffile.imread(cohort.root / "stain.tif").ravel())
    volumes = {int(row["id"]): int(row["volume"]) for row in read_rows(cohort.result("stain"))}
    assert volumes == {label: size for label, size in enumerate(sizes) if label and size}


def test_a_change_to_a_linked_file_counts(run, tmp_path):
    root = run(*write_cohort(tmp_path / "a", 2), formats=["apo"], out=tmp_path / "a").cohort.root
    link = tmp_path / "worm.ano"
    link.write_text("APOFILE=points.apo\n")
    for seed in (1, 2):
        shutil.copy(root / f"w{seed}-2.apo", tmp_path / "points.apo")
        assert names_in(run(link).cohort.result("worm")) == toy_worm(seed).names


def test_each_worm_is_measured_in_its_own_image(run, tmp_path):
    for seed in (1, 2):
        worm = toy_worm(seed)
        points = (worm.points - worm.points.min(axis=0)) / 2 + 4
        write_worm(tmp_path / "in" / f"w_{seed}_centres.csv", replace(worm, points=points))
        image = np.full((80, 80, 80), seed, np.uint8)
        tifffile.imwrite(tmp_path / "in" / f"w_{seed}.tif", image, metadata={"axes": "ZYX"})
    done = run(tmp_path / "in", reading=ReadOptions(image=tmp_path / "in", voxel_size=(1, 1, 1)))
    assert (done.named, done.errors) == (["w_1_centres", "w_2_centres"], [])
    [table] = done.cohort.tables.glob("mean*.csv")
    assert [float(row["C5"]) for row in rows_by_worm(table).values()] == [1, 2]
    with pytest.raises(InputError, match="cannot be the image of both"):
        run(tmp_path / "in", reading=ReadOptions(image=tmp_path / "in" / "w_1.tif"))


def test_an_unwritable_folder_is_told_before_any_work(tmp_path):
    files = write_cohort(tmp_path, 1)
    with pytest.raises(InputError, match="cannot be written"):
        Batch(files, toy_atlas(), files[0] / "out")


@pytest.mark.parametrize("content", ["", "[]", '{"version": 1, "source": 7}'])
def test_a_damaged_record_costs_only_its_worm(run, tmp_path, content):
    files = write_cohort(tmp_path / "in", 2)
    cohort = run(*files).cohort
    (cohort.home / "records" / "w1.json").write_text(content)
    again = run(*files)
    assert (again.named, again.reused) == (["w1"], ["w2"])


def test_a_newer_record_is_refused(run, tmp_path):
    files = write_cohort(tmp_path / "in", 1)
    record = run(*files).cohort.home / "records" / "w1.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 99}))
    with pytest.raises(InputError, match="newer napari-gmfusion"):
        run(*files)


def test_two_runs_at_once_cannot_claim_one_name(run, tmp_path):
    record = run(*write_cohort(tmp_path / "in", 1)).cohort.record("w1")
    cohort = Cohort(tmp_path / "shared")
    assert cohort.claim(record)
    assert not cohort.claim(replace(record, source="another.csv"))
    assert cohort.record("w1") == record


def test_a_folder_that_cannot_be_read_costs_only_itself(tmp_path, monkeypatch):
    [file] = write_cohort(tmp_path / "open", 1)
    (tmp_path / "locked").mkdir()
    iterdir = Path.iterdir

    def guarded(folder):
        if folder.name == "locked":
            raise PermissionError(13, "Permission denied")
        return iterdir(folder)

    monkeypatch.setattr(Path, "iterdir", guarded)
    found = find_worms([tmp_path])
    assert found.files == [file]
    assert found.problems == [f"{tmp_path / 'locked'}: cannot be read: Permission denied"]


def test_folders_are_searched_to_any_depth_for_worms_alone(tmp_path):
    worms = [tmp_path / "a.csv", tmp_path / "day" / "plate" / "b.apo"]
    for path in [*worms, tmp_path / "a.pdf", tmp_path / ".b.csv", tmp_path / ".git" / "c.csv"]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    (tmp_path / "day" / "loop").symlink_to(tmp_path)
    found = find_worms([tmp_path, worms[0], tmp_path / "typo.csv"])
    assert found.files == worms
    assert found.problems == [f"{tmp_path / 'typo.csv'}: no such file or folder"]
    with pytest.raises(InputError, match="holds no file"):
        find_worms([worms[1].parent], apart_from=worms)
