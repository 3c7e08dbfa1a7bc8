"""Small made-up files in other tools' layouts, and the right result of each."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_gmfusion.nuclei import COLOURS

INPUTS = Path(__file__).parent / "io" / "inputs"
STACK = INPUTS / "stack.tif"
SIZE = (0.25, 0.25, 1.5)
VOXELS = np.column_stack(
    [
        [12, 31, 50, 66, 85, 104] * 2,
        [14, 15] * 3 + [34, 35] * 3,
        [3, 8, 4, 9, 5, 10, 6, 11, 7, 3, 8, 4],
    ]
)
LENGTHS = VOXELS * SIZE
FIRST_COLOURS = (857, 1088, 1022)
IN_STACK = {"image": STACK, "colours": (1, 2, 3)}
_EMBRYO = VOXELS[:9] * (4, 4, 1)


class Right(NamedTuple):
    positions: np.ndarray | int
    """Or only their number."""
    names: int = 0
    pins: int = 0
    colours: tuple = ()
    """Of the first nucleus."""
    options: dict = {}  # noqa: RUF012
    asks: str = ""
    """The option without which the file is not read."""


RIGHT = {
    "um_imaris_Position.csv": Right(LENGTHS, colours=FIRST_COLOURS, options=IN_STACK),
    "fiji_multipoint_calibrated.csv": Right(
        LENGTHS, colours=FIRST_COLOURS, options=IN_STACK | {"voxel_size": (1, 1, 1.5)}
    ),
    "neuropal_id_low_confidence.csv": Right(LENGTHS + SIZE, 12, 9, (7.45, 9.47, 8.89)),
    "cellprofiler_Nuclei.csv": Right(VOXELS + 1, options={"frame": 2}, asks="frame"),
    "cellprofiler_Nuclei_shape.csv": Right(VOXELS),
    "two-worms.ome.tif": Right(8, options={"stack": "Image1"}, asks="stack"),
    "rgbw_from_1.nwb": Right(LENGTHS, 11, 11, FIRST_COLOURS),
    "neuropal_id_gui.nwb": Right(LENGTHS, 11, 11, (7.45, 9.47, 8.89)),
    "large-image.nwb": Right(200),
    "mipav_default_names.csv": Right(VOXELS),
    "mipav_annotations.csv": Right(VOXELS, 12, 12),
    "trackmate_named_spots.csv": Right(LENGTHS, 5, 5),
    "trackmate_model.xml": Right(LENGTHS, 12, 12),
    "cell_counter.xml": Right(LENGTHS),
    "t020-nuclei": Right(_EMBRYO, 8, 8),
    "acetree-edit.zip": Right(_EMBRYO, 8, 8, options={"frame": 21}, asks="frame"),
    "autocelllabeler.csv": Right(VOXELS, 12, 12),
    "cell_counter_Results.csv": Right(LENGTHS),
    "napari_points_zcyx.csv": Right(VOXELS, 12, 12, options={"axes": "zcyx"}, asks="axes"),
    "lzw.tif": Right(5),
}


def check(nuclei, right, pins=None):
    if isinstance(right.positions, int):
        assert len(nuclei) == right.positions
    else:
        np.testing.assert_allclose(nuclei.positions, right.positions)
    assert len(nuclei.pins if pins is None else pins) == right.pins
    assert pins is not None or sum(map(bool, nuclei.names)) == right.names
    colours = [nuclei.columns[colour][0] for colour in COLOURS if colour in nuclei.columns]
    np.testing.assert_allclose(colours, right.colours, rtol=0.002)
