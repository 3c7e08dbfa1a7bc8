"""Simulated changes to real worms. The larvae come straightened, along x, with the head last."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from napari_gmfusion import Nuclei

Rng = np.random.Generator
ALONG = np.linspace(0, 1, 2000)
"""The places from tail to head at which a curve's heading is given."""
FALSE_SCATTER = (30, 10, 8)
"""How far from a real nucleus a false one lies, in voxels: about a body's radius."""


def take(worm: Nuclei, rows: ArrayLike) -> Nuclei:
    """Some of the rows, by number or by mask."""
    columns = {title: column[rows] for title, column in worm.columns.items()}
    names = tuple(np.array(worm.names)[rows])
    return Nuclei(worm.points[rows], names, columns=columns, source=worm.source)


def with_strangers(worm: Nuclei, points: NDArray[np.float64]) -> Nuclei:
    names = worm.names + ("",) * len(points)
    return Nuclei(np.vstack([worm.points, points]), names, source=worm.source)


def posed(worm: Nuclei, rng: Rng) -> Nuclei:
    """Turned, moved and shuffled at random."""
    turned = Rotation.from_quat(rng.normal(size=4)).apply(worm.points)
    moved = replace(worm, points=turned + rng.uniform(-500, 500, 3))
    return take(moved, rng.permutation(len(worm)))


def mirrored(worm: Nuclei, rng: Rng | None = None) -> Nuclei:
    return replace(worm, points=worm.points * [1, 1, -1])


def in_hand_of(reference: Nuclei, worm: Nuclei) -> Nuclei:
    """Mirrored if the names show that it must be, as by a user who knows the microscope."""
    place = dict(zip(reference.names, reference.points, strict=True))
    rows = [row for row, name in enumerate(worm.names) if name and name in place]
    ours, theirs = worm.points[rows], np.array([place[worm.names[row]] for row in rows])
    return worm if np.linalg.det(np.cov(ours.T, theirs.T)[:3, 3:]) > 0 else mirrored(worm)


def damaged(worm: Nuclei, rng: Rng) -> Nuclei:
    tenth = len(worm) // 10
    false = rng.choice(worm.points, tenth) + rng.normal(size=(tenth, 3)) * FALSE_SCATTER
    return with_strangers(take(worm, rng.permutation(len(worm))[tenth:]), false)


def cropped(worm: Nuclei, rng: Rng) -> Nuclei:
    from_nose = worm.points[:, 0].max() - worm.points[:, 0]
    return take(worm, from_nose < rng.uniform(0.4, 0.6) * from_nose.max())


def near_side(worm: Nuclei, rng: Rng) -> Nuclei:
    depth = worm.points[:, 2] * rng.choice([-1, 1])
    return take(worm, depth < np.quantile(depth, 2 / 3))


def thinned(worm: Nuclei, cells: Sequence[str], rng: Rng) -> Nuclei:
    """What a reporter of these cells shows, if 15% of them are too dim."""
    return take(worm, np.isin(worm.names, cells) & (rng.random(len(worm)) < 0.85))


def bent(worm: Nuclei, rng: Rng) -> Nuclei:
    waves, phase, swing = rng.uniform(0.5, 1.2), rng.random(), rng.uniform(30, 60)
    return along_curve(worm, swing * np.sin(2 * np.pi * (waves * ALONG + phase)))


def coiled(worm: Nuclei, rng: Rng) -> Nuclei:
    return along_curve(worm, rng.uniform(290, 350) * ALONG)


def twisted(worm: Nuclei, rng: Rng) -> Nuclei:
    heading = 25 * np.sin(2 * np.pi * (ALONG + rng.random()))
    return along_curve(worm, heading, twist=rng.choice([-1, 1]) * rng.uniform(120, 240))


def along_curve(worm: Nuclei, heading: NDArray[np.float64], twist: float = 0.0) -> Nuclei:
    """Twisted from end to end, and laid along a plane curve. Both are in degrees."""
    centred = worm.points - worm.points.mean(0)
    x = centred[:, 0]
    length = np.ptp(x)
    sections = Rotation.from_euler("x", twist * x[:, None] / length, degrees=True)
    tangents = np.c_[np.cos(np.radians(heading)), np.sin(np.radians(heading)), 0 * heading]
    curve = np.cumsum(tangents, axis=0) * length * ALONG[1]
    share = (x - x.min()) / length
    bends = Rotation.from_euler("z", np.interp(share, ALONG, heading)[:, None], degrees=True)
    centres = np.column_stack([np.interp(share, ALONG, axis) for axis in curve.T])
    return replace(worm, points=centres + (bends * sections).apply(centred * [0, 1, 1]))


def beside_a_head(worm: Nuclei, other: Nuclei, rng: Rng) -> Nuclei:
    """With the front half or so of another worm alongside, half a body's width away."""
    x = other.points[:, 0]
    head = other.points[x > np.quantile(x, rng.uniform(0.4, 0.6))]
    length, width, _ = np.ptp(worm.points, axis=0)
    shift = worm.points.mean(0) - head.mean(0)
    shift[0] += rng.uniform(-0.4, 0.1) * length
    shift[1] = worm.points[:, 1].max() + width / 2 - head[:, 1].min()
    return with_strangers(worm, head + shift)
