"""A worm's measurements by cell, kept in a form from which thousands are quick to tabulate."""

import json
import math
from pathlib import Path

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write
from napari_gmfusion.io import without_results
from napari_gmfusion.pipeline import Annotation

Columns = dict[str, list[bytes | None]]
"""Numbers as they are spelt in the file. To parse and print them would double a table's time."""


def write_measures(annotation: Annotation, path: Path) -> None:
    """Keep the confidence and each column of numbers, for the nuclei that have a name."""
    rows = [row for row, name in enumerate(annotation.names) if name]
    measured = {"confidence": annotation.confidence.round(6)}
    for title, column in without_results(annotation.nuclei).columns.items():
        if np.issubdtype(column.dtype, np.number):
            measured[f"input_{title}" if title in measured else title] = column
    document = {
        "cells": [annotation.names[row] for row in rows],
        "columns": {
            title: [None if math.isnan(value) else value for value in column[rows].tolist()]
            for title, column in measured.items()
        },
    }
    with atomic_write(path) as file:
        file.write(json.dumps(document, separators=(",", ":")).encode())


def read_measures(path: Path) -> tuple[list[str], Columns]:
    """The cells, and each column's value for each of them."""
    try:
        document = json.loads(
            path.read_bytes(),
            parse_float=str.encode,
            parse_int=str.encode,
            parse_constant=lambda word: str(float(word)).encode(),
        )
        return document["cells"], document["columns"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot be read; delete it, and run the batch again") from error
