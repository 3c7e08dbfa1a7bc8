"""The repairs that every input gets, each stated in a note."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_gmfusion.io.text import listed, quoted
from napari_gmfusion.nuclei import Nuclei, Status, name_key

_NO_NAME = {"nan", "NaN", "<NA>", "#N/A", "?", "-"}
# Alone, any of these may be somebody's name for a cell.
_NO_NAME_IF_REPEATED = {"NA", "N/A", "NONE", "NULL", "UNKNOWN", "UNNAMED"}


def has_statuses(nuclei: Nuclei) -> bool:
    """Whether the `status` column is one of ours, and not the user's own of the same title."""
    marks = nuclei.columns.get("status")
    return marks is not None and set(map(str, marks)) <= {"", *Status}


def noted(nuclei: Nuclei, *notes: str) -> Nuclei:
    return replace(nuclei, notes=(*nuclei.notes, *notes)) if notes else nuclei


def doubt(nuclei: Nuclei, rows: Sequence[bool], note: str) -> Nuclei:
    """Mark some names as unsure, so that they are not pins."""
    if not any(rows):
        return nuclei
    columns = {("input_status" if t == "status" else t): c for t, c in nuclei.columns.items()}
    columns["status"] = np.where(rows, Status.UNSURE.value, "")
    return replace(nuclei, columns=columns, notes=(*nuclei.notes, note))


def repair(nuclei: Nuclei) -> Nuclei:
    """Make ids and names unique, and tell of points that coincide."""
    nuclei = _unique_names(_unique_ids(nuclei))
    if repeats := len(nuclei) - len(np.unique(nuclei.points, axis=0)):
        note = f"Points that repeat another's position, all kept: {repeats}."
        nuclei = noted(nuclei, note)
    return replace(nuclei, notes=tuple(dict.fromkeys(nuclei.notes)))


def _unique_ids(nuclei: Nuclei) -> Nuclei:
    if all(nuclei.ids) and len(set(nuclei.ids)) == len(nuclei):
        return nuclei
    if not any(nuclei.ids):
        return replace(nuclei, ids=())
    return replace(
        nuclei,
        ids=(),
        columns={"input_id": np.array(nuclei.ids), **nuclei.columns},
        notes=(*nuclei.notes, "The ids repeat or have gaps: numbered anew, and kept as input_id."),
    )


def _unique_names(nuclei: Nuclei) -> Nuclei:
    counts = Counter(name_key(name) for name in nuclei.names)
    blanks = {word for word in _NO_NAME_IF_REPEATED if counts[word] > 1}
    given = ["" if n in _NO_NAME or name_key(n) in blanks else n for n in nuclei.names]
    nuclei = replace(nuclei, names=tuple(given))
    repeated = [name for name in dict.fromkeys(given) if name and counts[name_key(name)] > 1]
    if not repeated:
        return nuclei
    note = f"Set aside names that stand more than once: {listed(map(quoted, repeated))}."
    return set_aside(nuclei, [counts[name_key(name)] > 1 for name in given], note)


def set_aside(nuclei: Nuclei, rows: Sequence[bool], note: str) -> Nuclei:
    """Blank some names, and keep what the input said in a column."""
    return replace(
        nuclei,
        names=tuple("" if aside else name for name, aside in zip(nuclei.names, rows, strict=True)),
        columns={"input_name": np.array(nuclei.names), **nuclei.columns},
        notes=(*nuclei.notes, note),
    )
