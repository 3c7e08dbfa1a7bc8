"""Straighten a bent worm along the centre line of its nuclei."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import BSpline
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.geometry import gaussian_kernel, inliers, principal_frame

SAMPLES = 400
SLENDER = 6.0
"""A centre line means little in a cloud whose length is under this many of its widths."""
FEWEST_TO_BEND = 40
STRAIGHT, BENT = 0.93, 0.6
"""Straightening thins a straight worm to no less than the first share, a bent one to the second."""
BEND_REACH = 1.5
"""Bends shorter than this many radii of the body are left to the atlas's modes."""
TWIST_REACH = 20.0
"""Each such length of the body, in spacings, allows its twist one more degree of freedom."""


def body_frames(points: Floats) -> list[Floats]:
    """The worm with its axis along x: as it lies, straightened, or both where that is in doubt."""
    return list(_body_frames(np.ascontiguousarray(points, dtype=float).tobytes()))


@lru_cache(maxsize=4)  # each decision in a review asks again
def _body_frames(coordinates: bytes) -> list[Floats]:
    points = np.frombuffer(coordinates).reshape(-1, 3)
    straight = principal_frame(points)
    core = np.unique(straight[inliers(straight)], axis=0)
    if len(core) < FEWEST_TO_BEND:
        return [straight]
    along = _geodesic_order(core)
    width = min(2 * _radius(core), float(np.ptp(along)) / 12)
    for _ in range(6):
        line = centre_line(core, along, reach=max(width, float(np.ptp(along)) / 30))
        body = unbend(core, line)
        along, width = body[:, 0], 2 * _radius(body)
    thinning = _radius(body) / _radius(core)
    if float(np.ptp(along)) < SLENDER * width or thinning > STRAIGHT:
        return [straight]
    body = unbend(straight, line) - body.mean(0)
    return [body] if thinning < BENT else [straight, body]


def straightened(
    points: Floats, rows: Ints, places: Floats, mirrored: bool, reach: float
) -> Floats:
    """All points with the bends and the twist undone, given the atlas's places for some rows.

    The points must be in about the atlas's unit.
    """
    along = places[:, 0]
    line = centre_line(points[rows], along, reach)
    # Where head and tail meet, neither end of the line may reach into the other's nuclei.
    spare = int(SAMPLES * reach / (np.ptp(along) + 2 * reach))
    body = unbend(points, line[spare : SAMPLES - spare])
    hand = -1 if mirrored else 1
    across = body[:, 1] + 1j * body[:, 2]
    stations = np.linspace(body[rows, 0].min(), body[rows, 0].max(), 40)
    near = gaussian_kernel(stations[:, None] / reach, body[rows, :1] / reach)
    turns = near @ ((places[:, 1] + 1j * hand * places[:, 2]) * across[rows].conj())
    degree = min(int(np.ptp(stations) / TWIST_REACH), 8)
    twist = Polynomial.fit(stations, np.unwrap(np.angle(turns)), degree, w=np.abs(turns) ** 0.5)
    across *= np.exp(1j * twist(body[:, 0].clip(stations[0], stations[-1])))
    return np.c_[body[:, 0], across.real, across.imag]


def centre_line(points: Floats, along: Floats, reach: float) -> Floats:
    """Samples of a robust smoothing spline, which follows bends longer than about `reach`."""
    low, high = along.min() - reach, along.max() + reach
    pieces = int(np.clip((high - low) / reach, 4, 80))
    knots = low + (high - low) / pieces * np.arange(-3, pieces + 4)
    design = BSpline.design_matrix(along, knots, 3).toarray()
    # Penalising changes of curvature, not curvature, keeps a bend from being cut short.
    roughness = np.diff(np.eye(design.shape[1]), 3, axis=0)
    penalty = 8 * roughness.T @ roughness + 1e-9 * np.eye(design.shape[1])
    weights = np.ones(len(points))
    for _ in range(3):
        weighted = design.T * weights
        coefficients = np.linalg.solve(weighted @ design + penalty, weighted @ points)
        squares = ((points - design @ coefficients) ** 2).sum(1)
        weights = 1 / (1 + (squares / (6 * np.median(squares) + 1e-12)) ** 2)
    return BSpline(knots, coefficients, 3)(np.linspace(low, high, SAMPLES))


def unbend(points: Floats, line: Floats) -> Floats:
    """Coordinates in a frame that travels along the line without twisting."""
    tangents = np.gradient(line, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True) + 1e-12
    normals = np.empty_like(tangents)
    normal = np.eye(3)[np.abs(tangents[0]).argmin()]
    for k, tangent in enumerate(tangents):
        normal = normal - (normal @ tangent) * tangent
        normals[k] = normal = normal / (np.sqrt(normal @ normal) + 1e-12)
    frames = np.stack([tangents, normals, np.cross(tangents, normals)], axis=1)
    arc = np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
    nearest = KDTree(line).query(points)[1]
    body = np.einsum("nab,nb->na", frames[nearest], points - line[nearest])
    body[:, 0] += arc[nearest]
    return body


def _radius(body: Floats) -> float:
    return float(np.sqrt((body[:, 1:] ** 2).sum(1).mean()))


def _geodesic_order(points: Floats) -> Floats:
    """A first guess at the place along the body, by walking from nucleus to nucleus."""
    tree = KDTree(points)
    for count in (8, 16, 32):
        distances, neighbours = tree.query(points, count)
        rows = np.repeat(np.arange(len(points)), count)
        links = distances.ravel() + 1e-9, (rows, neighbours.ravel())
        graph = coo_array(links, shape=(len(points),) * 2).tocsr()
        if connected_components(graph, directed=False)[0] == 1:
            one_end = dijkstra(graph, directed=False, indices=points[:, 0].argmin()).argmax()
            forward = dijkstra(graph, directed=False, indices=one_end)
            return (forward - dijkstra(graph, directed=False, indices=forward.argmax())) / 2
    return points[:, 0]
