"""Questions about groups and about the hand, and decisions that are worked out nearby."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from mishaps import mirrored
from napari_gmfusion import InputError
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Settings, build_atlas, load_atlas, simulate_worm
from napari_gmfusion.pipeline.asking import information
from napari_gmfusion.pipeline.posing import find_pose
from napari_gmfusion.pipeline.question import Arrangement, Question
from napari_gmfusion.review import Review, load_review, save_review, wording
from napari_gmfusion.review.edits import PointEdit
from napari_gmfusion.review.evidence import COLOUR, PLACE, Evidence
from napari_gmfusion.review.questions import questions
from napari_gmfusion.review.selection import Selection
from napari_gmfusion.review.work import Work

BLIND = Settings(ignore_names=True)
FAR = 10


def solved(worm, atlas, **options):
    review = Review(worm, atlas, settings=BLIND, **options)
    review.solve()
    return review


@pytest.fixture(scope="module")
def _larva():
    return solved(simulate_worm(load_atlas("l1"), 7), load_atlas("l1"))


@pytest.fixture
def larva(_larva):
    annotation, atlas = _larva.state.solved, _larva.atlas
    return Review(_larva.nuclei, atlas, atlas_source="l1", settings=BLIND, annotation=annotation)


@pytest.fixture(scope="module")
def head():
    atlas = load_atlas("neuropal-head")
    return solved(simulate_worm(atlas, 3), atlas)


def assert_consistent(review):
    shown, rows = review.annotation, review.state.rows
    named = [name for name in review.state.solved.names if name]
    assert len(set(named)) == len(named)
    waiting = list(questions(review.state))
    unchecked = {n for n, row in rows.items() if shown.status[row] in ("predicted", "unnamed")}
    assert {nucleus for question in waiting for nucleus in question.nuclei} == unchecked
    for question in waiting:
        assert question.names(0) == {
            nucleus: review.name_of(nucleus) for nucleus in question.nuclei
        }
        assert sum(each.probability for each in question.arrangements) <= 1.03 or (
            len(question.nuclei) == 1
        )
        for names, _ in question.arrangements:
            assert len(set(names) - {""}) == len([name for name in names if name])


def test_the_queue_leads_with_groups_that_agree_with_the_confidences(larva):
    assert_consistent(larva)
    waiting = list(questions(larva.state))
    assert [q.gain for q in waiting] == sorted((q.gain for q in waiting), reverse=True)
    assert all(len(question.nuclei) > 1 for question in waiting[:5])
    for question in waiting[:10]:
        rows = [larva.state.rows[nucleus] for nucleus in question.nuclei]
        doubts = 1 - larva.annotation.confidence[rows]
        assert (
            doubts.max() - 1e-6 <= 1 - question.arrangements[0].probability <= doubts.sum() + 0.02
        )


def test_skipping_a_group_also_skips_those_of_mostly_the_same_nuclei(larva):
    def about(*rows):
        names = tuple(larva.annotation.names[row] for row in rows)
        nuclei = tuple(larva.nuclei.ids[row] for row in rows)
        return Question(nuclei=nuclei, arrangements=(Arrangement(names, 0.5),), gain=9)

    asked = about(0, 1, 2), about(3, 1, 2), about(4, 2)
    result, card = replace(larva.state.solved, questions=asked), Selection()
    card.work = Work(Review(larva.nuclei, larva.atlas, settings=BLIND, annotation=result))
    card.advance()
    card.advance()
    assert card.question == asked[2]


def test_one_step_settles_a_group_and_one_takes_it_back(larva):
    question = next(questions(larva.state))
    larva.confirm_names(question.names(1))
    assert not any(set(q.nuclei) & set(question.nuclei) for q in questions(larva.state))
    larva.solve()
    assert {nucleus: larva.name_of(nucleus) for nucleus in question.nuclei} == question.names(1)
    assert_consistent(larva)
    larva.undo()
    assert (next(questions(larva.state)), larva.decisions) == (question, {})


def decide(review, how, question):
    nucleus, [name, *_] = question.nuclei[0], question.arrangements[1].names
    if how == "move":
        point = review.nuclei.points[review.state.rows[nucleus]]
        review.edit_points(PointEdit(added={}, moved={nucleus: point + 3}, deleted=frozenset()))
    elif how == "delete":
        review.edit_points(PointEdit(added={}, moved={}, deleted=frozenset({nucleus})))
    elif how == "reject":
        review.reject(nucleus, review.name_of(nucleus))
    else:
        review.exclude(nucleus) if how == "exclude" else review.confirm(nucleus, name)


@pytest.mark.parametrize("how", ["confirm", "reject", "exclude", "move", "delete"])
@pytest.mark.parametrize("reopened", ["never", "before", "between"])
def test_a_decision_changes_its_surroundings_and_nothing_far_away(larva, tmp_path, how, reopened):
    def reopen(review, when):
        if when != reopened:
            return review
        save_review(review, tmp_path / "work.gmreview")
        return load_review(tmp_path / "work.gmreview")

    before, question = larva.annotation, next(questions(larva.state))
    rows = [larva.state.rows[nucleus] for nucleus in question.nuclei]
    review = reopen(larva, "before")
    decide(review, how, question)
    review = reopen(review, "between")
    review.solve()

    after, now = review.annotation, review.state.rows
    far = cdist(before.aligned, before.aligned[rows]).min(1) > FAR
    kept = [now[nucleus] for nucleus in np.array(before.nuclei.ids)[far]]
    assert len(kept) > 300
    assert np.array_equal(after.confidence[kept], before.confidence[far])
    assert [after.names[row] for row in kept] == list(np.array(before.names)[far])
    far_ids = {review.nuclei.ids[row] for row in kept}
    assert {q for q in before.questions if far_ids >= set(q.nuclei)} <= set(after.questions)
    partner = question.nuclei[1]
    assert after.confidence[now[partner]] != before.confidence[rows[1]]
    if how in ("confirm", "reject"):
        assert review.name_of(partner) == question.names(1)[partner]
    assert_consistent(review)


def test_a_search_that_finds_the_same_pose_twice_leaves_far_confidences_alone(larva, monkeypatch):
    def twice(*arguments):
        poses = yield from find_pose(*arguments)
        return [poses[0], replace(poses[0], aligned=poses[0].aligned + 0.1)]

    monkeypatch.setattr("napari_gmfusion.pipeline.run.find_pose", twice)
    before = larva.annotation.confidence
    larva.confirm_names(next(questions(larva.state)).names(1))
    larva.solve()
    assert larva.annotation.fit.certainty == pytest.approx(1)
    assert np.mean(larva.annotation.confidence == before) > 0.6


def test_a_name_comes_back_when_its_rejection_is_cleared(larva):
    nucleus = larva.nuclei.ids[larva.annotation.confidence.argmax()]
    name = larva.name_of(nucleus)
    larva.reject(nucleus, name)
    larva.solve()
    larva.clear(nucleus)
    larva.solve()
    assert larva.name_of(nucleus) == name


def test_a_rival_far_away_keeps_its_confidence(larva):
    result, question = larva.state.solved, next(questions(larva.state))
    rows = [larva.state.rows[nucleus] for nucleus in question.nuclei]
    far = cdist(result.aligned, result.aligned[rows]).min(1).argmax()
    alternatives, confidence = list(result.alternatives), result.confidence.copy()
    alternatives[far], confidence[far] = ((result.names[rows[0]], 0.4),), 0.6
    result = replace(result, alternatives=tuple(alternatives), confidence=confidence)
    review = Review(larva.nuclei, larva.atlas, settings=BLIND, annotation=result)
    review.confirm_names(question.names(1))
    review.solve()
    assert review.annotation.confidence[far] == 0.6


def test_one_stray_pin_starts_no_search_and_its_name_goes_home_when_it_is_cleared(larva):
    before = larva.annotation
    sure = np.flatnonzero(before.confidence > 0.99)
    head, *_, tail = sure[np.argsort(before.aligned[sure, 0])]
    larva.confirm(larva.nuclei.ids[tail], before.names[head])
    assert "Aligning" not in {step.stage for step in larva.state.steps()}
    larva.solve()
    larva.clear(larva.nuclei.ids[tail])
    larva.solve()
    assert [larva.annotation.names[row] for row in (head, tail)] == [
        before.names[row] for row in (head, tail)
    ]


def test_accepting_the_sure_names_moves_no_doubt(larva):
    before = larva.annotation.confidence
    larva.confirm_above(0.99)
    larva.solve()
    assert np.array_equal(larva.annotation.confidence[before < 0.99], before[before < 0.99])


@pytest.mark.parametrize("damage", [{"nuclei": ["no such"]}, {"arrangements": []}, {"gain": "x"}])
def test_a_damaged_question_is_refused(larva, tmp_path, damage):
    path = tmp_path / "work.gmreview"
    save_review(larva, path)
    document = json.loads(path.read_text())
    document["result"]["questions"][0] |= damage
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"work\.gmreview: the saved work is damaged"):
        load_review(path)


def symmetric_worm(seed):
    """Its two sides are mirror images, but for the noise."""
    side = np.random.default_rng(0).uniform([0, 0, 3], [120, 30, 15], (25, 3))
    points = np.r_[side, side * [1, 1, -1]] + np.random.default_rng(seed).normal(0, 0.5, (50, 3))
    return Nuclei(points, tuple(f"C{number}{hand}" for hand in "LR" for number in range(25)))


@pytest.mark.parametrize("answer", [0, 1])
def test_a_doubtful_hand_is_asked_first_and_one_answer_settles_it(answer):
    atlas = build_atlas([symmetric_worm(seed) for seed in range(1, 9)]).atlas
    review = solved(mirrored(symmetric_worm(0)), atlas)
    before, question = review.annotation, next(questions(review.state))
    assert before.fit.certainty < 0.9
    assert question.settles_hand
    [own], [other] = (each.names for each in question.arrangements[:2])
    assert (own[:-1], {own[-1], other[-1]}) == (other[:-1], {"L", "R"})

    review.confirm_names(question.names(answer))
    review.solve()
    after = review.annotation
    assert after.fit.certainty > 0.99
    assert after.fit.mirrored == (before.fit.mirrored != answer)
    assert np.mean(np.array(after.names) != before.names) == answer
    assert not any(each.settles_hand for each in questions(review.state))


def test_a_nucleus_tells_as_much_as_its_name_depends_on_the_cause():
    certain, blind, nameless = [[0.5, 0], [0, 0.5]], [[0.4, 0.1], [0.4, 0.1]], [[0.5, 0], [0, 0]]
    joint = np.array([certain, blind, nameless]).transpose(1, 0, 2)
    assert information(joint, np.array([0.5, 0.5])) == pytest.approx([np.log(2), 0, np.log(2)])


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=7))
def test_the_percentages_shown_add_up(weights):
    *shares, other = np.array(weights) / sum(weights)
    question = Question(nuclei=("1",), arrangements=[Arrangement(("",), p) for p in shares], gain=0)
    shown = wording.rounded_shares(question)
    assert sum(100 if p > 0.99 else int(round(100 * p, 6)) for p in shown) == 100
    assert shown == pytest.approx([*shares, other], abs=0.0101)


def swap_of(review, names):
    nuclei = tuple(map(review.holder_of, names))
    ways = Arrangement(names, 0.6), Arrangement(names[::-1], 0.3)
    return Question(nuclei=nuclei, arrangements=ways, gain=0.6)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (
            ("V2L", "V1L"),
            "For Keep: V1L is nearly always anterior to V2L.",
        ),
        (("V3L", "V3R"), "For Keep: V3L is nearly always nearer the left flank than V3R."),
    ],
)
def test_the_clue_is_the_known_anatomy(larva, names, words):
    question, evidence = swap_of(larva, names), Evidence(larva.annotation, larva.atlas)
    said = wording.explanation(question, None, larva, evidence)
    assert said.splitlines()[0] == words
    swapped = replace(question, arrangements=question.arrangements[::-1])
    assert wording.explanation(swapped, None, larva, evidence).startswith("For 1: ")
    factors = evidence.factors(question)
    assert factors[PLACE][0] == 1 < 100 < factors[PLACE][1]
    keep, swap = np.prod(list(factors.values()), axis=0)
    assert swap / keep == pytest.approx(0.6 / 0.3)


def test_having_no_name_is_weighed_against_a_name(larva):
    nucleus, evidence = larva.holder_of("V1L"), Evidence(larva.annotation, larva.atlas)

    def said(name):
        choices = Arrangement(("",), 0.5), Arrangement((name,), 0.5)
        question = Question(nuclei=(nucleus,), arrangements=choices, gain=0.5)
        return wording.explanation(question, None, larva, evidence)

    assert "For V1L: better placed" in said("V1L")
    assert "For no name: better placed (>100" in said("V6L")


def test_expected_colours_are_like_those_of_the_right_nuclei(head):
    evidence, worm = Evidence(head.annotation, head.atlas), head.nuclei
    shown = np.column_stack([worm.columns[title] for title in ("red", "green", "blue")])
    shown = np.argsort(np.argsort(shown, axis=0), axis=0) / len(worm)
    expected = np.array([evidence.expected_colour(name, shown) for name in worm.names])
    assert min(np.corrcoef(expected[:, k], shown[:, k])[0, 1] for k in range(3)) > 0.6
    darkest, brightest = (head.annotation.names[f(shown.sum(1))] for f in (np.argmin, np.argmax))
    assert evidence.factors(swap_of(head, (darkest, brightest)))[COLOUR][1] > 10
