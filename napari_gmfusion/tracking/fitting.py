"""Fit the atlas of one animal to frames that have been matched with an earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from napari_gmfusion.model.arrays import Flags, Floats, Ints
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.covariance import FOLDS, WILD, fit_noise, leading_modes
from napari_gmfusion.model.features import normalised_features, usable_features
from napari_gmfusion.model.field import Field, mahalanobis
from napari_gmfusion.model.fitting import MOST_CELLS
from napari_gmfusion.model.geometry import carry, gaussian_kernel
from napari_gmfusion.model.pair_model import general_edges
from napari_gmfusion.model.tissue import affine_modes, appearance_field
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline.unnamed import recurring
from napari_gmfusion.tracking.motion import general_motion
from napari_gmfusion.tracking.posing import Pose

FIRST_NOISE = 0.2
FIRST_MODES = 48
FIRST_PRESENCE = 0.85
"""What a single frame is taken to tell. Lengths are in spacings between nuclei."""
USUAL_NOISE = np.diag([0.15, 0.12, 0.12]) ** 2
FINEST = 0.03
"""No nucleus is taken to be placed more exactly, however still the animal lies."""
PRIOR_FRAMES = 10
"""The general model of motion counts for as much as this many frames."""
REACH = (6.0, 4.0, 4.0)
FAR = 0.5
"""This much is kept of the correlations between cells that are farther apart than `REACH`."""
ASTRAY = 0.25
"""A frame with less than this share of the usual evidence is never learnt from."""
LIKELY = 0.3
"""A match of this probability is learnt from."""
SAME_PLACE = 0.55
"""Nuclei that are left over within this distance, in different frames, may be a new cell."""
TRIAL = 0.6
"""It is tried with this share of the sightings that it will need in order to stay."""
TWIN_DISTANCE = 0.8
TWIN_OVERLAP = 0.35
"""Two cells so close, of which the rarer is so seldom seen with the other, are one."""


@dataclass(frozen=True)
class Round:
    frames: int
    modes: int
    kept: float
    """The share of the frames, those that fit best, that is learnt from."""
    rare: float
    """A cell that a smaller share of them has is dropped."""


class Fitted(NamedTuple):
    atlas: Atlas
    unseen: list[Atlas]
    """For each frame an atlas that has not seen it."""
    expected: Floats
    """Where the cells are expected in each frame."""


@dataclass(eq=False)
class _Matches:
    """Arrays of frames by cells."""

    rows: Ints
    """The nucleus, or -1."""
    expected: Floats
    """The place that the other cells predict."""
    doubt: Floats

    def keep(self, cells: Ints) -> None:
        self.rows, self.expected = self.rows[:, cells], self.expected[:, cells]
        self.doubt = self.doubt[:, cells]

    def values(self, by_frame: Sequence[Floats]) -> Floats:
        """Each cell's value among those of a frame's nuclei, or NaN."""
        pairs = zip(by_frame, self.rows, strict=True)
        return np.array([np.where(rows[:, None] >= 0, own[rows], np.nan) for own, rows in pairs])


def first_atlas(body: Floats, unit: float) -> Atlas:
    """One frame as a template, which bends as any animal does."""
    means = body / unit
    noise = np.tile(FIRST_NOISE**2 * np.eye(3), (len(means), 1, 1))
    general = general_motion(means).reshape(means.size, -1)
    modes = leading_modes(general @ general.T, FIRST_MODES).reshape(*means.shape, -1)
    return own_atlas(_field(means, modes, noise), unit, np.full(len(means), FIRST_PRESENCE))


def fit_round(
    atlas: Atlas,
    frames: Sequence[Nuclei],
    poses: Sequence[Pose],
    current: Round,
    features: Sequence[str],
    *,
    seed: int,
    grow: bool,
) -> Fitted:
    """The next atlas. If it may `grow`, it gains the cells that the last one lacked."""
    evidence = np.array([pose.evidence for pose in poses])
    # A few frames are all needed.
    good = evidence >= np.sort(evidence)[::-1][: max(round(current.kept * len(poses)), 8)][-1]
    good &= evidence >= min(ASTRAY * np.median(evidence), np.median(evidence))
    aligned = [pose.state.aligned for pose in poses]
    matches = _Matches(
        np.where(good[:, None], [likeliest(pose) for pose in poses], -1),
        np.array([pose.state.shape.means for pose in poses]),
        np.array([pose.state.shape.doubt for pose in poses]),
    )
    fewest = max(current.rare * good.sum(), min(2, good.sum() - 1), 1)
    if grow:
        _join_twins(matches, atlas.means, aligned)
    stays = (matches.rows >= 0).sum(0) >= fewest
    if grow:
        born = _add_cells(matches, atlas.means, aligned, good, max(TRIAL * fewest, 2))
        stays = np.r_[stays, np.ones(born, bool)]
    along = np.argsort(matches.expected[:, :, 0].mean(0), kind="stable")
    matches.keep(along[stays[along]])

    offsets = matches.values(aligned) - matches.expected
    bias = np.nanmean(offsets, axis=0)
    expected, offsets = matches.expected + bias, offsets - bias
    prior = np.tile(USUAL_NOISE, (len(bias), 1, 1))
    noise = fit_noise(offsets[good], matches.doubt[good], prior) + FINEST**2 * np.eye(3)
    offsets = np.nan_to_num(offsets)
    excess = np.maximum(mahalanobis(offsets, np.linalg.inv(noise + matches.doubt)) / WILD, 1)
    filled = expected + offsets / excess[..., None]

    # New folds in each round, lest a group of frames keep confirming another's mistake.
    fold = np.random.default_rng(seed).permutation(len(poses)) % FOLDS
    subsets = [good, *(good & (fold != k) for k in range(FOLDS))]
    whole, *folds = _shapes(filled, [s if s.any() else good for s in subsets], noise, current.modes)
    presence = ((matches.rows >= 0).sum(0) + 0.5) / (good.sum() + 1)
    atlas = _with_looks(own_atlas(whole, atlas.unit, presence), frames, matches, features)
    unseen = [replace(atlas, shape=shape) for shape in folds]
    return Fitted(atlas, [unseen[k] for k in fold], expected)


def own_atlas(shape: Field, unit: float, presence: Floats, **rest: Any) -> Atlas:
    """An atlas whose cells are called after their tracks."""
    edges, covariance = general_edges(shape)
    return Atlas(
        name="the recording",
        cells=tuple(f"#{track}" for track in range(1, len(presence) + 1)),
        shape=shape,
        unit=unit,
        presence=presence,
        edges=edges,
        edge_covariance=covariance,
        **rest,
    )


def _field(means: Floats, modes: Floats, noise: Floats) -> Field:
    every = np.concatenate([affine_modes(means, 1.0, 0.5), modes], axis=2, dtype=np.float32)
    return Field(means, every, noise)


def likeliest(pose: Pose) -> Ints:
    """For each cell its nucleus, or -1."""
    table = np.zeros((len(pose.found.presence), len(pose.state.aligned)))
    table[pose.found.pairs] = pose.probability
    cells, nuclei = linear_sum_assignment(table, maximize=True)
    likely = table[cells, nuclei] > np.minimum(LIKELY, 1 - table.sum(0)[nuclei])
    rows = np.full(len(table), -1)
    rows[cells[likely]] = nuclei[likely]
    return rows


def _join_twins(matches: _Matches, means: Floats, aligned: Sequence[Floats]) -> None:
    """Where two cells take turns at one nucleus, give it to the commoner."""
    rows, seen = matches.rows, matches.rows >= 0
    counts, together = seen.sum(0), seen.T.astype(float) @ seen
    offsets = np.nansum(matches.values(aligned) - matches.expected, axis=0)
    places, joined = means + offsets / np.maximum(counts, 1)[:, None], set[int]()
    for pair in sorted(KDTree(places).query_pairs(TWIN_DISTANCE), key=lambda p: (together[p], p)):
        rarer, commoner = sorted(pair, key=lambda cell: counts[cell])
        if together[pair] < TWIN_OVERLAP * counts[rarer] and joined.isdisjoint(pair):
            rows[:, commoner] = np.where(seen[:, commoner], rows[:, commoner], rows[:, rarer])
            rows[:, rarer] = -1
            joined.update(pair)


def _add_cells(
    matches: _Matches, means: Floats, aligned: Sequence[Floats], good: Flags, fewest: float
) -> int:
    """Make a cell of each place where many frames have a nucleus left over, and count them."""
    spare = {
        k: rows
        for k in np.flatnonzero(good).tolist()
        if len(rows := np.setdiff1d(np.arange(len(aligned[k])), matches.rows[k]))
    }
    if not spare:
        return 0
    frames = np.repeat(list(spare), [len(rows) for rows in spare.values()])
    nuclei = np.concatenate(list(spare.values()))
    at_rest = np.concatenate(
        [carry(aligned[k][rows], matches.expected[k], means) for k, rows in spare.items()]
    )
    groups = list(recurring(at_rest, frames, SAME_PLACE, fewest))[: MOST_CELLS - len(means)]
    if not groups:
        return 0
    places = np.array([at_rest[group].mean(0) for group in groups])
    rows = np.full((len(good), len(groups)), -1)
    for cell, group in enumerate(groups):
        rows[frames[group], cell] = nuclei[group]
    expected = [carry(places, means, bent) for bent in matches.expected]
    doubt = matches.doubt[:, KDTree(means).query(places)[1]]
    matches.rows = np.c_[matches.rows, rows]
    matches.expected = np.concatenate([matches.expected, expected], axis=1)
    matches.doubt = np.concatenate([matches.doubt, doubt], axis=1)
    return len(groups)


def _shapes(filled: Floats, subsets: Sequence[Flags], noise: Floats, count: int) -> list[Field]:
    """For each subset of the frames, the strongest modes of its motion and the general one."""
    cells, centre = len(noise), filled[subsets[0]].mean(0)
    deviation = np.sqrt(np.diagonal(noise, axis1=1, axis2=2)).astype(np.float32)
    general = (general_motion(centre) / deviation[:, :, None]).reshape(3 * cells, -1)
    prior = PRIOR_FRAMES * (general @ general.T)
    taper = FAR + (1 - FAR) * gaussian_kernel(centre / REACH, centre / REACH)
    shapes = []
    for subset in subsets:
        means = filled[subset].mean(0)
        white = ((filled[subset] - means) / deviation).reshape(-1, 3 * cells).astype(np.float32)
        covariance = white.T @ white
        covariance.reshape(cells, 3, cells, 3)[:] *= taper[:, None, :, None]
        modes = leading_modes((covariance + prior) / (len(white) + PRIOR_FRAMES), count)
        shapes.append(_field(means, modes.reshape(cells, 3, -1) * deviation[:, :, None], noise))
    return shapes


def _with_looks(
    atlas: Atlas, frames: Sequence[Nuclei], matches: _Matches, wanted: Sequence[str]
) -> Atlas:
    """The atlas with each cell's usual value of those features that nearly all frames have."""
    usable = [usable_features(frame, wanted) for frame in frames]
    titles = max(usable, key=usable.count)
    if not titles:
        return atlas
    blank = [np.full((len(frame), len(titles)), np.nan) for frame in frames]
    looks = matches.values(
        [
            normalised_features(frame, titles) if own == titles else none
            for frame, own, none in zip(frames, usable, blank, strict=True)
        ]
    )
    seen = np.isfinite(looks).sum(0)
    field = appearance_field(np.nansum(looks, axis=0) / np.maximum(seen, 1), atlas.means)
    # The means have seen these frames; another will be farther from them.
    offsets = (looks - field.means) * np.sqrt((seen + 1) / np.maximum(seen - 1, 1))
    noise = fit_noise(offsets, np.zeros((len(frames), *field.noise.shape)), field.noise)
    return replace(atlas, features=titles, appearance=replace(field, noise=noise))
