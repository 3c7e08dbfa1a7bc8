"""Fit an atlas to named worms, and say which of them look wrong."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_gmfusion.errors import InputError, some
from napari_gmfusion.model.alignment import start, step
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.covariance import Learnt, fit_appearance, fit_shape
from napari_gmfusion.model.features import normalised_features, usable_features
from napari_gmfusion.model.field import Field, mahalanobis, student_cost
from napari_gmfusion.model.geometry import density
from napari_gmfusion.model.givens import gather_givens
from napari_gmfusion.model.pair_model import fit_edges
from napari_gmfusion.model.registration import FEWEST_NAMES, NamedWorm, Registration, register
from napari_gmfusion.model.search import ROUNDS
from napari_gmfusion.model.tissue import AFFINE_MODES
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.progress import Report

FEWEST_WORMS = 3
FEWEST_CELLS = 2 * FEWEST_NAMES
MOST_CELLS = 3000
LEAST_EVIDENCE = 1.5
"""Lest an atlas of poor worms take a random cloud for one of them."""
SWAP = 12.0
"""The gain in log likelihood from swapping two names at which they are reported."""
STRAY = 150.0
"""The squared Mahalanobis distance beyond which a name is reported."""
MANY_WORMS = 10
"""Among so many, a name that only one worm has is taken for a slip."""
WILD_RATIO = 4.0
WILD_DISTANCE = 2.0
"""A worm is left out if its names lie so many spacings off, and `WILD_RATIO` times the usual."""
JUDGED_WORMS = 16
"""So many are enough to tell the evidence that is typical."""


@dataclass(frozen=True, eq=False)
class Built:
    """What building an atlas gives.

    Attributes:
        atlas: The atlas, not yet saved.
        findings: What looked wrong among its worms, in a sentence each.
    """

    atlas: Atlas
    findings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Fitted:
    atlas: Atlas
    shape: Learnt
    appearance: Learnt | None

    def without(self, worm: int) -> Atlas:
        """An atlas that has not seen this worm, and so can judge it."""
        appearance = self.appearance.without(worm) if self.appearance else None
        return replace(self.atlas, shape=self.shape.without(worm), appearance=appearance)


def fit_atlas(
    worms: Sequence[Nuclei], features: Sequence[str], report: Report, keep: Sequence[str] = ()
) -> Built:
    """An atlas of these worms alone. The cells to `keep` are no slips, however few have them."""
    report("Aligning the worms", 0.0)
    cells, findings = common_cells(worms, keep)
    while True:
        places = {name_key(cell): place for place, cell in enumerate(cells)}
        named = [NamedWorm.of(worm.positions, cells_of(worm, places)) for worm in worms]
        frame = register(named, len(cells))
        reasons = unfit(frame)
        seen = np.isfinite(frame.values[[not reason for reason in reasons], :, 0])
        if not any(reasons) and seen.any(0).all():
            break
        findings += [f"{w.label}: left out: {r}" for w, r in zip(worms, reasons, strict=True) if r]
        kept = [k for k, reason in enumerate(reasons) if not reason]
        if len(kept) < FEWEST_WORMS:
            raise InputError(
                f"an atlas needs {FEWEST_WORMS} worms whose names agree; {findings[-1]}"
            )
        worms = [worms[k] for k in kept]
        cells = tuple(cell for cell, there in zip(cells, seen.sum(0), strict=True) if there)

    report("Fitting the cells", 0.15)
    fitted = fit_cells(worms, named, frame, cells, features)
    report("Checking the worms", 0.8)
    atlas = replace(fitted.atlas, typical_evidence=typical_evidence(worms, frame, fitted))
    return Built(atlas, (*findings, *oddities(worms, frame, fitted)))


def typical_evidence(
    worms: Sequence[Nuclei], frame: Registration, fitted: Fitted
) -> tuple[float, float]:
    """How well the worms fit atlases that have not seen them, without and with features."""
    evidence = []
    for k in np.unique(np.linspace(0, len(worms) - 1, JUDGED_WORMS).astype(int)):
        both = replace(worms[k], columns={}), worms[k]
        evidence.append([_evidence(fitted.without(k), worm, frame.aligned(k)) for worm in both])
    plain, featured = np.maximum(np.median(evidence, axis=0), LEAST_EVIDENCE).tolist()
    return plain, featured


def fit_cells(
    worms: Sequence[Nuclei],
    named: Sequence[NamedWorm],
    frame: Registration,
    cells: tuple[str, ...],
    features: Sequence[str],
) -> Fitted:
    """The statistics of the cells in worms that are already registered."""
    shape = fit_shape(frame.values)
    edges, edge_covariance = fit_edges(frame.values, shape)
    titles = common_features(worms, features)
    looks = looks_of(worms, named, titles, len(cells))
    titles = titles if np.isfinite(looks).any() else ()
    appearance = fit_appearance(looks, shape.field.means) if titles else None
    atlas = Atlas(
        cells=cells,
        shape=shape.field,
        unit=frame.unit,
        presence=(np.isfinite(frame.values[..., 0]).sum(0) + 0.5) / (len(worms) + 1),
        worms=len(worms),
        edges=edges,
        edge_covariance=edge_covariance,
        features=titles,
        appearance=appearance.field if appearance else None,
    )
    return Fitted(atlas, shape, appearance)


def common_cells(
    worms: Sequence[Nuclei], keep: Sequence[str] = (), earlier_worms: int = 0
) -> tuple[tuple[str, ...], list[str]]:
    """The cells to `keep`, then other names as most often spelt, less any likely slips."""
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    findings = []
    for worm in worms:
        counts = Counter(map(name_key, worm.pins.values()))
        for name in worm.pins.values():
            if counts[name_key(name)] == 1:
                spellings[name_key(name)][name.strip()] += 1
        twice = sorted(name for name, count in counts.items() if count > 1)
        if twice:
            findings.append(f"{worm.label}: left out, as given twice: {', '.join(twice)}")
    for cell in keep:
        spellings.pop(name_key(cell), None)
    fewest = 2 if len(worms) + earlier_worms >= MANY_WORMS else 1
    rare = sorted(name for counts in spellings.values() if counts.total() == 1 for name in counts)
    if rare:
        fate = "left out" if fewest > 1 else "kept"
        findings.append(f"in one worm only, so rare or misspelt ({fate}): {some(rare, 12)}")
    others = [c.most_common(1)[0][0] for _, c in sorted(spellings.items()) if c.total() >= fewest]
    cells = [*keep, *others]
    if len(cells) < FEWEST_CELLS:
        raise InputError(
            f"{worms[0].label} and the other worms have {len(cells)} names in all, and an atlas "
            f"needs {FEWEST_CELLS}; --unnamed learns one without names"
        )
    if len(cells) > MOST_CELLS:
        raise InputError(f"the worms have {len(cells)} names; an atlas holds at most {MOST_CELLS}")
    return tuple(cells), findings


def cells_of(worm: Nuclei, places: dict[str, int]) -> np.ndarray:
    cells = np.full(len(worm), -1)
    for row, name in worm.pins.items():
        cells[row] = places.get(name_key(name), -1)
    cells[np.bincount(cells + 1)[cells + 1] > 1] = -1
    return cells


def unfit(frame: Registration, known: Field | None = None) -> list[str]:
    """For each worm why it would spoil the atlas, or empty text.

    The worms are judged by each other, or by a shape that is `known` for their first cells.
    """
    reasons = [f"it shares fewer than {FEWEST_NAMES} names with the others"] * len(frame.values)
    placed = np.flatnonzero(frame.placed)
    if known:
        values, means = frame.values[placed, : len(known.means)], known.means
    else:
        values = frame.values[placed][:, np.isfinite(frame.values[..., 0]).any(0)]
        means = np.nanmedian(values, axis=0)
    errors = spreads = np.nanmedian(np.linalg.norm(values - means, axis=2), axis=1)
    if known:
        moving = (known.modes[..., AFFINE_MODES:] ** 2).sum(axis=(1, 2))
        spreads = np.sqrt(moving + np.trace(known.noise, axis1=1, axis2=2))
    for k, error in zip(placed, errors, strict=True):
        wild = error > max(WILD_RATIO * np.median(spreads), WILD_DISTANCE)
        reasons[k] = "most of its names lie far from where the others have them" if wild else ""
    return reasons


def common_features(worms: Sequence[Nuclei], wanted: Sequence[str]) -> tuple[str, ...]:
    """Those that most worms have, and enough to learn from."""
    counts = Counter(title for worm in worms for title in usable_features(worm, wanted))
    fewest = max(len(worms) // 2 + 1, FEWEST_WORMS)
    return tuple(title for title in wanted if counts[title] >= fewest)


def looks_of(
    worms: Sequence[Nuclei], named: Sequence[NamedWorm], titles: tuple[str, ...], cells: int
) -> Floats:
    """The features by worm and cell; NaN throughout a worm that lacks one."""
    values = np.full((len(worms), cells, len(titles)), np.nan)
    for k, (worm, rows) in enumerate(zip(worms, named, strict=True)):
        if usable_features(worm, titles) == titles:
            values[k, rows.cells[rows.cells >= 0]] = normalised_features(worm, titles)[
                rows.cells >= 0
            ]
    return values


def oddities(worms: Sequence[Nuclei], frame: Registration, fitted: Fitted) -> Iterator[str]:
    cells = fitted.atlas.cells
    for k, (worm, values) in enumerate(zip(worms, frame.values, strict=True)):
        if frame.mirrored[k]:
            yield f"{worm.label}: a mirror image of the other worms; it was mirrored back"
        field = fitted.shape.without(k)
        prediction = field.predict_robustly(values)
        precision = np.linalg.inv(field.noise + prediction.doubt)
        # Row: where a cell belongs. Column: the nucleus that bears a cell's name.
        distances = mahalanobis(values - prediction.means[:, None], precision[:, None])
        own = np.nan_to_num(distances.diagonal())
        costs = student_cost(distances, 3)
        gains = costs.diagonal()[:, None] - costs
        swaps = np.argwhere(np.triu(gains + gains.T > SWAP))
        if pairs := [f"{cells[one]} and {cells[other]}" for one, other in swaps]:
            yield f"{worm.label}: look swapped: {'; '.join(pairs)}"
        if strays := [cells[c] for c in np.argsort(-own) if own[c] > STRAY and c not in swaps]:
            yield f"{worm.label}: far from where the other worms have them: {', '.join(strays)}"


def _evidence(atlas: Atlas, worm: Nuclei, aligned: Floats) -> float:
    """How well a worm fits, names aside."""
    givens = gather_givens(atlas, worm)
    state = start(givens, aligned, density(aligned), np.eye(3))
    for current in ROUNDS[1:]:
        for level in current.levels:
            state = step(givens, state, level)
    return state.evidence
