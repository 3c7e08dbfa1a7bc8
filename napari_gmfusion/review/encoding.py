"""The parts of a review as JSON values, and back. Decoding refuses what has the wrong shape."""

from collections.abc import Collection
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.nuclei import Nuclei, Status, Unit
from napari_gmfusion.pipeline.annotation import Annotation, Fit
from napari_gmfusion.pipeline.question import Arrangement, Question
from napari_gmfusion.pipeline.settings import Settings, Turn
from napari_gmfusion.review.decisions import Decision

Json = dict[str, Any]
Options = TypeVar("Options", Settings, Turn)

_COLUMN_TYPES = {"b": "bool", "i": "int64", "u": "uint64", "f": "float64"}


def from_nuclei(nuclei: Nuclei) -> Json:
    return {
        "source": nuclei.source and str(nuclei.source),
        "voxel_size": [float(size) for size in nuclei.voxel_size],
        "ids": nuclei.ids,
        "names": nuclei.names,
        "points": nuclei.points.tolist(),
        "columns": {
            title: {"type": _COLUMN_TYPES.get(column.dtype.kind, "text"), "values": column.tolist()}
            for title, column in nuclei.columns.items()
        },
        "notes": nuclei.notes,
        "skipped": [dict(row) for row in nuclei.skipped],
        "unit": nuclei.unit,
    }


def to_nuclei(saved: Json) -> Nuclei:
    x, y, z = _array(saved["voxel_size"], 3).tolist()
    return Nuclei(
        points=_array(saved["points"], len(saved["ids"]), 3),
        names=_texts(saved["names"]),
        ids=_texts(saved["ids"]),
        columns={title: _column(column) for title, column in saved["columns"].items()},
        voxel_size=(x, y, z),
        source=Path(saved["source"]) if saved["source"] else None,
        notes=_texts(saved["notes"]),
        unit=Unit(saved.get("unit", Unit.UNKNOWN)),
        skipped=tuple(
            {title: str(text) for title, text in row.items()} for row in saved["skipped"]
        ),
    )


def from_decision(decision: Decision) -> Json:
    return {"status": decision.status, "name": decision.name, "rejected": sorted(decision.rejected)}


def to_decision(saved: Json) -> Decision:
    return Decision(
        status=None if saved["status"] is None else Status(saved["status"]),
        name=_texts([saved["name"]])[0],
        rejected=frozenset(_texts(saved["rejected"])),
    )


def from_annotation(annotation: Annotation, nuclei: Nuclei) -> Json:
    """Its own nuclei are written only if they are no longer the review's `nuclei`."""
    solved_for = annotation.nuclei
    same = solved_for.ids == nuclei.ids and np.array_equal(solved_for.points, nuclei.points)
    return {
        "nuclei": None if same else from_nuclei(solved_for),
        "cells": annotation.cells,
        "names": annotation.names,
        "status": annotation.status,
        "confidence": annotation.confidence.tolist(),
        "alternatives": annotation.alternatives,
        "partners": annotation.partners,
        "aligned": annotation.aligned.tolist(),
        "expected": annotation.expected.tolist(),
        "fit": asdict(annotation.fit),
        "questions": [asdict(question) for question in annotation.questions],
        "rejected": annotation.basis and sorted(annotation.basis.constraints.rejected),
        "optional": sorted(annotation.optional),
    }


def to_annotation(saved: Json, nuclei: Nuclei) -> Annotation:
    if saved["nuclei"]:
        nuclei = to_nuclei(saved["nuclei"])
    cells, names, fit = _texts(saved["cells"]), _texts(saved["names"]), saved["fit"]
    place = {cell: index for index, cell in enumerate(cells)}
    alternatives = tuple(
        tuple((cells[place[name]], float(probability)) for name, probability in ranked)
        for ranked in saved["alternatives"]
    )
    status = tuple(map(Status, saved["status"]))
    if {len(names), len(alternatives), len(status)} != {len(nuclei)}:
        raise ValueError("the result does not have a row for each nucleus")
    return Annotation(
        nuclei=nuclei,
        cells=cells,
        assignment=np.array([place.get(name, -1) for name in names], dtype=np.int64),
        names=names,
        confidence=_array(saved["confidence"], len(nuclei)),
        alternatives=alternatives,
        status=status,
        aligned=_array(saved["aligned"], len(nuclei), 3),
        expected=_array(saved["expected"], len(cells), 3),
        fit=Fit(
            score=float(fit["score"]),
            mirrored=bool(fit["mirrored"]),
            certainty=float(fit["certainty"]),
            warnings=_texts(fit["warnings"]),
            mirror_odds=float(fit.get("mirror_odds", 0.0)),
            animals=int(fit.get("animals", 1)),
        ),
        optional=frozenset(_texts(saved.get("optional", []))),
        partners=None if saved["partners"] is None else _texts(saved["partners"]),
        questions=tuple(_question(each, nuclei, place) for each in saved.get("questions", ())),
    )


def _question(saved: Json, nuclei: Nuclei, cells: Collection[str]) -> Question:
    ids = _texts(saved["nuclei"])
    arrangements = [Arrangement(_texts(names), float(p)) for names, p in saved["arrangements"]]
    if not (ids and set(ids) <= set(nuclei.ids)) or {len(a.names) for a in arrangements} != {
        len(ids)
    }:
        raise ValueError("a question does not fit its nuclei")
    if any(name and name not in cells for each in arrangements for name in each.names):
        raise ValueError("a question is about no cell")
    _array([saved["gain"], *(each.probability for each in arrangements)], -1)
    return Question(
        nuclei=ids,
        arrangements=tuple(arrangements),
        gain=float(saved["gain"]),
        settles_hand=bool(saved["settles_hand"]),
    )


def to_options(kind: type[Options], saved: Json) -> Options:
    """An option that the file lacks keeps its default, so that options can be added."""
    defaults = kind()
    names = [option.name for option in fields(kind) if option.name in saved]
    return kind(**{name: type(getattr(defaults, name))(saved[name]) for name in names})


def _texts(values: Any) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError("text is expected")
    return tuple(values)


def _array(values: Any, *shape: int) -> NDArray[np.float64]:
    array = np.array(values, dtype=np.float64).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a number is missing or infinite")
    return array


def _column(saved: Json) -> NDArray[Any]:
    kind = saved["type"] if saved["type"] in _COLUMN_TYPES.values() else str
    return np.array(saved["values"], dtype=kind).reshape(len(saved["values"]))
