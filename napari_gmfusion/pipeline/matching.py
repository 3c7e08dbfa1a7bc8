"""Graph matching and non-rigid alignment in turn, once the pose is found."""

from collections.abc import Iterator
from threading import Event

import gmfusion
from napari_gmfusion.model.alignment import Alignment, candidates, refit
from napari_gmfusion.model.confidence import probabilities
from napari_gmfusion.model.costs import matching_costs
from napari_gmfusion.model.search import SHARP
from napari_gmfusion.pipeline import naming
from napari_gmfusion.pipeline.annotation import Progress
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.pipeline.verdict import pose_probabilities

SWEEPS = 150
"""Samples for the probabilities; a worm's first, unhurried result gets four times as many."""
LARGE = 2000
"""So many nuclei are always in a hurry."""


def match(
    task: Task, poses: list[Alignment], matchings: int, stop: Event | None
) -> Iterator[Progress]:
    """Solve the graph matching problem, and bend the atlas to the probable matches, in turn."""
    settings, givens, pose = task.settings, task.givens, poses[0]
    weights = pose_probabilities(poses)
    rivals = [rival for rival, w in zip(poses[1:], weights[1:], strict=True) if w > 1e-3]
    others = [naming.soft_table(task, rival, SHARP) for rival in rivals]
    for number in range(1, matchings + 1):
        fraction = (number - 0.5) / matchings
        costs = matching_costs(givens, pose, SHARP)
        for result in gmfusion.iterate(
            costs.problem(),
            time_limit=None,
            iterations=settings.iterations,
            threads=settings.threads,
            seed=settings.seed,
            generator=settings.generator,
            fuser=settings.fuser,
            initial=costs.likeliest(),
            forced=list(zip(*givens.pins, strict=True)),
            stop=stop,
        ):
            yield Progress(
                stage="Matching",
                fraction=fraction,
                energy=result.energy,
                lower_bound=result.lower_bound,
            )
        last = number == matchings
        unhurried = last and matchings > 1 and len(task.rows) < LARGE
        sweeps = 4 * SWEEPS if unhurried else SWEEPS
        chances = probabilities(costs, result.assignment, sweeps, settings.seed)[costs.nuclei >= 0]
        tables = [naming.table(task, costs.pairs(), chances), *others]
        yield Progress(
            stage="Done" if last else "Matching",
            fraction=1.0 if last else fraction,
            annotation=naming.annotation(task, [pose, *rivals], result.assignment, tables),
        )
        if not last:
            pose = refit(
                givens, pose, SHARP, candidates(givens, pose, SHARP, costs.pairs()), chances
            )
