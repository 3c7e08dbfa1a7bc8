"""Checking a worm's names: decisions, their history, the queue and saved work. No GUI."""

from napari_gmfusion.review.decisions import Decision
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.saved import SUFFIX, load_review, save_review

__all__ = ["SUFFIX", "Decision", "Review", "load_review", "save_review"]
