"""From nuclei to names: what the widgets, the command line and the API all call.

Internal: programs import from `napari_gmfusion` itself.
"""

from napari_gmfusion.model.atlas import SHIPPED_ATLASES, Atlas, load_atlas
from napari_gmfusion.model.fitting import Built
from napari_gmfusion.model.reporters import marked_only
from napari_gmfusion.model.simulation import simulate_worm
from napari_gmfusion.model.template import template_atlas
from napari_gmfusion.pipeline.annotation import Annotation, Fit, Progress
from napari_gmfusion.pipeline.building import build_atlas, name_cells
from napari_gmfusion.pipeline.evaluation import Agreement, agreement
from napari_gmfusion.pipeline.run import annotate, iter_annotate, matching_problem
from napari_gmfusion.pipeline.runtime import warm_up
from napari_gmfusion.pipeline.settings import Constraints, Settings, Turn

__all__ = [
    "SHIPPED_ATLASES",
    "Agreement",
    "Annotation",
    "Atlas",
    "Built",
    "Constraints",
    "Fit",
    "Progress",
    "Settings",
    "Turn",
    "agreement",
    "annotate",
    "build_atlas",
    "iter_annotate",
    "load_atlas",
    "marked_only",
    "matching_problem",
    "name_cells",
    "simulate_worm",
    "template_atlas",
    "warm_up",
]
