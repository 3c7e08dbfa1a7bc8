"""Graph matching and non-rigid alignment in turn, once the pose is found."""

from collections.abc import Iterator
from dataclasses import replace
from threading import Event

import numpy as np

import gmfusion
from napari_gmfusion.method import solver_arguments
from napari_gmfusion.model.alignment import Alignment, candidates, refit
from napari_gmfusion.model.confidence import posterior
from napari_gmfusion.model.costs import matching_costs
from napari_gmfusion.model.part import Part
from napari_gmfusion.model.search import SHARP
from napari_gmfusion.pipeline import asking, naming
from napari_gmfusion.pipeline.annotation import Progress
from napari_gmfusion.pipeline.nearby import Surroundings
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.pipeline.verdict import pose_probabilities

SWEEPS = 600
"""Samples for the probabilities that a person sees."""
HASTY_SWEEPS = 150
"""For those that only bend the atlas."""
FEW_MARKED = 0.5
"""With a smaller share of cells, many matchings are about as good as the best one."""
LARGE = 2000
"""So many cells are always sampled in haste."""


def match(
    task: Task,
    poses: list[Alignment],
    matchings: int,
    stop: Event | None,
    around: Surroundings | None = None,
) -> Iterator[Progress]:
    """Solve the graph matching problem, and bend the atlas to the probable matches, in turn.

    Given the surroundings of a decision, solve only the part of it that lies there.
    """
    settings, givens, pose = task.settings, task.givens, poses[0]
    weights = pose_probabilities(poses)
    rivals = [rival for rival, w in zip(poses[1:], weights[1:], strict=True) if w > 1e-3]
    others = [naming.soft_table(task, rival, SHARP) for rival in rivals]
    for number in range(1, matchings + 1):
        fraction = (number - 0.5) / matchings
        whole = matching_costs(givens, pose, SHARP)
        part = around.part(whole) if around else Part.whole(whole)
        costs = part.costs
        for result in gmfusion.iterate(
            costs.problem(),
            time_limit=None,
            **solver_arguments(settings),
            initial=costs.likeliest(),
            forced=() if around else list(zip(*givens.pins, strict=True)),
            stop=stop,
        ):
            if not around:  # whose energy is that of a part, and over in a moment
                yield Progress(
                    stage="Matching",
                    fraction=fraction,
                    energy=result.energy,
                    lower_bound=result.lower_bound,
                )
        last = number == matchings
        sweeps = SWEEPS if last and task.basis and len(part.cells) < LARGE else HASTY_SWEEPS
        sampled = posterior(costs, result.assignment, sweeps, settings.seed)
        chances = sampled.probabilities[costs.nuclei >= 0]
        tables = [naming.table(task, part.pairs(), chances), *others]
        assignment = part.completed(result.assignment)
        if not around and givens.possible.mean() < FEW_MARKED:
            assignment = naming.most_often_right(task, [pose, *rivals], tables)
        named = naming.annotation(task, [pose, *rivals], assignment, tables)
        if not last:
            yield Progress(stage="Matching", fraction=fraction, annotation=named)
            pose = refit(
                givens, pose, SHARP, candidates(givens, pose, SHARP, part.pairs()), chances
            )

    if task.basis is None:
        yield Progress(stage="Done", fraction=1.0, annotation=named)
        return
    named, wanted = around.merged(named) if around else (named, np.ones(len(task.rows), bool))
    questions = [*named.questions, *asking.about_groups(task, named, part, sampled, wanted)]
    questions.sort(key=lambda question: -question.gain)
    named = replace(
        named,
        questions=(*asking.about_the_hand(task, named, [pose, *rivals], tables), *questions),
        basis=task.basis,
    )
    yield Progress(stage="Done", fraction=1.0, annotation=named)
