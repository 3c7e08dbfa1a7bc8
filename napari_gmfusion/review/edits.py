"""Points added, moved and deleted, told from the coordinates before and after."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.nuclei import Nuclei


@dataclass(frozen=True, kw_only=True)
class PointEdit:
    """Changes by nucleus id, with x, y, z."""

    added: Mapping[str, NDArray[np.float64]]
    moved: Mapping[str, NDArray[np.float64]]
    deleted: frozenset[str]
    measured: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """New values in columns of numbers, by title and then by id."""

    def __bool__(self) -> bool:
        return bool(self.added or self.moved or self.deleted)

    def __str__(self) -> str:
        kinds = {"added": self.added, "moved": self.moved, "deleted": self.deleted}
        words = ", ".join(
            f"{verb} {len(ids)} point{'s' * (len(ids) > 1)}" for verb, ids in kinds.items() if ids
        )
        return words.capitalize()

    def applied_to(self, nuclei: Nuclei) -> Nuclei:
        kept = [row for row, nucleus in enumerate(nuclei.ids) if nucleus not in self.deleted]
        points = [self.moved.get(nuclei.ids[row], nuclei.points[row]) for row in kept]
        ids = (*(nuclei.ids[row] for row in kept), *self.added)
        columns = {
            t: _padded(column[kept], len(self.added)) for t, column in nuclei.columns.items()
        }
        for title, values in self.measured.items():
            column = columns[title].astype(float)
            column[[ids.index(nucleus) for nucleus in values]] = list(values.values())
            counts = nuclei.columns[title].dtype.kind in "iu" and (column % 1 == 0).all()
            columns[title] = column.astype(np.int64) if counts else column
        return replace(
            nuclei,
            points=np.reshape([*points, *self.added.values()], (-1, 3)),
            ids=ids,
            names=(*(nuclei.names[row] for row in kept), *[""] * len(self.added)),
            columns=columns,
        )


def trace_edit(
    ids: Sequence[str],
    before: NDArray[np.float64],
    after: NDArray[np.float64],
    taken: Iterable[str],
) -> tuple[PointEdit, tuple[str, ...]]:
    """The edit that turns `before` into `after`, and the id of each row of `after`.

    A point is known by its place, or else by its row. New points get ids that are not `taken`.
    """
    rows_at: defaultdict[bytes, deque[int]] = defaultdict(deque)
    origin = {}
    for row, point in enumerate(before):
        if len(before) == len(after) and (point == after[row]).all():
            origin[row] = row
        else:
            rows_at[point.tobytes()].append(row)
    for row, point in enumerate(after):
        if row not in origin and (rows := rows_at.get(point.tobytes())):
            origin[row] = rows.popleft()

    lost = set(range(len(before))) - set(origin.values())
    number = max((int(id_) for id_ in (*taken, *ids) if id_.isdecimal()), default=0)
    added, moved, new_ids = {}, {}, []
    for row, point in enumerate(after):
        if row in origin:
            nucleus = ids[origin[row]]
        elif row in lost and len(before) == len(after):
            nucleus = ids[row]
            moved[nucleus] = point
            lost.remove(row)
        else:
            number += 1
            nucleus = str(number)
            added[nucleus] = point
        new_ids.append(nucleus)
    deleted = frozenset(ids[row] for row in lost)
    return PointEdit(added=added, moved=moved, deleted=deleted), tuple(new_ids)


def _padded(column: NDArray[Any], count: int) -> NDArray[Any]:
    """Nothing was measured for a point that is added by hand."""
    if count == 0:
        return column
    blank = np.nan if column.dtype.kind in "biuf" else ""
    return np.concatenate([column, np.full(count, blank)])
