"""What happens to worms on their way to us. Each takes a worm that lies along x, head last."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from napari_gmfusion.nuclei import Nuclei


def rows(worm, keep):
    keep = np.arange(len(worm))[keep]
    return Nuclei(
        worm.points[keep],
        tuple(worm.names[row] for row in keep),
        tuple(worm.ids[row] for row in keep),
        {title: column[keep] for title, column in worm.columns.items()},
    )


def posed(worm, seed=0, unit=1.0):
    rng = np.random.default_rng(seed)
    points = unit * (Rotation.random(rng=rng).apply(worm.points) + rng.uniform(-500, 500, 3))
    return rows(replace(worm, points=points), rng.permutation(len(worm)))


def mirrored(worm):
    return replace(worm, points=worm.points * [1, 1, -1])


def curled(worm, degrees=150):
    along, across, depth = (worm.points - worm.points.mean(0)).T
    radius = np.ptp(along) / np.radians(degrees)
    x, y = (radius + across) * [np.sin(along / radius), np.cos(along / radius)]
    return replace(worm, points=np.c_[x, y, depth])


def cropped(worm, first=0.5, last=1.0):
    along = (worm.points[:, 0] - worm.points[:, 0].min()) / np.ptp(worm.points[:, 0])
    return rows(worm, (along >= first) & (along <= last))


def damaged(worm):
    """A tenth of the nuclei lost, and as many false ones, with no names."""
    rng, count = np.random.default_rng(0), len(worm) // 10
    false = rng.choice(worm.points, count) + rng.normal(size=(count, 3)) * [30, 10, 8]
    kept = rows(worm, rng.permutation(len(worm))[count:])
    return Nuclei(np.r_[kept.points, false], kept.names + ("",) * count)


def littered(worm):
    debris = np.random.default_rng(0).uniform(-1, 1, (30, 3)) * [1000, 300, 150]
    return Nuclei(np.r_[worm.points, worm.points.mean(0) + debris], worm.names + ("",) * 30)


def twisted(worm, degrees=220):
    along, across, depth = (worm.points - worm.points.mean(0)).T
    turned = (across + 1j * depth) * np.exp(1j * np.radians(degrees) * along / np.ptp(along))
    return replace(worm, points=np.c_[along, turned.real, turned.imag])


def one_sided(worm):
    """The third of the nuclei that lies deepest is too dim to find."""
    return rows(worm, worm.points[:, 2] < np.quantile(worm.points[:, 2], 2 / 3))


def beside(worm, other, gap):
    """Both in one field, the first animal's rows first, with a gap in widths of the body."""
    width = np.ptp(worm.points[:, 1])
    shift = worm.points.mean(0) - other.points.mean(0) + [0, (1 + gap) * width, 0]
    return Nuclei(np.r_[worm.points, other.points + shift], worm.names + other.names)
