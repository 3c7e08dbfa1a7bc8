"""What the pipeline hands back. All of it is plain data, so that it can be saved."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.nuclei import Labelling, Nuclei, Status
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.pipeline.settings import Constraints, Settings


@dataclass(frozen=True, kw_only=True)
class Fit:
    """How well a worm fits its atlas."""

    score: float
    """About 1 for a worm like the atlas's own, and 0 for one that fits no better than chance."""
    mirrored: bool
    """Whether the worm was taken for a mirror image of the atlas."""
    certainty: float = 1.0
    """The probability of this pose against its rivals, of which the mirror image is the chief."""
    warnings: tuple[str, ...] = ()
    """What a user should know before trusting the names, in plain words."""
    mirror_odds: float = 0.0
    """The natural log of the odds that the worm is mirrored, by this worm alone.

    Whatever hand was stated plays no part. It lies within ±20.
    """
    animals: int = 1
    """How many animals, or parts of them, were found among the nuclei."""


@dataclass(frozen=True)
class Basis:
    """What an annotation was worked out from, by which a restart can tell what is new."""

    atlas: str
    """Its identity."""
    settings: Settings
    constraints: Constraints


@dataclass(frozen=True, eq=False, kw_only=True)
class Annotation:
    """A name for each nucleus, with how sure it is and what else it could be."""

    nuclei: Nuclei
    """The worm that was named."""
    cells: tuple[str, ...]
    """The atlas's cells. Worm to worm, the template's rows: each one's name, or else `#id`."""
    assignment: NDArray[np.int64]
    """For each nucleus its place in `cells`, or -1."""
    names: tuple[str, ...]
    """For each nucleus its entry of `cells`, a pinned name that the atlas lacks, or empty text."""
    confidence: NDArray[np.float64]
    """The probability that the name is right; for an empty name, that no cell fits."""
    alternatives: tuple[tuple[tuple[str, float], ...], ...]
    """For each nucleus the next best cells and their probabilities, best first."""
    status: tuple[Status, ...]
    """For each nucleus, whose word its name is."""
    aligned: NDArray[np.float64]
    """The nuclei in the atlas's frame: the transform, sampled where it matters."""
    expected: NDArray[np.float64]
    """Where the atlas expects each cell, in the coordinates of `nuclei.points`."""
    fit: Fit
    """How well the worm fits, and any warnings."""
    partners: tuple[str, ...] | None = None
    """Worm to worm: the id of each nucleus's partner in the template, or empty text."""
    optional: frozenset[str] = frozenset()
    """Cells that are not missed: many animals lack them, or the strain does not mark them."""
    questions: tuple[Question, ...] = ()
    """The groups of nuclei whose names are in doubt together, those that gain most first."""
    basis: Basis | None = None
    """For restarts only. A draft has none."""

    def decisions(self) -> Constraints:
        """The pins and exclusions that the statuses record."""
        rows = list(enumerate(self.status))
        return Constraints(
            pins={row: self.names[row] for row, status in rows if status is Status.CONFIRMED},
            excluded=frozenset(row for row, status in rows if status is Status.NOT_A_NUCLEUS),
        )

    def labelling(self) -> Labelling:
        """The table to export, in which a template's unnamed nucleus lends no name."""
        names = self.names
        if self.partners is not None:
            pairs = zip(names, self.partners, strict=True)
            names = tuple("" if name == f"#{partner}" else name for name, partner in pairs)
        alternatives = tuple(tuple(name for name, _ in ranked) for ranked in self.alternatives)
        return Labelling(
            self.nuclei, names, self.confidence, self.status, alternatives, self.partners
        )


@dataclass(frozen=True, kw_only=True)
class Progress:
    """One short step of a run. The last step always carries the final annotation."""

    stage: str
    """What is being done, in words for the user."""
    fraction: float
    """How much of the run is done, from 0 to 1."""
    annotation: Annotation | None = None
    """Better names than before, on the steps that found some."""
    energy: float | None = None
    """With `lower_bound`, on the solver's steps. Each new alignment starts a new problem."""
    lower_bound: float | None = None
    """No naming has a lower energy in this alignment."""
