"""A hand that a person chose for one worm is a decision, and outlasts the batch's own setting."""

from dataclasses import replace

import numpy as np

from napari_gmfusion.cohort.pooling import DISAGREES
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.model.fitting import FEWEST_CELLS
from napari_gmfusion.model.geometry import fit_affine, transform
from napari_gmfusion.pipeline import Atlas
from napari_gmfusion.pipeline.settings import Settings
from napari_gmfusion.review import Review

STATED = ("no", "yes")
UNEXPLAINED = 0.5
"""Two atlases mean the same by their names if one leaves less of the other's variance than this."""


def hand_is_chosen(record: Record, review: Review) -> bool:
    """Whether the review's `mirror` is a person's, given the record that was last made of it."""
    hand = review.settings.mirror
    # Release 0.1 did not note whose it was.
    chosen = record.method.get("mirror_chosen", record.begun)
    return hand in STATED and bool(chosen or hand != record.method.get("mirror"))


def disagreement(record: Record, review: Review) -> list[str]:
    """The warning that a worm disagrees with its pool, which stands until its hand is changed."""
    unchanged = review.settings.mirror == record.method.get("mirror")
    return [line for line in record.warnings if unchanged and line.startswith(DISAGREES)]


def with_chosen_hand(
    settings: Settings, atlas: Atlas, review: Review
) -> tuple[Settings | None, list[str]]:
    """A batch's settings with the review's hand, if that can be carried over, and any warning."""
    opposite = _opposite(review.atlas, atlas)
    if opposite is None:
        return None, ["The hand chosen with Mirror does not carry over to this atlas; check it."]
    mirrored = (review.settings.mirror == "yes") != opposite
    chosen = replace(settings, mirror="yes" if mirrored else "no")
    if settings.mirror in STATED and settings.mirror != chosen.mirror:
        return chosen, [f"The hand chosen with Mirror is kept, despite --mirror {settings.mirror}."]
    return chosen, []


def _opposite(old: Atlas, new: Atlas) -> bool | None:
    """Whether two atlases are mirror images of each other, or None if their cells cannot tell."""
    if old.cells_identity == new.cells_identity:
        return False
    shared = [(place, new.places[key]) for key, place in old.places.items() if key in new.places]
    if len(shared) < FEWEST_CELLS:
        return None
    ours, theirs = np.transpose(shared)
    source, target = old.means[ours], new.means[theirs]
    affine = fit_affine(source, target)
    if ((transform(source, affine) - target).var(0) > UNEXPLAINED * target.var(0)).any():
        return None
    return bool(np.linalg.det(affine[:3]) < 0)
