from dataclasses import replace

import pytest

from napari_gmfusion.review import Review
from toyworms import toy_atlas, toy_worm


@pytest.fixture
def truth():
    worm = toy_worm(1)
    return dict(zip(worm.ids, worm.names, strict=True))


@pytest.fixture
def review(tmp_path):
    """Solved, and all right."""
    toy_atlas().save(tmp_path / "toy.npz")
    worm = replace(toy_worm(1), names=())
    made = Review(worm, toy_atlas(), atlas_source=str(tmp_path / "toy.npz"))
    made.solve()
    return made
