"""A small worm, and a way to put text in a file."""

import numpy as np
import pytest

from napari_gmfusion.nuclei import Nuclei

NAMES = ("AVAL", "AVAR", "VB2", "F", "NA", "K'", "P1/2L", "exc gl L", "hyp7", "", "RIS", "ALA")


@pytest.fixture
def worm():
    rng = np.random.default_rng(0)
    along = 8 + 9 * rng.permutation(len(NAMES))
    points = np.column_stack(
        [along, rng.integers(6, 30, len(NAMES)), rng.integers(4, 12, len(NAMES))]
    )
    return Nuclei(points + np.array([0.25, 0.5, 0]), names=NAMES)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="worm.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
