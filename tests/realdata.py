"""Where the real worms and problems are, for the tests that need them."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("GMFUSION_DATA", Path(__file__).parents[2] / "shared" / "data"))

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="needs the real data, which is not ours to ship: set GMFUSION_DATA"
)
