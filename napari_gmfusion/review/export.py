"""A solved worm in any format, its graph matching problem among them."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

import gmfusion
from napari_gmfusion.files import spare_inputs, unwritable
from napari_gmfusion.io import ReadOptions, write_labelling
from napari_gmfusion.io.formats import PROBLEM_SUFFIX
from napari_gmfusion.io.images.nuclei import source_segments
from napari_gmfusion.pipeline import matching_problem
from napari_gmfusion.review.relabelling import catch_up
from napari_gmfusion.review.state import State

_IMAGES = (".tif", ".tiff")
_READING = {entry.name for entry in fields(ReadOptions)}


def export(state: State, path: Path, **options: Any) -> None:
    """Write one of `EXPORT_FORMATS`. The `options` are the keywords of `write_labelling`."""
    annotation = state.annotation
    assert annotation is not None
    spare_inputs(path, state.sources)
    if state.relabellings and options.get("labels") is None and path.suffix.lower() in _IMAGES:
        reading = {key: value for key, value in options.items() if key in _READING}
        if (labels := source_segments(state.nuclei, ReadOptions(**reading))) is not None:
            options["labels"] = labels = np.array(labels)
            catch_up(labels, state.relabellings)
    if path.suffix.lower() != PROBLEM_SUFFIX:
        write_labelling(annotation.labelling(), path, **options)
        return
    try:
        gmfusion.write_dd(matching_problem(annotation, state.atlas, state.constraints), path)
    except OSError as error:
        raise unwritable(path, error) from error
