"""The order in which a person is led through a worm."""

import numpy as np

from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline.annotation import Annotation

DOUBTFUL = 0.9
"""The confidence below which a name deserves a look."""
UNCHECKED = (Status.PREDICTED, Status.UNNAMED)
"""The statuses that are the solver's word, and no person's."""


def queue(annotation: Annotation, below: float = np.inf) -> list[str]:
    """The ids of the nuclei that nobody has checked, the most doubtful first."""
    return [
        annotation.nuclei.ids[row]
        for row in np.argsort(annotation.confidence, kind="stable").tolist()
        if annotation.status[row] in UNCHECKED and annotation.confidence[row] < below
    ]


def missing_cells(annotation: Annotation) -> list[str]:
    """The cells that should be there, and that no nucleus has been given."""
    found = annotation.optional.union(annotation.names)
    return [cell for cell in annotation.cells if cell not in found]
