"""Telling an edit from the points before and after it."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.review.edits import trace_edit

POINTS = np.arange(24.0).reshape(8, 3)
IDS = tuple("abcdef37")
ROWS = st.lists(st.integers(0, 7), unique=True)
seeded = settings(derandomize=True, deadline=None, max_examples=60)


@seeded
@given(kept=ROWS)
def test_deleted_and_reordered_points_keep_their_ids(kept):
    edit, ids = trace_edit(IDS, POINTS, POINTS[kept], ())
    assert ids == tuple(IDS[row] for row in kept)
    assert (edit.deleted, edit.added, edit.moved) == (set(IDS) - set(ids), {}, {})


@seeded
@given(moved=ROWS)
def test_moved_points_keep_their_ids(moved):
    after = POINTS.copy()
    after[moved] += 0.5
    edit, ids = trace_edit(IDS, POINTS, after, ())
    assert (ids, set(edit.moved)) == (IDS, {IDS[row] for row in moved})
    assert np.array_equal(edit.applied_to(Nuclei(POINTS, ids=IDS)).points, after)


def test_a_pasted_copy_is_a_new_point_with_an_unused_id():
    edit, ids = trace_edit(IDS, POINTS, POINTS[[*range(8), 2, 2]], ["12"])
    assert ids == (*IDS, "13", "14")
    assert str(edit) == "Added 2 points"
    grown = edit.applied_to(Nuclei(POINTS, names=IDS, ids=IDS, columns={"note": np.array(IDS)}))
    assert grown.names == tuple(grown.columns["note"]) == (*IDS, "", "")
