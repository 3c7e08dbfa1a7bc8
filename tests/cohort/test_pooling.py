"""Worms of one microscope decide their hand together."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import settings as limits
from hypothesis import strategies as st

from napari_gmfusion.cohort.batch import batches_again
from napari_gmfusion.cohort.corrections import bring_up_to_date, trusted_worms, usual_atlas
from napari_gmfusion.cohort.pooling import DISAGREES, Pool
from napari_gmfusion.pipeline import Settings, Turn, build_atlas, verdict
from napari_gmfusion.review import load_review, save_review
from toyworms import names_in, rows_by_worm, toy_worm, write_worm

SAME = Settings(mirror="same")


def write(folder, seed, *, mirrored):
    worm = toy_worm(seed)
    points = worm.points * [1, 1, -1 if mirrored else 1]
    return write_worm(folder / f"w{seed}.csv", replace(worm, points=points))


@pytest.fixture
def in_doubt(monkeypatch):
    """The toy animal's hand is plain. Make its worms as unsure as heads are."""
    monkeypatch.setattr(verdict, "SUREST_HAND", 2.0)


@limits(derandomize=True)
@given(st.lists(st.floats(-20, 20), min_size=1, max_size=8))
def test_the_pool_favours_neither_hand(evidence):
    pool, other = Pool(evidence), Pool([-own for own in evidence])
    opposite = {"auto": "auto", "yes": "no", "no": "yes"}
    for own in evidence:
        assert other.mirror_for(-own) == opposite[pool.mirror_for(own)]
        assert other.warning_for(-own) == pool.warning_for(own)


def test_one_loud_worm_does_not_outvote_many_quiet_ones():
    pool = Pool([-9, 2, 2, 2, 2, -1])
    assert [pool.mirror_for(own) for own in (-9, -1)] == ["yes", "yes"]
    assert [DISAGREES in pool.warning_for(own) for own in (-9, -1, 2)] == [True, False, False]
    assert "mirrored, 96% sure (4 of 6" in pool.summary()


def test_a_divided_pool_imposes_nothing():
    pool = Pool([5, -5, 1])
    assert {pool.mirror_for(own) for own in pool.evidence} == {"auto"}
    assert "do not settle" in pool.summary()


def test_a_worm_of_the_other_hand_keeps_it_and_is_reported(run, tmp_path):
    files = [write(tmp_path / "in", seed, mirrored=seed != 3) for seed in (1, 2, 3, 4)]
    cohort = run(*files, settings=SAME).cohort
    rows = rows_by_worm(cohort.summary)
    assert [name for name, row in rows.items() if DISAGREES in row["warnings"]] == ["w3"]
    assert all(names_in(cohort.result(f"w{seed}")) == toy_worm(seed).names for seed in (1, 3))
    assert len(run(*files, settings=SAME).reused) == 4
    run(files[2], settings=SAME)
    assert DISAGREES not in rows_by_worm(cohort.summary)["w3"]["warnings"]


def test_a_disagreement_outlasts_decisions_and_a_refit_but_not_a_change_of_hand(run, tmp_path):
    files = [write(tmp_path / "in", seed, mirrored=seed != 3) for seed in (1, 2, 3, 4)]
    cohort = run(*files, settings=SAME).cohort

    def disagrees(change):
        review = load_review(cohort.review("w3"))
        change(review)
        save_review(review, cohort.review("w3"))
        bring_up_to_date(cohort)
        return any(DISAGREES in line for line in cohort.record("w3").warnings)

    assert disagrees(lambda review: review.exclude("1"))
    refitted = build_atlas(trusted_worms(cohort), start=usual_atlas(cohort)).atlas
    for batch in batches_again(cohort, refitted):
        with batch.run() as outcomes:
            assert not any(outcome.error or outcome.reused for outcome in outcomes)
    assert disagrees(lambda review: None)
    assert not disagrees(lambda review: review.turn(Turn(mirror=True)))


@pytest.mark.usefixtures("in_doubt")
def test_unsure_worms_get_the_hand_of_all_until_that_changes(run, tmp_path):
    def hands(*files):
        rows = rows_by_worm(run(*files, settings=SAME).cohort.summary)
        return [rows[file.stem]["mirror"] for file in files]

    files = [write(tmp_path / "in", seed, mirrored=seed <= 3) for seed in range(1, 6)]
    assert hands(*files[:4]) == ["yes"] * 4
    done = run(*files[:4], settings=SAME)
    assert len(done.reused) == 4
    assert done.cohort.record("w4").mirrored
    assert hands(*files) == ["auto"] * 5
    assert names_in(done.cohort.result("w4")) == toy_worm(4).names


@pytest.mark.usefixtures("in_doubt")
def test_a_hand_that_a_person_chose_is_kept_against_the_pool(run, tmp_path):
    files = [write(tmp_path / "in", seed, mirrored=True) for seed in range(1, 6)]
    cohort = run(*files, settings=SAME).cohort
    review = load_review(cohort.review("w1"))
    review.turn(Turn(mirror=True))
    save_review(review, cohort.review("w1"))
    run(*files, settings=SAME)
    assert [cohort.record(name).mirrored for name in ("w1", "w2")] == [False, True]
    assert any(DISAGREES in warning for warning in cohort.record("w1").warnings)
