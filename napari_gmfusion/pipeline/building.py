"""Build an atlas from worms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.checks import check_cloud
from napari_gmfusion.model.features import USUAL_FEATURES
from napari_gmfusion.model.fitting import FEWEST_WORMS, Built, Report, fit_atlas
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline.runtime import blas


def build_atlas(
    worms: Sequence[Nuclei],
    *,
    name: str = "",
    credit: str = "",
    unnamed: bool = False,
    features: Sequence[str] = USUAL_FEATURES,
    progress: Report | None = None,
) -> Built:
    """Fit an atlas to three or more worms of any pose and handedness, fully or partly named."""
    report = progress or (lambda stage, fraction: None)
    with blas().limit(limits=1):
        built = fit_atlas(worms, features, report)
    return Built(replace(built.atlas, name=name, credit=credit), built.findings)


def name_cells(atlas, worms):
    raise NotImplementedError
