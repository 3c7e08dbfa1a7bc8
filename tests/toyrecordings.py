"""Small simulated recordings whose true names are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import tifffile

from napari_gmfusion.io import write_csv
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.samples.recording import simulated_recording
from napari_gmfusion.tracking import Recording, track


@cache
def body(count=40):
    rng, points = np.random.default_rng(3), []
    while len(points) < count:
        point = rng.uniform(-1, 1, 3) * (7, 2, 1.6)
        if all(np.linalg.norm(point - other) > 1.2 for other in points):
            points.append(point)
    return Nuclei(np.array(points), tuple(f"C{k}" for k in range(count)))


@cache
def truth(frames=24, vigour=1.0):
    return simulated_recording(frames, 2, worm=body(), vigour=vigour)


def named_in(frames, *numbers):
    return {n: f if n in numbers else replace(f, names=()) for n, f in frames.items()}


@cache
def tracked():
    """Named in its first frame."""
    return track(Recording(named_in(truth(), 1)))


def share_right(tracking, frames, cells=None):
    """Of the nuclei whose names the first frame has, or else these."""
    cells = set(cells or frames[1].names) - {""}
    pairs = (zip(tracking.labelling(n).names, f.names, strict=True) for n, f in frames.items())
    return np.mean([found == true for each in pairs for found, true in each if true in cells])


def label_movie(frames):
    """Cubes whose label is their row from 1, by t, z, y and x. The last frame is empty."""
    low = np.min([frame.points.min(0) for frame in frames.values()], axis=0) - 2
    places = {n: (f.points - low)[:, ::-1].round().astype(int) for n, f in frames.items()}
    shape = np.max([voxels.max(0) for voxels in places.values()], axis=0) + 3
    movie = np.zeros((max(frames) + 1, *shape), np.uint8)
    for number, voxels in places.items():
        for label, (z, y, x) in enumerate(voxels, start=1):
            movie[number - 1, z - 1 : z + 2, y - 1 : y + 2, x - 1 : x + 2] = label
    return movie


def write_movies(folder):
    """`labels.tif`, and `gcamp.tif`, in which a nucleus is as bright as ten times its label."""
    movie = label_movie(dict(list(truth().items())[:4]))
    for name, voxels in (("labels", movie), ("gcamp", np.float32(10) * movie)):
        tifffile.imwrite(folder / f"{name}.tif", voxels, imagej=True, metadata={"axes": "TZYX"})
    return movie


def write_table(frames, path, order=None):
    """Returns the frame and the row there of each of the file's rows."""
    rows = [(number, row) for number, frame in frames.items() for row in range(len(frame))]
    rows = rows if order is None else [rows[k] for k in order(len(rows))]
    columns = {axis: [frames[n].points[r, k] for n, r in rows] for k, axis in enumerate("xyz")}
    columns["frame"] = [number for number, _ in rows]
    columns["name"] = [frames[n].names[r] for n, r in rows]
    columns["activity"] = [frames[n].columns["activity"][r] for n, r in rows]
    write_csv(columns, path)
    return rows
