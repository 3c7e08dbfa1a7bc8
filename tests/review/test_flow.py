"""The flow from a decision to new names, with no window."""

import sys
import threading
import time
from dataclasses import replace

import pytest

from napari_gmfusion.review import Review, foresight, load_review, state
from napari_gmfusion.review.autosave import unsaved_work
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.questions import questions
from napari_gmfusion.review.queue import queue
from napari_gmfusion.review.work import Work
from toyworms import names_in, toy_atlas, toy_worm


def poll_until(flow, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        flow.poll()
        time.sleep(0.002)


def settle(flow):
    poll_until(flow, lambda: flow.at_rest)


def heard(signal):
    words = []
    signal.connect(lambda said: words.append(said))
    return words


@pytest.fixture
def flow(review, tmp_path, monkeypatch):
    monkeypatch.setenv("GMFUSION_AUTOSAVE_DIR", str(tmp_path / "autosave"))
    made = Flow()
    made.open(Work(review))
    return made


@pytest.fixture
def gate(monkeypatch):
    """Holds each run before its first step, until it is set."""
    event, steps = threading.Event(), state.iter_annotate

    def held(*arguments, **options):
        event.wait(60)
        yield from steps(*arguments, **options)

    monkeypatch.setattr(state, "iter_annotate", held)
    yield event
    event.set()


def test_a_decision_is_saved_at_once_and_then_followed(flow, truth, gate):
    reviewed = heard(flow.reviewed)
    flow.select("1")
    flow.name(truth["2"])
    assert (flow.nucleus, flow.going_on) == ("1", True)
    [kept] = unsaved_work()
    assert load_review(kept.path).name_of("1") == truth["2"]
    assert (flow.restarting, reviewed) == (True, [])
    gate.set()
    settle(flow)
    assert reviewed == [flow.review]
    assert (flow.nucleus, flow.going_on) == (next(questions(flow.review.state)).nuclei[0], False)
    assert load_review(kept.path).settled


def test_moving_through_the_queue_decides_nothing(flow):
    first, second = queue(flow.annotation)[:2]
    flow.advance()
    flow.show_preview({first: "C1"})
    flow.advance()
    assert (flow.nucleus, flow.preview) == (second, {})
    flow.back()
    assert (flow.nucleus, flow.review.decisions, flow.running) == (first, {}, False)


def test_an_answer_that_was_foreseen_is_followed_at_once_and_alike(flow, monkeypatch):
    monkeypatch.setattr(foresight, "MOST_ANSWERS", 3)
    monkeypatch.setattr(foresight, "LIKELY", 0)
    start, reviewed = flow.review.state, heard(flow.reviewed)
    rival = flow.annotation.alternatives[0][0][0]
    slowly = Review(start.nuclei, start.atlas, annotation=start.solved)
    slowly.confirm("1", rival)
    flow.select("1")
    poll_until(flow, lambda: flow._foresight.result_for(slowly.state))
    assert flow.review.state is start
    slowly.solve()

    flow.name(rival)
    assert (flow.running, flow.review.settled) == (False, True)
    assert flow.nucleus != "1"
    assert flow.annotation.names == slowly.annotation.names
    assert list(flow.annotation.confidence) == list(slowly.annotation.confidence)
    settle(flow)
    assert reviewed == [flow.review]
    assert load_review(unsaved_work()[0].path).settled

    flow.undo()
    flow.decide(Review.exclude)  # which nobody foresaw
    assert flow.running


def test_a_skipped_question_waits_its_turn(flow):
    flow.advance()
    skipped = flow.nucleus
    flow.advance()
    flow.decide(Review.mark_unsure)
    assert flow.nucleus not in (None, skipped)


@pytest.mark.parametrize("interruption", ["click", "stop", "undo"])
def test_the_wait_for_the_next_question_can_be_cut_short(flow, gate, interruption):
    flow.select("1")
    flow.decide(Review.exclude)
    {"click": lambda: flow.select("7"), "stop": flow.stop, "undo": flow.undo}[interruption]()
    chosen = flow.nucleus
    assert not flow.going_on
    assert (chosen == "1") == (interruption == "undo")
    gate.set()
    settle(flow)
    assert flow.nucleus == chosen


def test_a_bad_file_leaves_the_solve_running(flow, gate, tmp_path):
    warnings = heard(flow.warned)
    flow.select("1")
    flow.decide(Review.exclude)
    (tmp_path / "bad.gmreview").write_text("{")
    flow.open_file(tmp_path / "bad.gmreview")
    poll_until(flow, lambda: warnings)
    assert "bad.gmreview" in warnings[0]
    assert flow.running
    gate.set()
    settle(flow)
    assert flow.review.settled


@pytest.mark.parametrize("stopped", [False, True])
def test_export_never_writes_unsettled_names(flow, truth, gate, tmp_path, stopped):
    flow.select("3")
    flow.name(truth["4"])
    gate.set()
    settle(flow)
    gate.clear()
    flow.select("3")
    flow.decide(Review.clear)
    if stopped:
        flow.stop()
    assert flow.review.name_of("3") == ""
    flow.export(tmp_path / "out.csv")
    gate.set()
    settle(flow)
    assert names_in(tmp_path / "out.csv") == flow.annotation.names == tuple(truth.values())
    assert unsaved_work() == []


def test_stopping_before_the_first_names_says_how_to_go_on(flow, gate):
    news = heard(flow.said)
    flow.open(Work(Review(replace(toy_worm(2), names=()), toy_atlas())))
    flow.stop()
    assert "Annotate again" in news[-1]


def test_a_result_for_the_last_worm_does_not_reach_the_next(flow, gate):
    flow.select("1")
    flow.decide(Review.exclude)
    worm = toy_worm(2)
    flow.open(Work(Review(replace(worm, names=()), toy_atlas())))
    gate.set()
    settle(flow)
    assert (flow.annotation.names, flow.nucleus) == (worm.names, None)


def test_compiling_leaves_python_as_it_was(flow):
    usual = sys.getswitchinterval()
    flow.compile()
    assert flow.compiling
    settle(flow)
    assert sys.getswitchinterval() == usual
