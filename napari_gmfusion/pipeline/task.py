"""A worm, an atlas and a person's decisions, translated into the model's terms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.checks import check_cloud
from napari_gmfusion.model.givens import Givens, gather_givens
from napari_gmfusion.model.reporters import marked_only
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline.annotation import Basis
from napari_gmfusion.pipeline.settings import HANDS, Constraints, Settings


@dataclass(frozen=True, eq=False)
class Task:
    nuclei: Nuclei
    settings: Settings
    constraints: Constraints
    rows: Ints
    """The rows that are nuclei. The model sees no others, and counts within these."""
    givens: Givens
    basis: Basis | None = None
    """None if no person will see the result, which then needs no questions and fewer samples."""

    @classmethod
    def of(
        cls, nuclei: Nuclei, atlas: Atlas, settings: Settings, constraints: Constraints | None
    ) -> Self:
        if constraints is None:
            pins = {} if settings.ignore_names else nuclei.pins
            constraints = Constraints(pins=pins, excluded=nuclei.excluded)
        check_constraints(nuclei, constraints)
        rows = np.setdiff1d(np.arange(len(nuclei)), list(constraints.excluded)).astype(np.int64)
        check_cloud(nuclei.positions[rows], nuclei.label)
        basis = Basis(atlas.identity, settings, replace(constraints, pins=dict(constraints.pins)))
        if settings.cells:
            atlas = marked_only(atlas, settings.cells)
        place = {int(row): k for k, row in enumerate(rows)}

        def cell(name: str) -> int:
            return atlas.places.get(name_key(name), -1)

        named = [(cell(name), place[row]) for row, name in constraints.pins.items()]
        rejected = [(cell(name), place[row]) for row, name in constraints.rejected if row in place]
        givens = gather_givens(
            atlas,
            nuclei,
            rows,
            pins=[pair for pair in named if pair[0] >= 0],
            taken=[nucleus for known, nucleus in named if known < 0],
            forbidden=[pair for pair in rejected if pair[0] >= 0],
        )
        return cls(nuclei, settings, constraints, rows, givens, basis)

    @property
    def atlas(self) -> Atlas:
        return self.givens.atlas

    @property
    def points(self) -> Floats:
        return self.nuclei.positions[self.rows]

    @property
    def hands(self) -> list[bool]:
        return HANDS[self.settings.mirror]


def check_constraints(nuclei: Nuclei, constraints: Constraints) -> None:
    for row in (*constraints.pins, *constraints.excluded, *(r for r, _ in constraints.rejected)):
        if not 0 <= row < len(nuclei):
            raise InputError(f"{nuclei.label}: a decision is about row {row}, which it lacks")
    holders: dict[str, int] = {}
    for row, name in constraints.pins.items():
        if row in constraints.excluded:
            raise InputError(f"{nuclei.label}: {nuclei.ids[row]} is both {name} and no nucleus")
        if (first := holders.setdefault(name_key(name), row)) != row:
            raise InputError(
                f"{nuclei.label}: nuclei {nuclei.ids[first]} and {nuclei.ids[row]} are both "
                f"named {name}"
            )
