"""Detection in simulated stains, against the centres that they were drawn from."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.detect import detect_nuclei
from napari_gmfusion.imaging.measure import measure_labels
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.imaging.volume import is_segmentation
from napari_gmfusion.io import read_nuclei
from realdata import DATA, needs_data

VOXEL = Microscope().voxel_size


@pytest.fixture(scope="module")
def crowd():
    """Nuclei 1.6 wide and 1.5 apart, so that each presses on its neighbours."""
    centres = 1.5 * np.argwhere(np.ones((8, 3, 2))) + np.random.default_rng(0).normal(
        0, 0.1, (48, 3)
    )
    return render_stain(centres, radii=np.full(48, 0.8))


def f1(stain, centres, size, voxel=VOXEL):
    found = measure_labels(detect_nuclei(stain, voxel, size), voxel, {}, "").positions
    distance = np.minimum(cdist(found, centres * voxel), 0.8)
    return 2 * (distance[linear_sum_assignment(distance)] < 0.8).sum() / sum(distance.shape)


@pytest.mark.parametrize("size", [1.3, 1.6, 1.9])
def test_touching_nuclei_are_told_apart_with_a_rough_size(crowd, size):
    assert ndimage.label(ndimage.gaussian_filter(crowd[0], 1) > 115)[1] == 1
    assert f1(*crowd, size) >= 0.95


def test_units_gain_and_a_sloping_background_do_not_matter(crowd):
    stain, centres = crowd
    labels = detect_nuclei(stain, VOXEL, 1.6)
    rescaled = detect_nuclei(stain / 4096 - 1, tuple(1000 * side for side in VOXEL), 1600)
    assert (labels == rescaled).mean() > 0.999
    assert f1(stain + np.linspace(0, 40, stain.shape[2]), centres, 1.6) >= 0.95


def test_balls_without_noise_are_found_and_sized():
    z, y, x = np.ogrid[:30, :40, :90]
    stain = sum(
        (z - 15) ** 2 + (y - 20) ** 2 + (x - at) ** 2 <= r**2 for at, r in [(20, 5), (60, 8)]
    )
    stain = ndimage.gaussian_filter(stain.astype(float), 0.8)
    stain[0, 0, 0] = np.nan
    nuclei = measure_labels(detect_nuclei(stain, (1, 1, 1), 12), (1, 1, 1), {}, "")
    np.testing.assert_allclose(nuclei.points, [[20, 20, 15], [60, 20, 15]], atol=0.2)
    np.testing.assert_allclose(nuclei.columns["volume"], [524, 2145], rtol=0.15)


@pytest.mark.parametrize(
    ("size", "spread", "cause"),
    [(1.6, 5, "no nuclei"), (1.6, 0, "no nuclei"), (0.1, 5, "same unit"), (50, 5, "same unit")],
)
def test_noise_or_a_size_in_the_wrong_unit_is_refused(size, spread, cause):
    noise = np.random.default_rng(0).normal(100, spread, (30, 60, 60))
    with pytest.raises(InputError, match=cause):
        detect_nuclei(noise, VOXEL, size)


def test_progress_rises_and_can_cancel(crowd):
    heard = []

    def report(stage, fraction):
        heard.append(fraction)
        if stage == "Outlining":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        detect_nuclei(crowd[0], VOXEL, 1.6, progress=report)
    assert heard == sorted(heard)
    assert len(set(heard)) > 5


def test_a_stain_is_told_from_a_segmentation(crowd):
    stain = crowd[0]
    assert is_segmentation(detect_nuclei(stain, VOXEL, 1.6))
    smooth = ndimage.gaussian_filter(stain.astype(float), 2) - 106
    for image in (
        stain,
        np.where(stain > 115, stain, 0),
        np.clip(smooth / 3, 0, None).astype(np.uint8),
    ):
        assert not is_segmentation(image)


@needs_data
def test_a_stain_simulated_from_a_real_worm():
    worm = read_nuclei(sorted((DATA / "l1/test").iterdir())[0])
    assert f1(*render_stain(worm.points * 0.12), 1.6) >= 0.95
