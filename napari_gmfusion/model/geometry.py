"""Plain geometry of point clouds."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from napari_gmfusion.model.arrays import Flags, Floats, Ints

STRAY_ROOM = 5.0
"""A point is a stray if its neighbours are this many times farther off than is usual."""
FEWEST_FOR_STRAYS = 30


def inliers(points: Floats) -> Flags:
    """All but stray points, such as debris beside the worm, which would skew its axes."""
    if len(points) < FEWEST_FOR_STRAYS:
        return np.ones(len(points), dtype=bool)
    room = neighbour_distances(points, 4)[:, -1]
    return room <= STRAY_ROOM * np.median(room[room > 0]) if room.any() else room == 0


def principal_frame(points: Floats, rows: Ints | None = None) -> Floats:
    """The points centred and turned, never mirrored, so that x is the longest axis of the rows."""
    core = points if rows is None else points[rows]
    core = core[inliers(core)]
    centre = core.mean(0)
    axes = np.linalg.eigh(np.cov(core.T))[1][:, ::-1]
    # Signs taken from the cloud itself give one frame, however the worm lay.
    axes = axes * np.where((((core - centre) @ axes) ** 3).sum(0) < 0, -1, 1)
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    return (points - centre) @ axes


def elongation(points: Floats) -> float:
    """A cloud's length over its width."""
    length, width, _ = np.linalg.svd(points - points.mean(0), compute_uv=False)
    return float(length / (width + 1e-300))


def neighbour_distances(points: Floats, count: int) -> Floats:
    count = min(count, len(points) - 1)
    return KDTree(points).query(points, list(range(2, count + 2)))[0]


def spacing(points: Floats) -> float:
    """The median distance between nearest neighbours: the model's unit of length."""
    return float(np.median(neighbour_distances(np.unique(points, axis=0), 1)))


def density(points: Floats) -> Floats:
    """A smooth estimate of the points per unit of volume around each point."""
    count = min(24, 4 + len(points) // 5)
    distances, squeeze = neighbour_distances(points, count), 1.0
    # In a thin, sparse cloud along x a round kernel would lie mostly outside.
    width = 2.5 * np.sqrt(points[:, 1:].var(0).sum())
    if 0 < width < np.median(distances[:, -1]):
        squeeze = np.median(distances[:, -1]) / width
        distances = neighbour_distances(np.c_[points[:, 0] / squeeze, points[:, 1:]], count)
    variance = np.maximum(distances[:, -1], 1e-3 * distances.max() + 1e-9) ** 2 / 5
    near = np.exp(-(distances**2) / (2 * variance[:, None])).sum(1)
    return near / squeeze / (2 * np.pi * variance) ** (points.shape[1] / 2)


def fit_affine(source: Floats, target: Floats, weights: Floats | None = None) -> Floats:
    """The least-squares map from source to target, with its shift as the last row."""
    shares = np.full(len(source), 1 / len(source)) if weights is None else weights / weights.sum()
    centre, middle = shares @ source, shares @ target
    centred = source - centre
    weighted = centred.T * shares
    linear = _solve(weighted @ centred, weighted @ (target - middle))
    return np.vstack([linear, middle - centre @ linear])


def _solve(matrix: Floats, right: Floats) -> Floats:
    """By elimination, which is ten times quicker, unless the matrix is as good as singular."""
    size = np.abs(matrix).max()
    if size and abs(np.linalg.det(matrix / size)) > 1e-12:
        return np.linalg.solve(matrix, right)
    return np.linalg.pinv(matrix) @ right


def transform(points: Floats, affine: Floats) -> Floats:
    return points @ affine[:-1] + affine[-1]


def carry(points: Floats, source: Floats, target: Floats) -> Floats:
    """Move points as the nearby `source` points move to their `target`, by a local affine map."""
    near = KDTree(source).query(points, min(24, len(source)))[1]
    design = np.concatenate([source[near] - points[:, None], np.ones((*near.shape, 1))], axis=2)
    # Where the neighbours lie in a row, the map of the whole cloud fills in.
    overall = fit_affine(source, target)
    rest = (target - transform(source, overall))[near]
    gram = design.mT @ design
    gram[:, :3, :3] += 1e-4 * np.trace(gram[:, :3, :3], axis1=1, axis2=2)[:, None, None] * np.eye(3)
    gram[:, :3, :3] += 1e-12 * source.var(0).sum() * np.eye(3)
    return transform(points, overall) + np.linalg.solve(gram, design.mT @ rest)[:, 3]


def stretch(source: Floats, target: Floats) -> Floats:
    """What a map that may also bend and twist does to lengths, in the frame of its target."""
    centres = target[:: len(target) // 32 + 1]
    near = KDTree(target).query(centres, min(24, len(target)))[1]
    before, after = (p[near] - p[near].mean(1, keepdims=True) for p in (source, target))
    back = np.linalg.pinv(after) @ before
    values, vectors = np.linalg.eigh(np.median(back @ back.mT, axis=0))
    return vectors / np.sqrt(np.maximum(values, 1e-6 * values.max() + 1e-200)) @ vectors.T


def inverse(affine: Floats) -> Floats:
    linear = _solve(affine[:-1], np.eye(affine.shape[1]))
    return np.vstack([linear, -affine[-1] @ linear])


def roll(degrees: float) -> Floats:
    """The rotation about the x axis."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])


def gaussian_kernel(left: Floats, right: Floats) -> Floats:
    return np.exp(-cdist(left, right, "sqeuclidean") / 2)


def spread_sample(points: Floats, gap: float, most: int) -> tuple[Ints, float]:
    """Rows that leave no point farther than `gap` from one of them, and the gap that is left."""
    rows = [int(points[:, 0].argmin())]
    distance = np.full(len(points), np.inf)
    while True:
        distance = np.minimum(distance, ((points - points[rows[-1]]) ** 2).sum(1))
        if len(rows) == most or distance.max() <= gap**2:
            return np.array(rows), float(np.sqrt(distance.max()))
        rows.append(int(distance.argmax()))


def twist(before: Floats, after: Floats, stretches: int = 8) -> float:
    """The degrees by which the stretches of a body along x were turned against each other."""
    turns = []
    for rows in np.array_split(np.argsort(before[:, 0]), stretches):
        old, new = (points[rows, 1] + 1j * points[rows, 2] for points in (before, after))
        turns.append(np.angle(np.vdot(old - old.mean(), new - new.mean())))
    return float(np.degrees(np.ptp(np.unwrap(turns))))
