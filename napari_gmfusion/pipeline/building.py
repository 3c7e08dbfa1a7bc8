"""Build an atlas from worms, and name the cells of one that was built without names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from napari_gmfusion.errors import InputError
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.checks import check_cloud
from napari_gmfusion.model.features import USUAL_FEATURES, usable_features
from napari_gmfusion.model.fitting import FEWEST_WORMS, Built, fit_atlas
from napari_gmfusion.model.refitting import refit_atlas
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline.run import annotate
from napari_gmfusion.pipeline.runtime import one_core, warm_up
from napari_gmfusion.pipeline.settings import Settings
from napari_gmfusion.pipeline.unnamed import learn_atlas
from napari_gmfusion.pipeline.verdict import POOR_FIT
from napari_gmfusion.progress import Report


def build_atlas(
    worms: Sequence[Nuclei],
    *,
    name: str = "",
    credit: str = "",
    unnamed: bool = False,
    features: Sequence[str] | None = None,
    start: Atlas | None = None,
    progress: Report | None = None,
) -> Built:
    """Fit an atlas to worms of any pose and handedness, fully or partly named.

    Args:
        worms: Three or more; with `start`, one is enough.
        name: What to call the atlas.
        credit: Whose worms these are. It follows that of `start`.
        unnamed: Learn the cells from positions and features alone. Any named worms then lend
            them their names.
        features: The columns to learn where most worms have them. By default those of `start`,
            or else the colours and the volume.
        start: An atlas to refit. The worms are added to those that it was fitted to, and it
            keeps its cells and its handedness.
        progress: Called with a stage and the share that is done. It may raise to cancel.

    Raises:
        InputError: The worms are too few, or their names do not agree.
    """
    if start and unnamed:
        raise InputError("an atlas is refitted to named worms; name them by it first")
    usual = start.features if start else USUAL_FEATURES
    features = usual if features is None else features
    fewest = 1 if start else FEWEST_WORMS
    report = progress or (lambda stage, fraction: None)
    usable, findings = [], []
    for worm in map(_nuclei_only, worms):
        try:
            check_cloud(worm.positions, worm.label)
            usable.append(worm)
        except InputError as error:
            findings.append(f"{error}; it was left out")
    if len(usable) < fewest:
        count = f"an atlas needs at least {fewest} worm{'s' * (fewest > 1)}, and got {len(usable)}"
        raise InputError("; ".join([count, *findings[:1]]))
    for title in sorted(set(features) - set(usual)):
        if not any(usable_features(worm, [title]) for worm in usable):
            raise InputError(f"{usable[0].label}: no column '{title}' of numbers that vary")
    report("Compiling", 0.0)
    with one_core():
        warm_up()
        if start:
            built = refit_atlas(start, usable, features, report)
            credit = f"{start.credit} {credit}".strip()
        else:
            built = (learn_atlas if unnamed else fit_atlas)(usable, features, report)
    atlas = replace(built.atlas, name=name, credit=credit)
    if unnamed and any(worm.pins for worm in usable):
        report("Naming the cells", 1.0)
        atlas = name_cells(atlas, [worm for worm in usable if worm.pins])
    return Built(atlas, (*findings, *built.findings))


def name_cells(atlas: Atlas, worms: Sequence[Nuclei]) -> Atlas:
    """Give each cell the name that the worms most often have there. The others keep their ids.

    Args:
        atlas: As a rule, one that was built with `unnamed`.
        worms: One or more worms of its kind, fully or partly named.

    Raises:
        InputError: No named worm fits the atlas.
    """
    spellings = {name_key(name): name for worm in worms for name in worm.pins.values()}
    places = {key: place for place, key in enumerate(spellings)}
    votes = np.zeros((len(atlas.cells), len(places)))
    for worm in worms:
        found = annotate(worm, atlas, settings=Settings(ignore_names=True))
        for row, name in worm.pins.items():
            if found.assignment[row] >= 0 and found.fit.score >= POOR_FIT:
                votes[found.assignment[row], places[name_key(name)]] += found.confidence[row]
    if not votes.any():
        labels = ", ".join(worm.label for worm in worms[:3]) or "no worms"
        raise InputError(f"{labels}: no named worm fits the atlas, so none can name its cells")
    names = list(spellings.values())
    pairs = zip(*linear_sum_assignment(votes, maximize=True), strict=True)
    given = {cell: names[place] for cell, place in pairs if votes[cell, place] > 0}
    used = set(map(name_key, given.values()))
    kept = [f"#{k + 1}" if name_key(cell) in used else cell for k, cell in enumerate(atlas.cells)]
    return replace(atlas, cells=tuple(given.get(k, cell) for k, cell in enumerate(kept)))


def _nuclei_only(worm: Nuclei) -> Nuclei:
    """The worm without the points that are marked as no nuclei."""
    if not worm.excluded:
        return worm
    rows = [row for row in range(len(worm)) if row not in worm.excluded]
    return replace(
        worm,
        points=worm.points[rows],
        names=tuple(worm.names[row] for row in rows),
        ids=tuple(worm.ids[row] for row in rows),
        columns={title: column[rows] for title, column in worm.columns.items()},
    )
