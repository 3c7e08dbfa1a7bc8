"""The table of results, and its form as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gmfusion.cells import FACTS, Cell, describe_cell
from napari_gmfusion.files import atomic_write
from napari_gmfusion.io.repair import has_statuses
from napari_gmfusion.io.tables.numbers import cell_text, id_text, parse_number
from napari_gmfusion.io.tables.scale import UNIT_COLUMN, VOXEL_COLUMNS
from napari_gmfusion.io.text import guard
from napari_gmfusion.nuclei import Labelling, Nuclei, Status, Unit, name_key

Columns = Mapping[str, Sequence[Any]]

_LENGTHS = {(1e-3, 1e-3, 1e-3): "nm", (1e3, 1e3, 1e3): "mm"}
_RESULTS = ("confidence", "status", "alternatives", "partner")
_FACTS = {"lr_partner" if fact == "partner" else fact: fact for fact in FACTS}
"""The fact in each column. `partner` is taken: it is the template's nucleus."""


def as_labelling(nuclei: Nuclei) -> Labelling:
    """Nuclei as they stand, for writing. Results that came with them as columns are kept."""
    earlier = nuclei.columns if has_statuses(nuclei) else {}
    confidences, statuses, alternatives, partners = (
        [id_text(value) for value in earlier.get(title, [""] * len(nuclei))] for title in _RESULTS
    )
    status = tuple(
        Status(mark or (Status.CONFIRMED if name else Status.UNNAMED))
        for mark, name in zip(statuses, nuclei.names, strict=True)
    )
    return Labelling(
        nuclei,
        nuclei.names,
        np.array([parse_number(cell) for cell in confidences], dtype=np.float64),
        status,
        tuple(tuple(cell.split(";")) if cell else () for cell in alternatives),
        tuple(partners) if "partner" in earlier else None,
    )


def without_results(nuclei: Nuclei) -> Nuclei:
    """The nuclei less the columns of an earlier run, which a new one supersedes."""
    if not has_statuses(nuclei):
        return nuclei
    stale = set(_RESULTS if "alternatives" in nuclei.columns else ["status"])
    if has_cell_facts(nuclei):
        stale.update(_FACTS)
    return replace(nuclei, columns={t: c for t, c in nuclei.columns.items() if t not in stale})


def has_cell_facts(nuclei: Nuclei) -> bool:
    """Whether they are a result that was written with them. A lone `tissue` is the user's own."""
    return has_statuses(nuclei) and _FACTS.keys() <= nuclei.columns.keys()


def with_cell_facts(labelling: Labelling) -> Labelling:
    """With columns that say what the cell of each name is, before the nuclei's own."""
    nuclei = without_results(labelling.nuclei)
    cells = [describe_cell(name) or Cell() for name in labelling.names]
    facts = {title: np.array([getattr(c, fact) for c in cells]) for title, fact in _FACTS.items()}
    return replace(labelling, nuclei=replace(nuclei, columns=_joined(facts, nuclei.columns)))


def _joined(ours: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Our columns, then the input's own. One whose title is taken is prefixed with `input_`."""
    columns = dict(ours)
    for title, column in own.items():
        while title in columns:
            title = f"input_{title}"
        columns[title] = column
    return columns


def result_columns(labelling: Labelling) -> dict[str, Sequence[Any]]:
    nuclei = without_results(labelling.nuclei)
    columns: dict[str, Sequence[Any]] = {
        "id": nuclei.ids,
        **dict(zip("xyz", nuclei.points.T.tolist(), strict=True)),
        "name": labelling.names,
        "confidence": np.round(labelling.confidence, 6).tolist(),
        "status": [str(status) for status in labelling.status],
        "alternatives": [";".join(names) for names in labelling.alternatives],
    }
    if labelling.partners is not None:
        columns["partner"] = labelling.partners
    own: dict[str, Sequence[Any]] = {t: c.tolist() for t, c in nuclei.columns.items()}
    pairs = zip(nuclei.names, labelling.names, strict=True)
    if any(old and name_key(old) != name_key(new) for old, new in pairs):
        own.setdefault("input_name", nuclei.names)
    if tuple(nuclei.voxel_size) != (1, 1, 1):
        sides = zip(VOXEL_COLUMNS, nuclei.voxel_size, strict=True)
        own |= {title: [float(side)] * len(nuclei) for title, side in sides}
    if nuclei.unit:
        named = _LENGTHS.get(nuclei.voxel_size) if nuclei.unit == Unit.MICROMETRE else None
        own[UNIT_COLUMN] = [named or str(nuclei.unit)] * len(nuclei)
    return _joined(columns, own)


def csv_bytes(columns: Columns) -> bytes:
    """CSV in UTF-8, with the byte-order mark that Excel needs if any of it is beyond ASCII."""
    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    cells = ([guard(v) if isinstance(v, str) else cell_text(v) for v in row] for row in rows)
    csv.writer(text).writerows(cells)
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="replace")


def write_csv(columns: Columns, path: Path) -> None:
    """Write columns as CSV in which no text can run as a formula."""
    with atomic_write(path) as file:
        file.write(csv_bytes(columns))


def write(labelling: Labelling, path: Path, *_: object) -> None:
    write_csv(result_columns(labelling), path)
