"""Compilation, and keeping linear algebra to one core."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

import gmfusion
from napari_gmfusion.model.alignment import start, step
from napari_gmfusion.model.confidence import posterior
from napari_gmfusion.model.costs import matching_costs
from napari_gmfusion.model.geometry import density
from napari_gmfusion.model.givens import gather_givens
from napari_gmfusion.model.search import SHARP
from napari_gmfusion.model.template import template_atlas
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline.settings import Settings
from napari_gmfusion.process_wide import until_all_leave

Step = TypeVar("Step")


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, by matching a tiny cloud to itself."""
    gmfusion.warm_up(iterations=Settings().iterations)
    cloud = Nuclei(np.random.default_rng(0).normal(size=(12, 3)))
    givens = gather_givens(template_atlas(cloud), cloud)
    means = givens.atlas.means
    pose = step(givens, start(givens, means, density(means), np.eye(3)), SHARP)
    costs = matching_costs(givens, pose, SHARP)
    posterior(costs, costs.likeliest(), sweeps=1, seed=0)


@cache
def blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@until_all_leave
def one_core() -> AbstractContextManager[object]:
    """Use one BLAS thread.

    On matrices this small more threads only wait for each other, and their number would change
    the rounding, and with it now and then a name.
    """
    limit: AbstractContextManager[object] = blas().limit(limits=1)
    return limit


def on_one_core(steps: Iterator[Step]) -> Iterator[Step]:
    """Take each step on one core, and leave the caller all of its own between them."""
    while True:
        with one_core():
            taken = next(steps, None)
        if taken is None:
            return
        yield taken
