"""How one animal moves: it bends much, and its nuclei hardly slide past each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.centre_line import body_frames
from napari_gmfusion.model.geometry import inliers, principal_frame, roll
from napari_gmfusion.model.tissue import tissue_modes
from napari_gmfusion.nuclei import Nuclei

BENDS = {1.5: 0.26, 0.7: 0.04}
"""How far a bend reaches along the body and swings across it, in deviations of its length."""
STRETCH = TWIST = 0.3
"""Their sizes beside that of a bend."""
SLIDING = 0.1
"""The share of the variance between worms that is taken to be within one."""
HALF_TURN = np.diag([-1.0, -1.0, 1.0])
"""Head for tail, as a worm turns round on its slide."""


def general_motion(points: Floats) -> Floats:
    """Modes of a beam along x whose cross-sections turn with it, and a little of any tissue's."""
    x, y, z = (points - points.mean(0)).T[:, :, None]
    length, blocks = x.std(), [SLIDING**0.5 * tissue_modes(points)]
    for reach, swing in BENDS.items():
        width = reach * length
        along = (x - np.arange(x.min() - width, x.max() + width, 0.7 * width)) / width
        bump = swing * length * np.exp(-(along**2))
        slope, none = -2 * along / width * bump, np.zeros_like(bump)
        motions = (
            (-slope * y, bump, none),
            (-slope * z, none, bump),
            (STRETCH * bump, none, none),
            (none, -TWIST * bump * z / length, TWIST * bump * y / length),
        )
        blocks += [np.stack(motion, axis=1) for motion in motions]
    return np.concatenate(blocks, axis=2, dtype=np.float32)


@dataclass(frozen=True)
class Posture:
    """Brings the frames of a recording into nearly one pose, but for `HALF_TURN`."""

    straighten: bool

    @classmethod
    def of(cls, frames: Sequence[Nuclei]) -> Self:
        """Straightening takes time, and is spared an animal that is too short for it."""
        bodies = [(body_frames(f.positions)[-1], principal_frame(f.positions)) for f in frames]
        return cls(any(not np.allclose(body, plain) for body, plain in bodies))

    def body(self, positions: Floats) -> Floats:
        """The nuclei with the body's axis along x, and the microscope's as near to z as can be."""
        body = body_frames(positions)[-1] if self.straighten else principal_frame(positions)
        core = inliers(body)
        design = np.c_[body[core], np.ones(core.sum())]
        _, y, z, _ = np.linalg.lstsq(design, positions[core, 2], rcond=None)[0]
        return body @ roll(np.degrees(np.arctan2(y, z)))
