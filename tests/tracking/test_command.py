"""`gmfusion track`, its tables and its saved work."""

import csv
import json
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_gmfusion import Constraints, InputError
from napari_gmfusion.cli import main
from napari_gmfusion.tracking import (
    load_tracking,
    read_recording,
    recording,
    run,
    save_tracking,
    track,
    write_tracking,
)
from napari_gmfusion.tracking.export import trace_files
from napari_gmfusion.tracking.sharing import Workers
from toyrecordings import named_in, share_right, tracked, truth, write_movies, write_table

VERSION_1 = Path(__file__).with_name("version-1.gmtrack")


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def command(folder, *more):
    return main(["track", str(folder / "worm.csv"), "--out", str(folder / "out"), *map(str, more)])


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Frames whose rows are interleaved, and one of which has too few."""
    folder, frames = tmp_path_factory.mktemp("recording"), dict(named_in(truth(16), 1))
    few = frames[8]
    frames[8] = replace(
        few, points=few.points[:3], names=(), ids=(), columns={"activity": np.arange(3.0)}
    )
    rows = write_table(frames, folder / "worm.csv", np.random.default_rng(0).permutation)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "STRETCH", 8)
        assert command(folder, "--workers", 2) == 0
    return folder, rows


@pytest.fixture
def done(first_run, tmp_path):
    return Path(shutil.copytree(first_run[0], tmp_path / "copy"))


def test_each_row_comes_back_in_its_place_with_its_track(first_run):
    folder, rows = first_run
    table, given = rows_of(folder / "out/worm.csv"), rows_of(folder / "worm.csv")
    assert list(table[0])[4:] == [
        *("name", "confidence", "status", "alternatives"),
        *("frame", "track", "track_confidence", "activity"),
    ]
    assert [(r["x"], r["frame"]) for r in table] == [(r["x"], r["frame"]) for r in given]
    true = [truth(16)[number].names[row] for number, row in rows]
    named = [(r["name"], name) for r, name in zip(table, true, strict=True) if r["name"]]
    assert len(named) > 0.75 * len(table)
    assert np.mean([found == name for found, name in named]) > 0.95
    assert {r["track"] for r in table if r["frame"] == "8"} == {""}
    [bad] = [row for row in rows_of(folder / "out/worm.frames.csv") if row["problem"]]
    assert bad["frame"] == "8"


def test_traces_hold_each_cell_by_time_and_are_empty_where_it_was_not_found(first_run):
    out = first_run[0] / "out"
    wanted = {
        (row["name"] or f"#{row['track']}", row["frame"]): row["activity"]
        for row in rows_of(out / "worm.csv")
        if row["name"] or row["track"]
    }
    traces = rows_of(out / "worm.traces-activity.csv")
    found = {(r["cell"], frame): r[frame] for r in traces for frame in list(r)[1:] if r[frame]}
    assert found == wanted
    assert {row["8"] for row in traces} == {""}


def test_a_second_run_tracks_nothing_and_keeps_corrections(done, monkeypatch, capsys):
    work = done / "out/worm.gmtrack"
    before = load_tracking(work)
    row = next(row for row, name in enumerate(before.labelling(5).names) if name)
    said = {5: Constraints(pins={row: "AVAL"})}
    save_tracking(track(before.recording, previous=before, constraints=said), work)
    monkeypatch.setattr(run, "follow", lambda *_: 1 / 0)
    monkeypatch.setattr(run, "learn", lambda *_: 1 / 0)
    assert command(done) == 0
    assert "frame 8 has no tracks: too few" in capsys.readouterr().err
    assert sum(row["name"] == "AVAL" for row in rows_of(done / "out/worm.csv")) > 10

    write_table(named_in(truth(16), 1), done / "worm.csv")
    assert command(done) == 1  # as nothing can be learnt here
    assert load_tracking(done / "out/worm.earlier-1.gmtrack").decisions


def test_a_table_that_was_edited_is_kept_and_no_other(done, capsys):
    out = done / "out"
    before = {path.name for path in out.iterdir()}
    assert command(done) == 0
    assert {path.name for path in out.iterdir()} == before
    for name in ("worm.csv", "worm.traces-activity.csv"):
        (out / name).write_text("mine")
    assert command(done) == 0
    kept = {path.name: path.read_text() for path in out.glob("*earlier*")}
    assert kept == {"worm.earlier-1.csv": "mine", "worm.earlier-1.traces-activity.csv": "mine"}
    assert "may have been edited" in capsys.readouterr().err
    assert "track" in rows_of(out / "worm.csv")[0]


def test_another_recording_of_the_same_name_replaces_nothing(done, capsys):
    before = {path.name: path.read_bytes() for path in (done / "out").iterdir()}
    (done / "day2").mkdir()
    write_table(named_in(truth(8), 1), done / "day2/worm.csv")
    assert main(["track", str(done / "day2/worm.csv"), "--out", str(done / "out")]) == 0
    assert "The earlier work is kept" in capsys.readouterr().err
    kept = (done / "out").glob("*earlier*")
    assert {path.name.replace(".earlier-1", ""): path.read_bytes() for path in kept} == before
    assert len(rows_of(done / "out/worm.frames.csv")) == 8


def test_a_dask_cluster_gives_what_one_process_does(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(run, "STRETCH", 12)
    learnt = replace(tracked(), sightings={})
    here = track(learnt.recording, previous=learnt)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as cluster:
        there = track(learnt.recording, previous=learnt, scheduler=cluster.scheduler_address)
    assert all(np.array_equal(here.tracks(number), there.tracks(number)) for number in truth())


def test_bad_requests_get_one_line(done, capsys):
    worm = done / "worm.csv"
    assert main(["track", str(worm), "--out", str(done)]) == 1
    assert "is an input" in capsys.readouterr().err
    write_table({1: truth()[1]}, worm)
    assert command(done) == 1
    assert "only one time point" in capsys.readouterr().err


def test_a_movie_is_read_a_frame_at_a_time(tmp_path):
    movie = np.zeros((12, 24, 128, 128), np.uint16)
    for time, frame in enumerate(movie):
        for label, (z, y, x) in enumerate(np.ndindex(2, 3, 3), start=1):
            frame[5 + 9 * z :, 9 + 30 * y :, 9 + 30 * x + time :][:3, :4, :4] = label * (time != 4)
    tifffile.imwrite(tmp_path / "labels.tif", movie, imagej=True, metadata={"axes": "TZYX"})
    read_recording(tmp_path / "labels.tif", kind="labels")  # so that no import is counted
    tracemalloc.start()
    recording = read_recording(tmp_path / "labels.tif", kind="labels")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < movie.nbytes / 2
    assert list(recording.unusable) == [5]
    assert recording.frames[12].points[0, 0] - recording.frames[1].points[0, 0] == 11


def test_movies_are_read_by_workers_and_an_interrupted_reading_goes_on(tmp_path, monkeypatch):
    write_movies(tmp_path)
    files = tmp_path / "labels.tif", "--image", tmp_path / "gcamp.tif", "--out", tmp_path
    words, read, asked = ["track", *map(str, files), "--kind", "labels"], recording._read, []

    def read_one(frames, number):
        asked.append(number)
        if number > 1:
            raise KeyboardInterrupt
        return read(frames, number)

    animal = tracked().animal
    monkeypatch.setattr(run, "learn", lambda frames: iter([animal]))
    with monkeypatch.context() as patch:
        patch.setattr(recording, "_read", read_one)
        assert [main([*words, "--workers", "1"]) for _ in range(2)] == [130, 130]
    assert asked == [1, 2, 2]
    assert main([*words, "--workers", "2"]) == 0
    table = rows_of(tmp_path / "labels.csv")
    assert {row["frame"] for row in table} == {"1", "2", "3", "4"}
    assert all(float(row["mean_intensity"]) == 10 * int(row["id"]) for row in table)


def test_workers_in_another_folder_find_the_movies(tmp_path, monkeypatch):
    class Elsewhere(Workers):
        def map(self, function, tasks):
            monkeypatch.chdir(tmp_path.parent)
            return Workers().map(function, tasks)

    write_movies(tmp_path)
    monkeypatch.chdir(tmp_path)
    reading = recording.Reading(Path("labels.tif"), {"image": "gcamp.tif", "kind": "labels"})
    list(reading.steps(Elsewhere(2)))
    assert list(reading.frames) == [1, 2, 3, 4]


def test_saved_work_gives_the_same_tables(tmp_path):
    save_tracking(tracked(), tmp_path / "work.gmtrack")
    files = write_tracking(tracked(), tmp_path / "a.csv")
    others = write_tracking(load_tracking(tmp_path / "work.gmtrack"), tmp_path / "b.csv")
    assert [file.read_bytes() for file in files] == [file.read_bytes() for file in others]


def test_version_1_opens():
    tracking = load_tracking(VERSION_1)
    assert tracking.finished
    assert "AVAL" in tracking.labelling(2).names
    assert tracking.labelling(5).status.count("not a nucleus") == 1
    frames = {
        number: replace(f, names=f.columns["truth"])
        for number, f in tracking.recording.frames.items()
    }
    assert share_right(tracking, frames) > 0.9


@pytest.mark.parametrize("harm", ["cut", "newer", "track"])
def test_damaged_work_is_refused(tmp_path, harm):
    path, arrays = tmp_path / "work.gmtrack", dict(np.load(VERSION_1))
    header = json.loads(arrays["header"].tobytes()) | {"version": 1 + (harm == "newer")}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    arrays["tracks"][0] = 999
    with path.open("wb") as file:
        np.savez(file, **arrays)
    if harm == "cut":
        path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="newer" if harm == "newer" else "damaged"):
        load_tracking(path)


def test_channels_of_any_name_get_files_of_their_own(tmp_path):
    files = trace_files(["GCaMP", "gcamp", "../a/b", "a b", "a_b"], tmp_path / "worm.csv")
    assert {file.parent for file in files.values()} == {tmp_path}
    assert len({file.name.lower() for file in files.values()}) == 5
