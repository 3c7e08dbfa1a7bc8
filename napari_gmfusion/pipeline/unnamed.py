"""Learn cells from worms that nobody has named, by matching, fitting and matching again."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.alignment import start
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.fitting import (
    FEWEST_WORMS,
    MOST_CELLS,
    Built,
    fit_atlas,
    fit_cells,
)
from napari_gmfusion.model.geometry import density, transform
from napari_gmfusion.model.givens import gather_givens
from napari_gmfusion.model.registration import NamedWorm, Registration, register
from napari_gmfusion.model.search import settle
from napari_gmfusion.model.template import template_atlas
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.pipeline.matching import match
from napari_gmfusion.pipeline.run import annotate
from napari_gmfusion.pipeline.settings import Constraints, Settings
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.progress import Report

ROUNDS = 8
MOST_WORMS = 200
SETTLED = 0.002
"""Learning ends once a round changes less than this share of the matches."""
RARE = 0.3
"""A cell that fewer than this share of the worms have is taken for a false nucleus."""
UNFIT = 0.3
QUICK = Settings(iterations=3, ignore_names=True)


def learn_atlas(worms: Sequence[Nuclei], features: Sequence[str], report: Report) -> Built:
    """An atlas whose cells are numbered along the body. The worms' names play no part."""
    findings = []
    # In an order of their own, so that the cells' ids do not depend on that of the files.
    worms = sorted(worms, key=lambda worm: worm.positions.tobytes())
    if len(worms) > MOST_WORMS:
        findings.append(f"learnt from {MOST_WORMS} of the {len(worms)} worms; more add little")
        worms = worms[:MOST_WORMS]
    report("Choosing a first template", 0.0)
    template = _first_template(worms)
    fitting, named = [], []
    for number, worm in enumerate(worms):
        report("Matching to the template", 0.05 + 0.15 * number / len(worms))
        found = annotate(worm, template, settings=QUICK)
        if found.fit.score < UNFIT:
            findings.append(f"{worm.label}: left out: it does not fit {template.name}")
        else:
            fitting.append(worm)
            named.append(NamedWorm.of(worm.positions, found.assignment))
    if len(fitting) < FEWEST_WORMS:
        raise InputError(f"an atlas needs {FEWEST_WORMS} worms that fit each other; {findings[-1]}")

    for turn in range(ROUNDS):
        # New folds in each round, lest a group of worms keep confirming another's mistake.
        order = np.random.default_rng(turn).permutation(len(fitting))
        fitting, named = [fitting[k] for k in order], _renumbered([named[k] for k in order])
        frame = register(named, _count(named))
        fitted = fit_cells(fitting, named, frame, _ids(_count(named)), features)
        before, named = named, []
        for k, worm in enumerate(fitting):
            done = (turn + k / len(fitting)) / ROUNDS
            report(f"Fitting and matching again, round {turn + 1}", 0.2 + 0.75 * done)
            # An atlas that has seen a worm would only confirm that worm's matches.
            held_out = fitted.without(k)
            cells = _rematch(worm, held_out, frame.bodies[k], frame.affines[k]).assignment
            named.append(replace(before[k], cells=cells))
        changed = np.mean([(a.cells != b.cells).mean() for a, b in zip(before, named, strict=True)])
        if changed < SETTLED:
            break
        if turn < ROUNDS - 2:
            named = _with_new_cells(named, frame)

    named = _renumbered(named)
    means = np.nanmean(register(named, _count(named)).values, axis=0)
    ids = np.array([*_ids(len(means)), ""])[np.r_[np.argsort(np.argsort(means[:, 0])), -1]]
    labelled = [replace(w, names=tuple(ids[n.cells])) for w, n in zip(fitting, named, strict=True)]
    built = fit_atlas(labelled, features, lambda stage, done: report(stage, 0.95 + 0.05 * done))
    return Built(built.atlas, (*findings, *built.findings))


def _first_template(worms: Sequence[Nuclei]) -> Atlas:
    """Of a few worms with many nuclei, but not the most, the one that the others fit best."""
    usual = np.quantile([len(worm) for worm in worms], 0.7)
    few = sorted(worms, key=lambda worm: abs(len(worm) - usual))[:5]
    if len(few[0]) > MOST_CELLS:
        raise InputError(f"{few[0].label}: {len(few[0])} nuclei; an atlas holds {MOST_CELLS} cells")
    templates = [template_atlas(replace(worm, names=())) for worm in few]

    def fit(atlas: Atlas) -> float:
        others = [worm for worm, own in zip(few, templates, strict=True) if own is not atlas]
        return float(
            np.median([annotate(worm, atlas, settings=QUICK).fit.score for worm in others])
        )

    return max(templates, key=fit)


def _rematch(worm: Nuclei, atlas: Atlas, body: Floats, affine: Floats) -> Annotation:
    givens = gather_givens(atlas, worm)
    task = Task(worm, QUICK, Constraints(), np.arange(len(worm)), givens)
    aligned = transform(body, affine)
    poses = settle(givens, [start(givens, aligned, density(aligned), affine[:3])])
    found = deque(match(task, poses, matchings=1, stop=None), 1)[0].annotation
    assert found is not None
    return found


def _with_new_cells(named: Sequence[NamedWorm], frame: Registration) -> list[NamedWorm]:
    """Make a cell of each place where many worms have a nucleus left over."""
    spare = [np.flatnonzero(worm.cells < 0) for worm in named]
    worms, rows = np.repeat(np.arange(len(named)), list(map(len, spare))), np.concatenate(spare)
    aligned = [frame.aligned(k)[own] for k, own in enumerate(spare)]
    points = np.concatenate(aligned) / [3, 1, 1]  # cells slide along the body more than across it
    cells, count = [n.cells.copy() for n in named], _count(named)
    places = recurring(points, worms, 0.7, max(RARE * len(named), 2))
    for cell, members in zip(range(count, MOST_CELLS), places, strict=False):
        for member in members:
            cells[worms[member]][rows[member]] = cell
    return [replace(n, cells=own) for n, own in zip(named, cells, strict=True)]


def recurring(points: Floats, worms: Ints, radius: float, fewest: float) -> Iterator[Ints]:
    """Groups of points that lie in one place, each from another worm, the most crowded first."""
    near = KDTree(points).query_ball_point(points, radius)
    left = np.ones(len(points), bool)
    for centre in np.argsort([-len(others) for others in near], kind="stable"):
        others = np.array([k for k in near[centre] if left[k]], int)
        others = others[np.argsort(np.linalg.norm(points[others] - points[centre], axis=1))]
        members = others[np.unique(worms[others], return_index=True)[1]]
        if left[centre] and len(members) >= fewest:
            left[members] = False
            yield members


def _renumbered(named: Sequence[NamedWorm]) -> list[NamedWorm]:
    """The worms without the cells that few of them have."""
    seen = np.bincount(np.concatenate([n.cells for n in named]) + 1)[1:]
    common = seen >= max(RARE * len(named), 2)
    numbers: Ints = np.r_[np.where(common, common.cumsum() - 1, -1), -1]
    return [replace(n, cells=numbers[n.cells]) for n in named]


def _count(named: Sequence[NamedWorm]) -> int:
    return max(int(n.cells.max()) for n in named) + 1


def _ids(count: int) -> tuple[str, ...]:
    return tuple(f"cell{number:04}" for number in range(1, count + 1))
