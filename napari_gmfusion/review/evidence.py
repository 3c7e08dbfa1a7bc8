"""What speaks for each answer to a question, in terms that a person can check by eye."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import chdtri, ndtr

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.confidence import TEMPERATURE
from napari_gmfusion.model.features import normalised_features, usable_features
from napari_gmfusion.model.field import Field, Prediction, mahalanobis, student_cost
from napari_gmfusion.model.geometry import carry
from napari_gmfusion.model.pair_model import STIFF_MODES
from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.pipeline import Annotation, Atlas
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review.anatomy import axes_of_atlas

PLACE, COLOUR, FEATURES, NEIGHBOURS = "Place", "Colour", "Features", "Neighbours"
REST = "All else"
MEANINGS = {
    PLACE: "How near each nucleus lies to where its name is expected",
    COLOUR: "How like the expected colour each nucleus is",
    FEATURES: "How like the expected measurements each nucleus is",
    NEIGHBOURS: "How they lie among the others, and whether those need these names",
    REST: "The neighbours, and how rare it is for a nucleus to have no name",
}
DIRECTIONS = ("anterior to", "dorsal to", "nearer the left flank than")
UNNAMED_AS = 0.05
"""To have no name counts like a name that fits as badly as this share of right ones do."""
RAREST = 1e-12
TELLING_ORDER = 0.7
"""Two cells must lie in one order this often for it to be worth a word."""
VISIBLE_GAP = 0.1
"""Two nuclei that are closer along an axis, in spacings, are level to the eye."""


@dataclass(frozen=True)
class Clue:
    """Two cells that usually lie in one order, in which only some arrangements have them."""

    cells: tuple[str, str]
    direction: str
    """In which the first lies from the second."""
    share: float
    """Of worms in which it does, by the atlas's spread."""
    arrangement: int
    """One that the order speaks for."""


class Evidence:
    """For one result. Its names may have changed by decisions since, but not its nuclei."""

    def __init__(self, annotation: Annotation, atlas: Atlas) -> None:
        self._annotation, self._atlas = annotation, atlas
        self._rows = {nucleus: row for row, nucleus in enumerate(annotation.nuclei.ids)}
        self._cells = {cell: place for place, cell in enumerate(annotation.cells)}

    def factors(self, question: Question) -> dict[str, Floats]:
        """By kind of evidence, how many times worse each arrangement is than the best by it.

        Multiplied, they give the odds between the arrangements.
        """
        rows, cells = self._pairs(question)
        chances = np.array([each.probability for each in question.arrangements]).clip(min=RAREST)
        named = cells >= 0
        if len(cells) < 2 or not np.isfinite(self._annotation.aligned[rows]).all():
            return {}
        # As in the matching, an atlas that bends only a little has most of the say.
        noise = self._atlas.shape.coarse(STIFF_MODES).noise
        offsets = self._annotation.aligned[rows] - self._expected(cells)
        costs = {PLACE: _cost(offsets, noise[cells], named)}
        if self._looks is not None:
            titles, values, field, predicted = self._looks
            spread = (field.noise + predicted.doubt)[cells]
            kind = COLOUR if set(titles) <= set(COLOURS) else FEATURES
            costs[kind] = _cost(values[rows] - predicted.means[cells], spread, named)
        rest = REST if np.ptp(named.sum(1)) else NEIGHBOURS
        costs[rest] = -np.log(chances) - sum(costs.values())
        return {kind: np.exp(cost - cost.min()) for kind, cost in costs.items()}

    def clues(self, question: Question, rival: int) -> list[Clue]:
        """The most telling order of two cells for the present names, and that for a rival."""
        axes, (rows, cells) = axes_of_atlas(self._atlas), self._pairs(question)
        if axes is None or rival >= len(cells):
            return []
        present, other = cells[0].tolist(), cells[rival].tolist()
        shared = sorted(set(present) & set(other) - {-1})
        places = dict(zip(shared, self._expected(np.array(shared, dtype=np.int64)), strict=True))
        aligned, noise, clues = self._annotation.aligned[rows], self._atlas.shape.noise, []
        for pair in combinations(shared, 2):
            for axis, direction in zip(axes, DIRECTIONS, strict=True):
                usual = (places[pair[0]] - places[pair[1]]) @ axis
                first, second = pair if usual > 0 else pair[::-1]
                gaps = [
                    (aligned[names.index(first)] - aligned[names.index(second)]) @ axis
                    for names in (present, other)
                ]
                if not (gaps[0] * gaps[1] < 0 and min(np.abs(gaps)) >= VISIBLE_GAP):
                    continue
                spread = np.sqrt(TEMPERATURE * axis @ (noise[first] + noise[second]) @ axis)
                clue = Clue(
                    cells=(self._atlas.cells[first], self._atlas.cells[second]),
                    direction=direction,
                    share=float(ndtr(abs(usual) / spread)),
                    arrangement=0 if gaps[0] > 0 else rival,
                )
                clues.append(clue)
        clues.sort(key=lambda clue: clue.share)
        best = {clue.arrangement: clue for clue in clues if clue.share >= TELLING_ORDER}
        return [best[arrangement] for arrangement in sorted(best)]

    @property
    def knows_colours(self) -> bool:
        """Whether both the worm and the atlas have red, green and blue."""
        return self._looks is not None and set(COLOURS) <= set(self._looks[0])

    def expected_colour(self, name: str, shown: Floats) -> Floats | None:
        """How a cell should look in this worm, whose nuclei are `shown` in red, green and blue."""
        if self._looks is None or not self.knows_colours or name not in self._cells:
            return None
        titles, values, _, predicted = self._looks
        columns = [titles.index(colour) for colour in COLOURS]
        wanted = predicted.means[self._cells[name], columns]
        # Both scales rise with a channel's brightness, so one maps to the other by rank.
        scales = np.sort(values[:, columns], axis=0).T, np.sort(shown, axis=0).T
        return np.array([np.interp(*channel) for channel in zip(wanted, *scales, strict=True)])

    def _pairs(self, question: Question) -> tuple[Ints, Ints]:
        """The nuclei's rows, and for each arrangement their cells, or -1."""
        cells = [[self._cells.get(n, -1) for n in each.names] for each in question.arrangements]
        return np.array([self._rows[nucleus] for nucleus in question.nuclei]), np.array(cells)

    def _expected(self, cells: Ints) -> Floats:
        """In the atlas's frame."""
        annotation = self._annotation
        known = np.isfinite(annotation.aligned[:, 0])
        points = annotation.expected[cells.ravel()]
        places = carry(points, annotation.nuclei.points[known], annotation.aligned[known])
        return places.reshape(*cells.shape, 3)

    @cached_property
    def _looks(self) -> tuple[tuple[str, ...], Floats, Field, Prediction] | None:
        """The features' titles and values, their model, and each cell as the others predict it."""
        atlas, nuclei, cells = self._atlas, self._annotation.nuclei, self._annotation.assignment
        titles = usable_features(nuclei, atlas.features)
        if atlas.appearance is None or not titles:
            return None
        values = normalised_features(nuclei, titles)
        field = atlas.appearance.marginal(np.array([atlas.features.index(t) for t in titles]))
        seen = np.full(field.means.shape, np.nan)
        seen[cells[cells >= 0]] = values[cells >= 0]
        return titles, values, field, field.predict_robustly(seen)


def _cost(offsets: Floats, covariance: Floats, named: Flags) -> Floats:
    """Minus the log likelihood of each arrangement, tempered as the probabilities are."""
    dimensions, volumes = offsets.shape[-1], np.linalg.slogdet(covariance)[1]
    distances = mahalanobis(offsets, np.linalg.inv(covariance))
    distances = np.where(named, distances, chdtri(dimensions, UNNAMED_AS))
    volumes = np.where(named, volumes, volumes[named].mean())
    return (student_cost(distances, dimensions) + volumes / 2).sum(1) / TEMPERATURE
