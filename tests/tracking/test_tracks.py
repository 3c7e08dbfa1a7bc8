"""The engine, on simulated recordings and on a real one."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist, squareform
from scipy.spatial.transform import Rotation

from napari_gmfusion import Constraints, InputError, Nuclei, Settings, Status, template_atlas
from napari_gmfusion.pipeline import load_atlas, simulate_worm
from napari_gmfusion.samples.recording import simulated_recording
from napari_gmfusion.tracking import Recording, iter_track, read_recording, run, track
from napari_gmfusion.tracking.neighbours import _between
from realdata import DATA, needs_data
from toyrecordings import body, named_in, share_right, tracked, truth


def again(frames, atlas=None, **how):
    return track(Recording(frames), atlas, previous=tracked(), **how)


def test_names_given_in_one_frame_are_found_in_all():
    tracking = tracked()
    assert share_right(tracking, truth()) > 0.97
    assert not tracking.problems
    assert not tracking.warnings
    for number in truth():
        names, tracks = tracking.labelling(number).names, tracking.tracks(number)
        assert len(set(names) - {""}) == sum(map(bool, names))
        assert len(set(tracks[tracks > 0])) == (tracks > 0).sum()
    assert set(tracking.labelling(1).status) <= {Status.CONFIRMED, Status.UNNAMED}


def test_without_names_each_cell_keeps_one_id():
    tracking, ids = again(named_in(truth())), defaultdict(list)
    for number, frame in truth().items():
        assert not any(tracking.labelling(number).names)
        for name, id_ in zip(frame.names, tracking.tracks(number), strict=True):
            ids[name].append(id_)
    false = ids.pop("")
    assert np.mean([np.bincount(own)[1:].max() / len(own) for own in ids.values()]) > 0.97
    assert np.mean(np.equal(false, 0)) > 0.7


def test_pins_may_be_spread_over_the_frames():
    numbers = list(truth())
    spread = {
        number: replace(f, names=[n if n and int(n[1:]) % 8 == k % 8 else "" for n in f.names])
        for k, (number, f) in enumerate(truth().items())
    }
    assert share_right(again(named_in(spread, *numbers[:16])), truth(), body().names) > 0.97


def test_a_still_lends_its_names_even_if_mirrored_and_a_pin_overrules_it():
    turn = Rotation.random(random_state=1).as_matrix() * [1, 1, -1]
    still = template_atlas(Nuclei(3 * body().points @ turn, body().names))
    tracking = again(named_in(truth()), still)
    assert share_right(tracking, truth(), body().names) > 0.95
    row = truth()[9].names.index("C7")
    pinned = track(
        tracking.recording, still, previous=tracking, constraints={9: Constraints(pins={row: "X"})}
    )
    assert pinned.labelling(20).names[truth()[20].names.index("C7")] == "X"


def test_a_wrong_pin_among_right_ones_stays_in_its_frame():
    frames = named_in(truth(), 1, 5, 20)
    names = list(frames[5].names)
    one, other = names.index("C1"), names.index("C2")
    names[one], names[other] = "C2", "C1"
    tracking = again(frames | {5: replace(frames[5], names=names)})
    assert tracking.labelling(5).names[one] == "C2"
    assert tracking.tracks(5)[one] == tracking.tracks(1)[truth()[1].names.index("C2")]
    assert share_right(tracking, {n: f for n, f in truth().items() if n != 5}) > 0.97


def test_a_later_name_renames_the_track_and_exclusions_hold():
    row, gone = (truth()[12].names.index(cell) for cell in ("C3", "C4"))
    said = Constraints(pins={row: "AVAL"}, excluded=frozenset({gone}))
    tracking = again(named_in(truth(), 1), constraints={12: said})
    assert tracking.labelling(22).names[truth()[22].names.index("C3")] == "AVAL"
    assert tracking.tracks(12)[gone] == 0
    assert "C3" not in tracking.labelling(22).names
    assert "C3" in tracking.warnings[0]


def test_predicted_names_are_no_pins_and_are_counted():
    frames, other = dict(named_in(truth(), 1)), truth()[12]
    marks = {**other.columns, "status": np.full(len(other), "predicted")}
    frames[12] = replace(other, names=other.names[::-1], columns=marks)
    tracking = again(frames)
    assert share_right(tracking, {12: other}, truth()[1].names) > 0.9
    [warning] = tracking.warnings
    assert warning.startswith(f"{sum(map(bool, other.names))} names that the input marks")


def test_bad_frames_are_reported_and_poses_may_jump():
    rng, frames = np.random.default_rng(0), dict(named_in(truth(12), 1))
    for number in (4, 9):
        turned = frames[number].points @ Rotation.random(random_state=number).as_matrix()
        frames[number] = replace(frames[number], points=turned + 500)
    frames[6] = Nuclei(rng.normal(size=(3, 3)))
    frames[7] = Nuclei(rng.normal(size=(40, 3)) * (20, 6, 5))
    tracking = track(Recording(frames))
    assert list(tracking.problems) == [6, 7]
    assert "too few" in tracking.problems[6]
    assert not tracking.tracks(7).any()
    assert share_right(tracking, {n: truth(12)[n] for n in (1, 4, 5, 8, 9)}) > 0.9


def test_unrelated_clouds_get_no_confident_tracks():
    rng = np.random.default_rng(0)
    clouds = {n: Nuclei(rng.normal(size=(30, 3)) * (4, 1.3, 1)) for n in range(5)}
    tracking = track(Recording(clouds))
    assert "fit each other poorly" in tracking.warnings[0]
    assert np.mean([tracking.labelling(n).confidence.mean() for n in clouds]) < 0.4


def test_a_recording_needs_two_usable_frames():
    with pytest.raises(InputError, match="frame 2: too few nuclei"):
        track(Recording({1: body(), 2: Nuclei(np.eye(3))}))


def test_a_stopped_run_resumes_to_the_same_result(monkeypatch):
    monkeypatch.setattr(run, "STRETCH", 8)
    learnt = replace(tracked(), sightings={})
    whole = track(learnt.recording, previous=learnt)
    steps = iter_track(learnt.recording, previous=learnt)
    part = next(step.tracking for step in steps if step.tracking)
    assert not part.finished
    assert any(part.labelling(3).names)
    resumed = track(part.recording, previous=part)
    assert resumed.sightings[1] is part.sightings[1]
    for number in truth():
        assert np.array_equal(
            resumed.labelling(number).confidence, whole.labelling(number).confidence
        )


def test_ignored_names_pin_nothing():
    tracking = again(named_in(truth(), 1), settings=Settings(ignore_names=True))
    assert not any(tracking.labelling(1).names)


def test_the_link_between_two_neighbours_is_that_of_the_gaussian():
    r, s, values = 0.8, 0.5, np.array([1.0, -2.0])
    weights = np.linalg.solve([[1, r * s], [r * s, 1]], [r, s])
    assert _between(list(values), [r, s]) == pytest.approx((weights @ values, 1 - weights @ [r, s]))


def with_sighting(tracking, number, **parts):
    sighting = replace(tracking.sightings[number], **parts)
    return replace(tracking, sightings=tracking.sightings | {number: sighting}).resolved()


def test_a_nucleus_that_covers_a_missing_cell_bears_its_name_less_surely():
    frames = named_in(truth(), 1)
    frames[1] = replace(frames[1], names=[name * (name == "C5") for name in frames[1].names])
    tracking, number = again(frames), 12
    sighting, (own, other) = tracking.sightings[12], map(truth()[12].names.index, ("C5", "C6"))
    tracks, options, aligned = (
        getattr(sighting, p).copy() for p in ("tracks", "options", "aligned")
    )
    tracks[own], options[options == sighting.tracks[own]], aligned[own] = -1, -1, 99
    faded = with_sighting(tracking, number, tracks=tracks, options=options, aligned=aligned.copy())
    assert "C5" not in faded.labelling(number).names

    aligned[other] = sighting.expected[sighting.tracks[own]] + (0.4, 0, 0)
    merged = with_sighting(faded, number, aligned=aligned)
    assert merged.labelling(number).names[other] == "C5"
    assert 0.5 < merged.labelling(number).confidence[other] < 0.9
    others = sum(chance for _, chance in merged.alternatives(number, ids=True)[other])
    assert merged.labelling(number).confidence[other] + others == pytest.approx(1, abs=0.01)
    # To confirm that does not move the name to the other track.
    said = {number: Constraints(pins={other: "C5"})}
    confirmed = track(merged.recording, previous=merged, constraints=said)
    assert confirmed.labelling(20).names[truth()[20].names.index("C5")] == "C5"
    assert not confirmed.corrections


def test_mending_a_doubtful_moment_does_not_move_the_names_of_a_still():
    tracking = again(named_in(truth()), template_atlas(body()))
    sighting, rows = tracking.sightings[12], [truth()[12].names.index(c) for c in ("C1", "C2")]
    tracks, options, chances = (
        sighting.tracks.copy(),
        sighting.options.copy(),
        sighting.chances.copy(),
    )
    options[rows, :2], chances[rows] = [tracks[rows[::-1]], tracks[rows]], (0.7, 0.3, 0, 0, 0)
    options[rows, 2:], tracks[rows], aligned = -1, tracks[rows[::-1]], sighting.aligned.copy()
    aligned[rows] = sighting.expected[tracks[rows]].mean(0)
    wrong = with_sighting(
        tracking, 12, tracks=tracks, options=options, chances=chances, aligned=aligned
    )
    assert wrong.labelling(12).names[rows[0]] == "C2"
    said = {12: Constraints(pins={rows[0]: "C1"})}
    mended = track(wrong.recording, wrong.atlas, previous=wrong, constraints=said)
    assert share_right(mended, truth(), ["C1"]) == 1


def test_the_portrait_for_an_atlas_has_the_shape_of_the_animal_at_rest():
    """This one is curved, which straightening would undo."""
    head = simulate_worm(load_atlas("neuropal-head"), 2)
    worm = Nuclei(head.points[:70], head.names[:70])
    frames = simulated_recording(11, 2, worm=worm)
    tracking = track(Recording(named_in(frames, 1)))
    named = {name: row for row, name in enumerate(tracking.names.titles) if name}
    found = tracking.animal.portrait.points[list(named.values())]
    true = worm.points[list(map(worm.names.index, named))]
    assert procrustes(found, true)[2] < 0.002


def test_a_swap_in_one_frame_mends_names_that_were_given_swapped():
    frames = named_in(truth(), 1)
    swap = {"C1": "C2", "C2": "C1"}
    frames[1] = replace(frames[1], names=[swap.get(name, name) for name in frames[1].names])
    assert share_right(again(frames), truth(), swap) == 0
    said = Constraints(pins={truth()[12].names.index(cell): cell for cell in swap})
    mended = again(frames, constraints={12: said})
    assert share_right(mended, dict(list(truth().items())[1:]), swap) == 1
    assert mended.labelling(20).confidence[truth()[20].names.index("C1")] < 0.7  # one against one


def test_a_swap_carries_over_to_the_frames_that_had_the_same_mistake():
    """For a while two cells have slid past each other."""
    frames, spell = dict(truth()), range(12, 17)
    gaps = squareform(pdist(body().points)) + 9 * np.eye(len(body()))
    pair = [body().names[row] for row in np.unravel_index(gaps.argmin(), gaps.shape)]
    spell = [n for n in spell if n in frames and set(pair) <= set(frames[n].names)]
    for number in spell:
        points, rows = frames[number].points.copy(), list(map(frames[number].names.index, pair))
        points[rows] = points[rows[::-1]] + [(0, 3, 0), (0, -3, 0)]
        frames[number] = replace(frames[number], points=points)
    recording = Recording(named_in(frames, 1, 2))
    before = track(recording, previous=replace(tracked(), recording=recording, sightings={}))
    during = {number: frames[number] for number in spell}
    assert share_right(before, during, pair) < 0.3
    middle = spell[len(spell) // 2]
    said = Constraints(pins={frames[middle].names.index(cell): cell for cell in pair})
    after = track(before.recording, previous=before, constraints={middle: said})
    assert share_right(after, during, pair) == 1
    assert share_right(after, frames, pair) > 0.95


@needs_data
def test_a_real_head_is_followed():
    """Matching each of these frames to the named one gets about 0.7."""
    whole = read_recording(DATA / "recording" / "moving-head.csv").frames
    frames = {number: whole[number] for number in list(whole)[:90]}
    assert share_right(track(Recording(named_in(frames, 49))), frames, frames[49].names) > 0.8
