"""What every test shares."""

import shutil
import tempfile
from pathlib import Path

import pytest


def pytest_configure(config):
    """Keep settings and downloads out of the user's own folders, in child processes too."""
    home = tempfile.mkdtemp(prefix="gmfusion-tests-")
    patch = pytest.MonkeyPatch()
    for kind in ("CACHE", "CONFIG", "DATA", "STATE"):
        patch.setenv(f"XDG_{kind}_HOME", str(Path(home, kind.lower())))
    config.add_cleanup(patch.undo)
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))


@pytest.fixture(autouse=True)
def no_foresight(monkeypatch):
    """Or whether a decision waits for the solver would depend on the machine's speed."""
    monkeypatch.setattr("napari_gmfusion.review.foresight.MOST_ANSWERS", 0)
