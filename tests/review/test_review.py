"""Decisions, their consequences and their history."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline import Settings, Turn, agreement, load_atlas, template_atlas
from napari_gmfusion.review import Review, load_review, save_review
from napari_gmfusion.review.edits import trace_edit
from napari_gmfusion.review.queue import missing_cells, queue
from napari_gmfusion.samples import simulated_worm
from toyworms import toy_atlas, toy_worm


def names(review):
    return dict(zip(review.nuclei.ids, review.annotation.names, strict=True))


def status(review, nucleus):
    return review.annotation.status[review.state.rows[nucleus]]


def move_to(review, points):
    nuclei = review.nuclei
    review.edit_points(trace_edit(nuclei.ids, nuclei.points, points, ["100"])[0])


def test_a_pin_shows_at_once_and_outlasts_the_solver(review, truth):
    assert names(review) == truth
    step = review.confirm("1", f"  {truth['2'].lower()} ")
    assert step.description == f"Confirmed nucleus 1 as {truth['2']}, taken from nucleus 2"
    assert names(review) == truth | {"1": truth["2"], "2": ""}
    assert review.awaits_solver("2")
    assert queue(review.annotation)[0] == "2"
    review.solve()
    assert (review.name_of("1"), status(review, "1")) == (truth["2"], Status.CONFIRMED)
    assert review.state.changed["2"] == truth["2"]
    assert "1" not in review.state.changed


def test_a_confirmed_name_can_be_moved_and_moved_back(review, truth):
    review.confirm("1", "new cell")
    review.confirm("2", "NEW CELL")
    review.solve()
    assert (review.name_of("1"), review.name_of("2")) == (truth["1"], "new cell")
    assert status(review, "1") is Status.PREDICTED
    assert missing_cells(review.annotation) == [truth["2"]]
    review.undo()
    assert review.constraints.pins == {0: "new cell"}


def test_rejecting_and_relenting(review, truth):
    review.confirm("1", truth["1"])
    review.reject("1", truth["1"])
    review.solve()
    offered = [review.name_of("1"), *dict(review.annotation.alternatives[0])]
    assert truth["1"] not in offered
    review.confirm("1", truth["1"])
    assert not review.constraints.rejected


def test_unsure_leaves_the_queue_and_needs_no_solving(review):
    first, *rest = queue(review.annotation)
    confidence = dict(zip(review.nuclei.ids, review.annotation.confidence, strict=True))
    assert [confidence[nucleus] for nucleus in (first, *rest)] == sorted(confidence.values())
    review.mark_unsure(first)
    assert review.settled
    assert queue(review.annotation) == rest


def test_no_name_and_no_nucleus_are_told_apart(review):
    review.confirm("1", "")
    review.exclude("2")
    review.solve()
    labelling = review.labelling()
    assert labelling.names[:2] == ("", "")
    assert labelling.status[:2] == (Status.CONFIRMED, Status.NOT_A_NUCLEUS)


def test_names_in_the_input_are_pins_that_a_person_can_overrule(truth):
    given = ("",) * 38 + (truth["1"].lower(), truth["2"])
    review = Review(replace(toy_worm(1), names=given), toy_atlas())
    review.solve()
    assert review.constraints.pins == {38: truth["1"], 39: truth["2"]}
    review.confirm("1", truth["1"])
    review.clear("40")
    review.solve()
    assert names(review) == truth

    ignoring = Review(review.nuclei, toy_atlas(), settings=Settings(ignore_names=True))
    assert not ignoring.constraints.pins


def test_a_late_result_is_refused(review, truth):
    review.confirm("1", truth["1"])
    revision, late = review.revision, review.state.solved_through().solved
    review.exclude("2")
    assert not review.receive(late, revision=revision)
    review.undo()
    assert not review.receive(late, revision=revision)
    assert review.receive(late, revision=review.revision)


def test_editing_points_keeps_decisions(review, truth):
    review.confirm("3", "kept")
    review.exclude("1")
    before = review.nuclei
    move_to(review, np.vstack([before.points[2:], before.points[1] + 0.1]))
    review.solve()
    assert review.constraints.pins == {0: "kept"}
    assert not review.constraints.excluded
    assert review.name_of("101") == truth["2"]
    assert np.array_equal(review.nuclei.columns["gfp"], [*before.columns["gfp"][2:], np.nan], True)
    review.undo()
    assert review.nuclei is before
    assert review.constraints.excluded == {0}


def test_another_template_keeps_names_but_not_pairs():
    template = replace(toy_worm(2), names=("head", *[""] * 39))
    review = Review(replace(toy_worm(1), names=()), template_atlas(template))
    review.solve()
    review.confirm("1", "head")
    review.confirm("2", "#5")
    assert review.labelling().names[:2] == ("head", "")
    assert review.labelling().partners[:2] == ("1", "5")
    review.restart(template_atlas(replace(toy_worm(3), names=())))
    assert review.constraints.pins == {0: "head"}


def test_a_wrong_pose_is_undone_turned_back_or_rescued_by_pins():
    worm = simulated_worm(3)
    review = Review(worm, load_atlas("l1"), settings=Settings(ignore_names=True))

    def accuracy():
        review.solve()
        return agreement(review.annotation).top1

    right = accuracy()
    review.turn(Turn(flip=True))
    assert accuracy() < 0.2 < 0.9 < right
    for row in range(4):
        review.confirm(worm.ids[row], worm.names[row])
    assert accuracy() > 0.9
    while review.undo():
        pass
    assert accuracy() == right
    review.turn(Turn(mirror=True))
    review.turn(Turn(mirror=True))
    assert accuracy() > 0.9


def test_a_wrong_mirroring_stands_but_its_wrong_names_are_not_confident():
    worm = simulated_worm(3)
    review = Review(worm, load_atlas("l1"), settings=Settings(ignore_names=True))
    review.solve()
    review.turn(Turn(mirror=True))
    for nucleus in worm.ids[:2]:
        review.exclude(nucleus)
        review.solve()
        found = review.annotation
        wrong = [row for row in agreement(found).differing if found.names[row]]
        assert found.fit.mirrored
        assert "fits much better unmirrored" in found.fit.warnings[0]
        assert len(wrong) > 300
        assert found.confidence[wrong].mean() < 0.05


def test_mistakes_are_refused(review):
    with pytest.raises(InputError, match="no nucleus with the id 99"):
        review.exclude("99")
    with pytest.raises(InputError, match="several nuclei have the id 7"):
        Review(replace(toy_worm(1), ids=("7",) * 40), toy_atlas())


@pytest.mark.parametrize("seed", range(6))
def test_any_sequence_of_deeds_keeps_the_rules(review, tmp_path, seed):
    rng = np.random.default_rng(seed)
    choices = [*toy_atlas().cells[:4], "c1", "new", "New"]
    seen = []

    def picture(shown):
        return shown.nuclei.ids, shown.annotation.names, shown.annotation.status

    for _ in range(30):
        seen.append(picture(review))
        nucleus, name = str(rng.choice(review.nuclei.ids[:6])), str(rng.choice(choices))
        match rng.integers(8):
            case 0 | 1 | 2:
                review.confirm(nucleus, name)
                assert review.name_of(nucleus).lower() == name.lower()
            case 3:
                review.reject(nucleus, name)
            case 4 | 5 | 6 as kind:
                (review.exclude, review.mark_unsure, review.clear)[kind - 4](nucleus)
            case _:
                move_to(review, review.nuclei.points[1:])
        if rng.random() < 0.3:
            review.solve()
        shown = names(review)
        assert max(Counter(name.lower() for name in shown.values() if name).values()) == 1
        for nucleus, decision in review.decisions.items():
            assert shown[nucleus] not in decision.rejected
            assert not decision.final or shown[nucleus] == decision.name

    end = picture(review)
    save_review(review, tmp_path / "work.gmreview")
    assert picture(load_review(tmp_path / "work.gmreview")) == end
    for earlier in reversed(seen):
        review.undo()
        assert picture(review) == earlier
    assert review.undo() is None
    while review.redo():
        pass
    assert picture(review) == end
