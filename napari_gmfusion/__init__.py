"""Name the cell nuclei of C. elegans.

The names in `__all__` are the public API; so are those of `review`, `tracking` and
`widgets.annotate`. All other modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_gmfusion.errors import InputError
    from napari_gmfusion.io import read_nuclei, write_labelling
    from napari_gmfusion.nuclei import Labelling, Nuclei, Status
    from napari_gmfusion.pipeline import (
        Annotation,
        Atlas,
        Built,
        Constraints,
        Fit,
        Progress,
        Settings,
        Turn,
        annotate,
        build_atlas,
        iter_annotate,
        load_atlas,
        matching_problem,
        name_cells,
        template_atlas,
    )

__all__ = [
    "Annotation",
    "Atlas",
    "Built",
    "Constraints",
    "Fit",
    "InputError",
    "Labelling",
    "Nuclei",
    "Progress",
    "Settings",
    "Status",
    "Turn",
    "annotate",
    "build_atlas",
    "iter_annotate",
    "load_atlas",
    "matching_problem",
    "name_cells",
    "read_nuclei",
    "template_atlas",
    "write_labelling",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that napari and the command line start without Numba."""
    if name in __all__:
        for module in ("errors", "nuclei", "io", "pipeline"):
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
