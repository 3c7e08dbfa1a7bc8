"""Names on the canvas never cover each other."""

from itertools import combinations

import numpy as np
import pytest

from napari_gmfusion.widgets.annotate.canvas.captions import place_captions

SIZE = np.array([700, 500])


@pytest.mark.parametrize("seed", range(4))
def test_captions_keep_clear_of_each_other_the_edge_and_the_nuclei(seed):
    rng = np.random.default_rng(seed)
    anchors = rng.normal(SIZE / 2, (250, 60), size=(558, 2))
    sizes = np.column_stack([8.0 * rng.integers(2, 9, len(anchors)), np.full(len(anchors), 14)])
    anchors[0], urgent = SIZE / 2, np.arange(len(anchors)) < 1
    placed = place_captions(
        anchors,
        sizes,
        urgent,
        obstacles=anchors,
        radius=5,
        scales=np.ones(558),
        size=SIZE,
        reserved=np.array([[0, 0, 200, 500]]),
    )
    assert 0 in placed
    assert len(placed) > 20
    boxes = {
        index: (
            anchors[index] + offset,
            sizes[index] / 2 - 1.5,
        )
        for index, offset in placed.items()
    }
    for index, (centre, half) in boxes.items():
        assert ((centre - half >= (198, 0)) & (centre + half <= SIZE)).all()
        assert urgent[index] or not (np.abs(anchors - centre) < half).all(axis=1).any()
    for (one, half), (other, other_half) in combinations(boxes.values(), 2):
        assert (np.abs(one - other) >= half + other_half).any()
