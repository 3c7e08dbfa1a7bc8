"""The hands that a user had remembered."""

from pathlib import Path

from napari_gmfusion.review.hands import remembered_hand


def test_a_file_of_version_1_is_read(monkeypatch):
    monkeypatch.setenv("GMFUSION_AUTOSAVE_DIR", str(Path(__file__).with_name("version-1")))
    hands = [remembered_hand(atlas) for atlas in ("l1", "neuropal-head", "other.npz")]
    assert hands == ["no", "yes", None]
