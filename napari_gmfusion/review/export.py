"""A solved worm in any format, its graph matching problem among them."""

from pathlib import Path
from typing import Any

import gmfusion
from napari_gmfusion.files import spare_inputs, unwritable
from napari_gmfusion.io import write_labelling
from napari_gmfusion.io.formats import PROBLEM_SUFFIX
from napari_gmfusion.pipeline import matching_problem
from napari_gmfusion.review.state import State


def export(state: State, path: Path, **options: Any) -> None:
    """Write one of `EXPORT_FORMATS`. The `options` are the keywords of `write_labelling`."""
    annotation = state.annotation
    assert annotation is not None
    spare_inputs(path, state.sources)
    if path.suffix.lower() != PROBLEM_SUFFIX:
        write_labelling(annotation.labelling(), path, **options)
        return
    try:
        gmfusion.write_dd(matching_problem(annotation, state.atlas, state.constraints), path)
    except OSError as error:
        raise unwritable(path, error) from error
