"""What is in question at one moment: a few nuclei, and the names that they might have."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas.camera import Array
from napari_gmfusion.widgets.annotate.canvas.drawing import Geometry
from napari_gmfusion.widgets.annotate.commands import alternatives

WORTH_MARKING = 0.01
"""Less likely alternatives would only crowd the view."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Focus:
    place: Array
    rows: list[int]
    """The nuclei in question, the selected one first."""
    cells: list[int]
    labels: Mapping[str, str]
    expected: Array
    spreads: Array
    """For each candidate cell: its caption by its name, where it is expected, and how widely."""
    names: Mapping[int, str]
    """By row, for those nuclei and all that hold a candidate: the name, or the one previewed."""
    places: Array
    """Of those nuclei, and where the cells are expected."""

    @property
    def extent(self) -> Array:
        """All that the view must take in: the places, and the ends of the spreads."""
        squares, directions = np.linalg.eigh(self.spreads)
        arms = (directions * np.sqrt(np.maximum(squares, 0))[:, None]).transpose(2, 0, 1)
        return np.concatenate([self.places, *(self.expected + arms), *(self.expected - arms)])

    @classmethod
    def of(cls, flow: Flow, geometry: Geometry) -> "Focus | None":
        annotation, anatomy, review = geometry.annotation, geometry.anatomy, flow.review
        if annotation is None or anatomy is None or review is None:
            return None
        known, numbers = review.state.rows, {cell: at for at, cell in enumerate(annotation.cells)}
        rows = [
            known[each]
            for each in dict.fromkeys([flow.nucleus or "", *flow.group])
            if each in known
        ]
        preview = {known[each]: name for each, name in flow.preview.items() if each in known}
        labels = candidates(flow, [annotation.names[row] for row in rows])
        labels = {name: label for name, label in labels.items() if name in numbers}
        cells = [numbers[name] for name in labels]
        if not (rows or cells):
            return None

        expected = geometry.expected[cells]
        holders = [row for row, name in enumerate(annotation.names) if name in labels]
        taken = set(preview.values())
        names = {row: annotation.names[row] for row in (*rows, *holders)}
        names = {row: "" if name in taken else name for row, name in names.items()} | preview
        return cls(
            place=expected[0] if flow.cell in labels else geometry.nuclei[rows[0]],
            rows=rows,
            cells=cells,
            labels=labels,
            expected=expected,
            spreads=anatomy.spreads(cells, expected),
            names=names,
            places=np.concatenate([geometry.nuclei[list(names)], expected]),
        )


def candidates(flow: Flow, present: list[str]) -> dict[str, str]:
    """The caption of each name on offer. Those of a single nucleus are numbered like their keys."""
    labels = {flow.cell: f"{flow.cell}?"} if flow.cell else {}
    choices = flow.question.arrangements if flow.question else ()
    offered = [*present, *(name for each in choices for name in each.names)]
    labels |= {name: name for name in offered if name not in labels}
    if not flow.cell:
        for rank, (name, chance) in enumerate(alternatives(flow), start=1):
            if rank == 1 or chance >= WORTH_MARKING or name in flow.preview.values():
                labels[name] = f"{rank}: {name}"
    return labels | {name: name for name in flow.preview.values() if name not in labels}
