"""A person's decisions, and restarts after them."""

from dataclasses import replace

import numpy as np
import pytest

import gmfusion
from mishaps import mirrored, rows
from napari_gmfusion import Constraints, InputError, Status, annotate, matching_problem
from napari_gmfusion.pipeline import Turn, agreement


def test_a_pin_holds_against_the_model_and_frees_no_name_twice(worm, l1, named):
    pins = Constraints(pins={0: named.names[1].swapcase()})
    found = annotate(worm, l1, constraints=pins, previous=named)
    assert (found.names[0], found.status[0]) == (pins.pins[0], Status.CONFIRMED)
    assert found.assignment[0] == named.assignment[1] != found.assignment[1]
    assert np.mean(found.assignment == named.assignment) > 0.97
    exported = gmfusion.solve(matching_problem(found, l1), time_limit=None, iterations=3)
    assert exported.assignment[found.assignment[0]] == 0


def test_rejected_excluded_and_new_names(worm, l1, named):
    decisions = Constraints(
        pins={2: "my cell"}, rejected=frozenset({(0, named.names[0])}), excluded=frozenset({1})
    )
    found = annotate(worm, l1, constraints=decisions, previous=named)
    assert named.names[0] not in [found.names[0], *dict(found.alternatives[0])]
    assert (found.names[1], found.status[1]) == ("", Status.NOT_A_NUCLEUS)
    assert found.aligned[1] == pytest.approx(named.aligned[1], abs=0.2)
    assert (found.names[2], found.assignment[2]) == ("my cell", -1)
    assert "my cell" in found.fit.warnings[0]


@pytest.mark.parametrize("prefix", ["", "other "])
def test_the_inputs_names_are_kept(worm, l1, prefix):
    names = tuple(prefix + name for name in worm.names)
    found = annotate(replace(worm, names=names), l1)
    assert found.names == names
    assert set(found.status) == {Status.CONFIRMED}


@pytest.mark.parametrize(
    ("decisions", "cause"),
    [
        (Constraints(pins={0: "ALA", 5: "ala"}), "1 and 6 are both"),
        (Constraints(pins={0: "ALA"}, excluded=frozenset({0})), "both ALA and no nucleus"),
        (Constraints(excluded=frozenset({9999})), "row 9999"),
    ],
)
def test_contradictory_decisions_are_refused(worm, l1, decisions, cause):
    with pytest.raises(InputError, match=cause):
        annotate(worm, l1, constraints=decisions)


@pytest.mark.parametrize("turn", [Turn(mirror=True), Turn(flip=True), Turn(roll=180)])
def test_a_few_pins_rescue_a_wrong_pose(blind, worm, l1, named, turn):
    lost = blind(worm, l1, previous=named, turn=turn)
    assert agreement(lost).top1 < 0.3
    assert lost.confidence[np.array(lost.names) != worm.names].max() < 0.9
    assert lost.fit.warnings
    pins = {worm.names.index(name): name for name in worm.names if name in ("H0L", "V3R", "TL")}
    rescued = blind(worm, l1, previous=lost, constraints=Constraints(pins=pins))
    assert agreement(rescued).top1 > 0.95


def test_the_mirror_control_rescues_a_wrong_hand(blind, worm, l1):
    lost = blind(mirrored(worm), l1, mirror="no")
    turned = blind(lost.nuclei, l1, mirror="no", previous=lost, turn=Turn(mirror=True))
    later = blind(lost.nuclei, l1, mirror="no", previous=turned)
    assert agreement(lost).top1 < 0.3
    assert min(agreement(turned).top1, agreement(later).top1) > 0.95


def test_a_restart_follows_points_that_were_deleted_added_and_moved(blind, worm, l1):
    fewer = rows(worm, slice(10, None))
    fewer.points[0] += 200
    found = blind(rows(worm, slice(None, -10)), l1, previous=blind(fewer, l1))
    assert agreement(found).top1 > 0.95
    assert found.names[10] == worm.names[10]


def test_a_restart_with_no_news_changes_nothing(blind, worm, l1, named):
    again = blind(worm, l1, previous=named)
    assert again.names == named.names
    assert again.fit.score == pytest.approx(named.fit.score, abs=0.01)


def test_a_pin_at_the_wrong_end_is_kept_with_a_warning(blind, worm, l1, named):
    pins = {worm.names.index(name): name for name in ("V3R", "V3L", "V1R", "H1L")}
    assert not blind(worm, l1, previous=named, constraints=Constraints(pins=pins)).fit.warnings
    pins[worm.names.index("H0L")] = "TL"
    [warning] = blind(worm, l1, previous=named, constraints=Constraints(pins=pins)).fit.warnings
    assert warning == "Names that lie far from where the atlas has them were kept: TL."


def test_predictions_that_are_read_in_again_draw_a_warning(worm, l1, named):
    status = np.array(["confirmed"] * (len(worm) - 7) + ["predicted"] * 7)
    found = annotate(replace(worm, columns={"status": status}), l1, previous=named)
    [warning] = found.fit.warnings
    assert warning.startswith("7 names that the input marks as predicted")
