"""A made-up animal of 40 cells, which is named in a moment, and the reading of results."""

import csv
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_gmfusion.imaging.measure import paint_labels
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import build_atlas

CELLS = tuple(f"C{number}" for number in range(1, 41))
_BODY = np.random.default_rng(0).uniform(size=(len(CELLS), 3)) * [120, 30, 25]


def toy_worm(seed, *, noise=0.5):
    """Named, shuffled and posed at random. `gfp` is 100 times the seed plus the cell's number."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation(len(CELLS))
    points = Rotation.random(rng=rng).apply(_BODY + rng.normal(size=_BODY.shape) * noise)
    names = tuple(CELLS[row] for row in rows)
    return Nuclei(points[rows].round(3), names, columns={"gfp": 100 * seed + rows + 1})


@cache
def toy_atlas():
    return build_atlas([toy_worm(seed) for seed in range(100, 108)], name="toy").atlas


TOY_VOXEL = (1.0, 1.0, 1.5)


@cache
def toy_stack():
    """A stain of the toy animal and its segmentation, in which label k + 1 has the kth name."""
    centres = (_BODY + 8) / TOY_VOXEL
    shape = tuple(np.ceil(centres.max(0) + 8).astype(int)[::-1])
    labels = paint_labels(centres, TOY_VOXEL, np.arange(1, len(CELLS) + 1), shape)
    return ndimage.gaussian_filter(100 * (labels > 0).astype(np.float32), 0.8) + 5, labels, CELLS


def write_worm(path, worm, *, named=False):
    columns = dict(zip("xyz", worm.points.T, strict=True)) | dict(worm.columns)
    if named:
        columns["name"] = worm.names
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return path


def write_cohort(folder, count, *, named=False):
    """Worms `w1.csv`, `w2.csv` and so on, whose numbers are their seeds."""
    seeds = range(1, count + 1)
    return [write_worm(folder / f"w{seed}.csv", toy_worm(seed), named=named) for seed in seeds]


def read_rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def rows_by_worm(path):
    return {row["worm"]: row for row in read_rows(path)}


def names_in(path):
    return tuple(row["name"] for row in read_rows(path))
