"""What a new user does first. `scripts/check-wheel` also runs this with the oldest dependencies."""

from pathlib import Path

import numpy as np
import tifffile

from napari_gmfusion import read_nuclei, write_labelling
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.widgets.annotate import annotate_layer
from widgets.user import wait_until

WORM = Path(__file__).parents[2] / "sample_data" / "simulated-head.csv"


def test_a_worm_is_opened_named_and_exported(viewer, tmp_path):
    layer = viewer.open(WORM, plugin="napari-gmfusion")[0]
    widget = annotate_layer(viewer, layer, atlas="neuropal-head")
    wait_until(lambda: widget.review and widget.review.settled, seconds=300)
    assert np.ptp(viewer.screenshot(flash=False)[..., :3]) > 0
    write_labelling(widget.review.labelling(), tmp_path / "named.xlsx")
    assert {"AVAL", "AVAR", "RMED"} <= set(read_nuclei(tmp_path / "named.xlsx").names)


def test_a_stain_is_opened_at_its_scale_and_its_nuclei_are_found(viewer, tmp_path):
    stain, centres = render_stain(2.5 * np.argwhere(np.ones((5, 2, 2))), radii=np.full(20, 0.8))
    (x, y, z), path = Microscope().voxel_size, tmp_path / "stain.tif"
    metadata = {"axes": "ZYX", "spacing": z, "unit": "um"}
    tifffile.imwrite(path, stain, imagej=True, resolution=(1 / x, 1 / y), metadata=metadata)
    image = viewer.open(path, plugin="napari-gmfusion")[0]
    np.testing.assert_allclose(image.scale, (z, y, x), rtol=1e-4)
    assert np.ptp(viewer.screenshot(flash=False)[..., :3]) > 0
    assert len(read_nuclei(path, nucleus_size=1.6)) == len(centres)
