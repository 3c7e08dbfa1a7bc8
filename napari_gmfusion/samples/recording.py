"""A simulated recording of a crawling worm."""

import numpy as np
from scipy.signal import lfilter

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.geometry import principal_frame, roll, spacing
from napari_gmfusion.nuclei import Nuclei, Unit
from napari_gmfusion.pipeline import load_atlas, simulate_worm

SPACING = 5.0
"""Micrometres between neighbouring nuclei."""
NUCLEI = 90
GAIT = 11.3
"""Frames for one wave of the body."""
WAVELENGTH = 2.5
"""In lengths of the piece that is seen."""
SWING = 35.0
ROLL = 10.0
"""Degrees."""
SQUEEZE = 0.06
JITTER = (0.1, 0.1, 0.2)
WANDER = 0.1
"""Spacings by which a nucleus is misplaced in each frame, and by which it slowly strays."""
MISSED = 0.06
FALSE = 0.04
DROPPED = 0.03
"""The shares of nuclei that are not found, of points that are none, and of frames that are lost."""


def simulated_recording(
    frames: int = 100, seed: int = 2, *, worm: Nuclei | None = None, vigour: float = 1.0
) -> dict[int, Nuclei]:
    """A head that bends, rolls and turns, with every true name and a channel of `activity`.

    Another `worm`, lying along x, can take its place. With no `vigour` it lies still.
    """
    rng = np.random.default_rng(seed)
    if worm is None:
        head = simulate_worm(load_atlas("neuropal-head"), seed)
        worm = Nuclei(head.points[:NUCLEI], head.names[:NUCLEI])
    body = principal_frame(worm.positions)
    body, names = body / spacing(body), np.array(worm.names)
    wander = WANDER * _drift(rng, frames, body.shape, lasting=0.95)
    course, lean, squeeze = vigour * _drift(rng, frames, (3,), lasting=0.9).T
    spikes = rng.exponential(size=(frames, len(body))) * (rng.random((frames, len(body))) < 0.04)
    activity = 100 * (
        1 + lfilter([2], [1, -0.85], spikes, axis=0) + rng.normal(0, 0.04, spikes.shape)
    )

    recording = {}
    for time in range(frames):
        stretch = np.exp(SQUEEZE * squeeze[time] * np.array([1, -0.5, -0.5]))
        straight = (body + wander[time]) * stretch @ roll(ROLL * lean[time])
        points = _laid(straight, vigour * SWING, time / GAIT, course[time] / 2)
        found = rng.permutation(np.flatnonzero(rng.random(len(body)) >= MISSED))
        near = rng.choice(len(body), rng.binomial(len(body), FALSE))
        points = np.r_[points[found], points[near] + rng.normal(size=(len(near), 3))]
        points = SPACING * (points + JITTER * rng.normal(size=points.shape))
        values = np.r_[activity[time, found], rng.uniform(20, 80, len(near))]
        if time == 0 or rng.random() >= DROPPED:
            recording[time + 1] = Nuclei(
                points.round(2),
                (*names[found], *[""] * len(near)),
                columns={"activity": values.round(1)},
                unit=Unit.MICROMETRE,
            )
    return recording


def _drift(rng: np.random.Generator, frames: int, shape: tuple[int, ...], lasting: float) -> Floats:
    """Standard normal numbers that change slowly."""
    steps = rng.normal(size=(frames, *shape))
    steps[1:] *= np.sqrt(1 - lasting**2)
    return lfilter([1], [1, -lasting], steps, axis=0)


def _laid(body: Floats, swing: float, phase: float, course: float) -> Floats:
    """The body along a wave in the plane of the slide."""
    along, across, depth = body.T
    arc = np.linspace(along.min(), along.max(), 200)
    waves = arc / np.ptp(arc) / WAVELENGTH - phase
    heading = np.exp(1j * (course + np.radians(swing) * np.sin(2 * np.pi * waves)))
    line = heading.cumsum() * (arc[1] - arc[0])
    place = np.interp(along, arc, line - line.mean()) + 1j * across * np.interp(along, arc, heading)
    return np.c_[place.real, place.imag, depth]
