"""The hand of the user's microscope, remembered for each atlas from one start to the next."""

import json
from pathlib import Path

from napari_gmfusion.files import atomic_write
from napari_gmfusion.review.autosave import autosave_folder

VERSION = 1


def remembered_hand(atlas_source: str | None) -> str | None:
    """The `mirror` setting, `yes` or `no`, if one was remembered for this atlas."""
    hand = _hands().get(atlas_source or "")
    return hand if hand in ("yes", "no") else None


def remember_hand(atlas_source: str, hand: str | None) -> None:
    """None forgets it."""
    hands = {source: one for source, one in (_hands() | {atlas_source: hand}).items() if one}
    with atomic_write(_path()) as file:
        file.write(json.dumps({"version": VERSION, "hands": hands}, indent=1).encode())


def _path() -> Path:
    return autosave_folder() / "hands.json"


def _hands() -> dict[str, str | None]:
    try:
        return dict(json.loads(_path().read_bytes())["hands"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}  # Each worm then finds its own hand, as it does before one is remembered.
