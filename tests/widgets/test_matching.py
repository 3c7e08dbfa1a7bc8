"""Worm to worm, by real keys and clicks."""

from dataclasses import replace

import numpy as np
import pytest

from napari_gmfusion.widgets.annotate.dock import ANNOTATE
from napari_gmfusion.widgets.layers import layer_data
from toyworms import read_rows, toy_worm
from widgets.user import wait_until

pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::RuntimeWarning")

TEMPLATE, WORM = toy_worm(1), toy_worm(2)
PARTNER = [TEMPLATE.names.index(name) for name in WORM.names]


def add(viewer, worm):
    data, settings, _ = layer_data(worm)
    return viewer.add_points(data, **settings)


def match(user, template):
    add(user.viewer, template)
    add(user.viewer, replace(WORM, names=()))
    user.widget.form.reference.native.setCurrentText("Another worm")
    user.push(user.widget.form.annotate)


def lines(user):
    """The rows of the worm and of the template that the drawn lines join."""
    geometry, pairs = user.framing.geometry, {}
    for line in user.pictures[0].lines:
        starts = np.flatnonzero((geometry.nuclei == line.start).all(axis=1))
        ends = np.flatnonzero((geometry.cells == line.end).all(axis=1))
        pairs |= dict(zip(starts.tolist(), ends.tolist(), strict=False))
    return pairs


def test_names_carry_over_and_pairs_are_pinned_and_forbidden(user):
    match(user, TEMPLATE)
    view, template = user.widget.view, user.framing.geometry.cells
    assert tuple(user.layer.features["name"]) == WORM.names
    heights = [user.pixels_of(places)[:, 1] for places in (template, user.layer.data)]
    assert max(heights[0]) < min(heights[1])

    view.fields.lines.native.setCurrentText("All pairs")
    user.wait()
    assert lines(user) == dict(enumerate(PARTNER))
    view.fields.lines.native.setCurrentText("Selected pair")

    # A click on the template selects the partner, and one on empty space makes no pair of it.
    cell = user.uncrowded(world=template)[0]
    user.click_place(template[cell])
    assert lines(user) == {PARTNER.index(cell): cell}
    user.click_place(template[cell] + 1.5 * (template.mean(0) - user.layer.data.mean(0)))
    row = next(row for row in user.uncrowded(user.layer) if PARTNER[row] != cell)
    user.click_nucleus(WORM.ids[row])
    assert lines(user) == {row: PARTNER[row]}
    assert not user.review.decisions

    user.click_place(template[cell])
    assert lines(user) == {row: cell}
    assert user.shown(WORM.ids[row]) == TEMPLATE.names[cell]
    assert user.shown(WORM.ids[row], "status") == "confirmed"
    user.press("Ctrl+Z")
    assert lines(user) == {row: PARTNER[row]}

    user.press("R")
    view.fields.lines.native.setCurrentText("All pairs")
    user.wait()
    assert lines(user).get(row) != PARTNER[row]
    user.press("Ctrl+Z")

    view.fields.field("layout").native.setCurrentText("Overlaid")
    user.wait()
    assert lines(user) == dict(enumerate(PARTNER))
    assert (
        np.median(np.linalg.norm(user.framing.geometry.cells[PARTNER] - user.layer.data, axis=1))
        < 3
    )


def test_two_unnamed_worms_give_a_table_of_pairs(user, tmp_path):
    match(user, replace(TEMPLATE, names=()))
    user.press("Return")
    checked = user.selected
    user.press("Return")
    user.widget.files.export(tmp_path / "pairs.csv")
    wait_until(lambda: user.news.startswith("Exported"))
    rows = read_rows(tmp_path / "pairs.csv")
    assert [row["partner"] for row in rows] == [TEMPLATE.ids[cell] for cell in PARTNER]
    assert {row["name"] for row in rows} == {""}
    assert [row["id"] for row in rows if row["status"] == "confirmed"] == [checked]


def test_a_checked_worm_serves_as_the_next_template(user):
    match(user, TEMPLATE)
    user.press("Return")
    true_name = user.shown(user.selected)
    user.press("N")
    user.type("mine")
    user.press("Return")
    checked, third, form = user.layer, toy_worm(3), user.widget.form

    add(user.viewer, replace(third, names=()))
    assert user.widget.tabs.currentIndex() == ANNOTATE
    form.template.choose(checked)
    user.push(form.annotate)
    assert user.shown(third.ids[third.names.index(true_name)]) == "mine"


def test_one_worm_is_not_enough(user):
    add(user.viewer, WORM)
    user.widget.form.reference.native.setCurrentText("Another worm")
    user.push(user.widget.form.annotate)
    assert "second worm" in user.widget.messages.problem.text()
