"""Add named worms to an atlas. It keeps its cells, and counts for the worms it was fitted to."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from napari_gmfusion.errors import InputError
from napari_gmfusion.model import fitting
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.covariance import Earlier, Learnt, fit_appearance, fit_shape
from napari_gmfusion.model.field import Field, mahalanobis
from napari_gmfusion.model.fitting import FEWEST_WORMS, Built, Fitted
from napari_gmfusion.model.pair_model import fit_edges
from napari_gmfusion.model.registration import NamedWorm, Registration, register_to
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.progress import Report

NEAR = 30.0
"""The squared Mahalanobis distance from a cell's place within which a nucleus could be it."""
NEIGHBOURS = 4
"""A new cell moves with so many old ones."""
NEW_NOISE = 2.0
"""At first it scatters by this many times their variance."""
WHOLE = 0.7
"""A worm with a smaller share of the usual nuclei is a part, and says nothing of which are rare."""
PLACEHOLDER = re.compile(r"cell\d{4}|#.+")
"""What a cell that has no name is called, in a learnt atlas and in a template."""


def refit_atlas(
    old: Atlas, worms: Sequence[Nuclei], features: Sequence[str], report: Report
) -> Built:
    """About the atlas that the old one's worms and these would give together."""
    report("Aligning the worms", 0.0)
    worms, findings = _fitting_worms(old, worms)
    old, worms, renamings = _renamed(old, worms)
    findings += renamings
    if old.template is not None:
        return _from_template(old, old.template, worms, features, report, findings)
    cells, slips = fitting.common_cells(worms, old.cells, old.worms)
    named, frame = _registered(old, worms, cells)
    new = frame.values[:, len(old.cells) :]
    places = np.nanmedian(new, axis=0)
    beside = KDTree(old.means).query(places, NEIGHBOURS)[1]
    if len(places):
        findings.append(f"new to the atlas: {', '.join(cells[len(old.cells) :])}")

    report("Fitting the cells", 0.15)
    shape = fit_shape(frame.values, _earlier(old, _extended(old.shape, places, beside)))
    titles, appearance = _appearance(old, worms, named, features, shape.field.means, beside)
    edges, edge_covariance = _edges(old, frame, shape)
    atlas = replace(
        old,
        cells=cells,
        shape=shape.field,
        presence=_presence(old, named, frame, shape),
        worms=old.worms + len(worms),
        edges=edges,
        edge_covariance=edge_covariance,
        features=titles,
        appearance=appearance.field if appearance else None,
    )
    report("Checking the worms", 0.8)
    fitted = Fitted(atlas, shape, appearance)
    before, now = old.typical_evidence, fitting.typical_evidence(worms, frame, fitted)
    plain, featured = np.average([before, now], 0, [old.worms, len(worms)]).tolist()
    if titles != old.features:
        featured = plain + now[1] - now[0]
    atlas = replace(atlas, typical_evidence=(plain, max(featured, fitting.LEAST_EVIDENCE)))
    return Built(atlas, (*findings, *slips, *fitting.oddities(worms, frame, fitted)))


def _registered(
    old: Atlas, worms: Sequence[Nuclei], cells: Sequence[str]
) -> tuple[list[NamedWorm], Registration]:
    """The worms in the old atlas's frame. Its cells are the first of `cells`."""
    places = {name_key(cell): place for place, cell in enumerate(cells)}
    named = [NamedWorm.of(w.positions, fitting.cells_of(w, places)) for w in worms]
    means = np.r_[old.means, np.full((len(cells) - len(old.cells), 3), np.nan)]
    return named, register_to(named, means, old.unit)


def _fitting_worms(old: Atlas, worms: Sequence[Nuclei]) -> tuple[list[Nuclei], list[str]]:
    reasons = fitting.unfit(_registered(old, worms, old.cells)[1], old.shape)
    findings = [f"{w.label}: left out: {r}" for w, r in zip(worms, reasons, strict=True) if r]
    if all(reasons):
        raise InputError(f"no worm's names agree with the atlas {old.name}; {findings[0]}")
    return [worm for worm, reason in zip(worms, reasons, strict=True) if not reason], findings


def _distances(field: Field, worm: NamedWorm, frame: Registration, k: int) -> Floats:
    """Cells by nuclei: how far each unnamed nucleus lies from each cell that the worm lacks."""
    prediction = field.predict_robustly(frame.values[k])
    points = frame.aligned(k)
    lacked, spare = np.isnan(frame.values[k, :, 0]), worm.cells < 0
    precision = np.linalg.inv(field.noise + prediction.doubt)[lacked, None]
    distances = np.full((len(lacked), len(spare)), np.inf)
    offsets = points[spare] - prediction.means[lacked, None]
    distances[np.ix_(lacked, spare)] = mahalanobis(offsets, precision)
    return distances


def _renamed(old: Atlas, worms: list[Nuclei]) -> tuple[Atlas, list[Nuclei], list[str]]:
    """Give a cell that has no name the new one that the worms mostly have in its place."""
    named, frame = _registered(old, worms, old.cells)
    uses: Counter[str] = Counter()
    votes: Counter[tuple[str, int]] = Counter()
    spellings = {}
    for k, worm in enumerate(worms):
        distances = _distances(old.shape, named[k], frame, k)
        for row, name in worm.pins.items():
            if (key := name_key(name)) not in old.places:
                uses[key] += 1
                spellings[key] = name.strip()
                if distances[:, row].min() < NEAR:
                    votes[key, int(distances[:, row].argmin())] += 1
    names: dict[str, str] = {}
    findings = []
    for (key, place), count in votes.most_common():
        cell, name = old.cells[place], spellings[key]
        if count <= uses[key] / 2 or name_key(cell) in names:
            continue
        if PLACEHOLDER.fullmatch(cell):
            names[name_key(cell)] = name
            findings.append(f"{cell} is now called {name}")
        else:
            findings.append(f"{name} lies where the atlas has {cell}, which it keeps")

    def renamed(before: Sequence[str]) -> tuple[str, ...]:
        return tuple(names.get(name_key(name), name) for name in before)

    worms = [replace(worm, names=renamed(worm.names)) for worm in worms]
    return replace(old, cells=renamed(old.cells)), worms, findings


def _from_template(
    old: Atlas,
    template: Nuclei,
    worms: list[Nuclei],
    features: Sequence[str],
    report: Report,
    findings: list[str],
) -> Built:
    """A template's atlas holds nothing but its worm, which can simply join the others."""
    if len(worms) + 1 < FEWEST_WORMS:
        raise InputError(
            f"an atlas needs {FEWEST_WORMS} worms, and got the template and {worms[0].label}"
        )
    names = tuple("" if row in template.excluded else cell for row, cell in enumerate(old.cells))
    columns = {title: column for title, column in template.columns.items() if title != "status"}
    first = replace(template, names=names, columns=columns)
    built = fitting.fit_atlas([first, *worms], features, report, keep=list(filter(None, names)))
    return Built(built.atlas, (*findings, *built.findings))


def _extended(field: Field, means: Floats, beside: Ints) -> Field:
    """The field with new cells, each like the old ones `beside` it."""
    modes, noise = field.modes[beside].mean(1), NEW_NOISE * field.noise[beside].mean(1)
    return Field(np.r_[field.means, means], np.r_[field.modes, modes], np.r_[field.noise, noise])


def _seen(old: Atlas, cells: int) -> Floats:
    """How many of the old atlas's worms had each cell."""
    seen = np.maximum(old.presence * (old.worms + 1) - 0.5, 0)
    return np.pad(seen, (0, cells - len(seen)))


def _earlier(old: Atlas, field: Field) -> Earlier:
    return Earlier(field, old.worms, _seen(old, len(field.means)))


def _appearance(
    old: Atlas,
    worms: Sequence[Nuclei],
    named: Sequence[NamedWorm],
    wanted: Sequence[str],
    positions: Floats,
    beside: Ints,
) -> tuple[tuple[str, ...], Learnt | None]:
    """The old features with the new worms added. Any other is learnt from these worms alone."""
    learnable = fitting.common_features(worms, wanted)
    kept = tuple(title for title in old.features if title in wanted)
    if others := sorted(set(wanted) - {*learnable, *kept}):
        raise InputError(
            f"to learn '{others[0]}', most worms must have it, and at least {FEWEST_WORMS}"
        )
    titles = kept if set(wanted) == set(kept) else tuple(wanted)
    if not titles:
        return (), None
    looks = fitting.looks_of(worms, named, titles, len(positions))
    seen = np.isfinite(looks[..., 0])
    if old.appearance and titles == kept:
        field = old.appearance.marginal(np.array([old.features.index(title) for title in kept]))
        means = np.nansum(looks, axis=0) / np.maximum(seen.sum(0), 1)[:, None]
        field = _extended(field, means[len(old.cells) :], beside)
        if not seen.any():
            return titles, Learnt(field, [field])
        return titles, fit_appearance(looks, positions, _earlier(old, field))
    if not seen.any():
        raise InputError(f"no worm has all of the features {', '.join(titles)}")
    learnt = fit_appearance(looks, positions)
    # Features are standard scores, so a cell that no worm shows may look like any nucleus.
    noise = np.where(seen.sum(0)[:, None, None] > 0, learnt.field.noise, np.eye(len(titles)))
    return titles, replace(learnt, field=replace(learnt.field, noise=noise))


def _edges(old: Atlas, frame: Registration, shape: Learnt) -> tuple[Ints, Floats]:
    """The old pairs, moved towards what the worms show, and those of the new cells."""
    cells, (edges, covariance) = frame.values.shape[1], fit_edges(frame.values, shape)
    _, ours, theirs = np.intersect1d(
        old.edges @ [cells, 1], edges @ [cells, 1], return_indices=True
    )
    seen = np.isfinite(frame.values[:, edges[theirs], 0]).all(2).sum(0)
    share = seen / np.maximum(seen + _seen(old, cells)[edges[theirs]].min(1), 1)
    blended = old.edge_covariance.copy()
    blended[ours] += share[:, None, None] * (covariance[theirs] - blended[ours])
    new = edges[:, 1] >= len(old.cells)
    edges, covariance = np.r_[old.edges, edges[new]], np.r_[blended, covariance[new]]
    order = np.argsort(edges @ [cells, 1])
    return edges[order], covariance[order]


def _presence(old: Atlas, named: Sequence[NamedWorm], frame: Registration, shape: Learnt) -> Floats:
    """A cell is missing from a worm only if no unnamed nucleus could be it."""
    seen = np.isfinite(frame.values[..., 0])
    nearest = [_distances(shape.without(k), w, frame, k).min(1) for k, w in enumerate(named)]
    told = seen | (np.array(nearest) >= NEAR)
    told[[len(worm.cells) < WHOLE * old.presence.sum() for worm in named], : len(old.cells)] = False
    tried = told.sum(0)
    tried[: len(old.cells)] += old.worms
    return (_seen(old, len(tried)) + (seen & told).sum(0) + 0.5) / (tried + 1)
