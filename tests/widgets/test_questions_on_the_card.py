"""Answering a question about a group, by real keys and clicks."""

from dataclasses import replace

import pytest
from qtpy.QtCore import QEvent, QPoint
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_gmfusion.pipeline import load_atlas, simulate_worm
from napari_gmfusion.review import Review
from napari_gmfusion.widgets.annotate.dock import CHECK, open_review
from napari_gmfusion.widgets.layers import face_colours
from toyworms import toy_atlas, toy_worm
from widgets.user import LEFT, PLAIN


@pytest.fixture
def close_call(user):
    """The question about two nuclei that lie halfway between their cells' places."""
    worm = toy_worm(1)
    gaps = ((worm.points - worm.points[:, None]) ** 2).sum(2)
    gaps[gaps == 0] = gaps.max()
    pair = list(divmod(int(gaps.argmin()), len(worm)))
    worm.points[pair] += 0.495 * (worm.points[pair[::-1]] - worm.points[pair])
    open_review(user.viewer, Review(replace(worm, names=()), toy_atlas()))
    user.wait()
    user.press("Return")
    question = user.widget.flow.question
    assert set(question.nuclei) == {worm.ids[row] for row in pair}
    return question


def shown(user, question, feature="name"):
    return {nucleus: user.shown(nucleus, feature) for nucleus in question.nuclei}


def test_a_group_is_previewed_settled_by_one_key_and_taken_back_by_one(user, close_call):
    flow, view = user.widget.flow, user.widget.card.group
    keep, swap, unused = view.choices
    assert (keep.caption, swap.caption, unused.isVisible()) == ("Keep", "Swap", False)
    assert [entry.text for entry in swap.lines.names] == list(close_call.arrangements[1].names)
    assert keep.probability + swap.probability + view.other.probability == pytest.approx(
        1, abs=0.01
    )

    user.press("V")
    assert (flow.preview, swap.framed) == (close_call.names(1), True)
    user.press("V")
    assert (flow.preview, swap.framed) == ({}, False)
    QApplication.sendEvent(swap, QEvent(QEvent.Type.Enter))
    assert flow.preview == close_call.names(1)
    user.press("2")  # which there is not
    assert not user.review.decisions

    user.press("1", wait=False)
    user.press("Return")  # too soon to have seen the next question
    assert shown(user, close_call) == close_call.names(1)
    assert set(user.review.decisions) == set(close_call.nuclei)
    assert user.selected not in close_call.nuclei
    assert not flow.preview

    user.press("Ctrl+Z")
    assert (flow.question, user.review.decisions) == (close_call, {})
    user.push(keep)
    assert shown(user, close_call) == close_call.names(0)
    assert set(shown(user, close_call, "status").values()) == {"confirmed"}

    user.press("Ctrl+Z")
    user.press("U")
    assert set(shown(user, close_call, "status").values()) == {"unsure"}


def test_a_group_is_taken_apart_to_decide_on_one_nucleus(user, close_call):
    flow, card, (first, second) = user.widget.flow, user.widget.card, close_call.nuclei
    for nucleus, question in ((first, None), (second, None), (first, close_call)):
        user.press("O")
        assert (user.selected, flow.question) == (nucleus, question)
        assert card.group.isVisible() == (question is not None) != card.alone.isVisible()
    user.press("K")
    assert user.selected not in close_call.nuclei
    user.press("B")
    assert flow.question == close_call

    column = card.group.nuclei
    QTest.mouseClick(column, LEFT, PLAIN, QPoint(10, int(column.lines.area(1).center().y())))
    user.press("1")
    assert set(user.review.decisions) == {second}
    assert shown(user, close_call) == close_call.names(1)
    user.press("Ctrl+Z")
    assert (user.selected, flow.question) == (second, None)


def test_a_head_has_expected_colours_beside_measured_ones_and_says_what_cells_are(user):
    atlas = load_atlas("neuropal-head")
    worm = replace(simulate_worm(atlas, 3), names=())
    open_review(user.viewer, Review(worm, atlas))
    user.wait()
    user.press("Return")
    card, group = user.widget.card, user.widget.flow.group
    measured = [entry.swatches[0].getRgbF()[:3] for entry in card.group.nuclei.lines.names]
    for nucleus, colour in zip(group, measured, strict=True):
        assert colour == pytest.approx(face_colours(worm)[worm.ids.index(nucleus)], abs=0.01)
    assert all(entry.swatches for entry in card.group.choices[0].lines.names)
    assert "Colour" in [entry.text for entry in card.group.nuclei.lines.evidence]
    page = user.widget.tabs.widget(CHECK)
    assert card.width() <= page.viewport().width()
    assert card.height() <= page.viewport().height()

    user.widget.flow.select(user.review.holder_of("AVAL"))
    assert len(card.alone.choices[0].swatches) == 2
    assert "interneuron" in card.reasons.toPlainText()
    assert "partner of AVAR" in card.reasons.toPlainText()
